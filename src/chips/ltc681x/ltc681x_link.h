/* Talking to a daisy chain of LTC681x: waking it, and framing with PEC. Module 0 is next to the host. */
#pragma once

#include "chips/frontend.h"
#include "chips/ltc681x/ltc681x_registers.h"

#define LTC_MAX_MODULES 16

/* One register group of every module. */
struct ltc_groups {
        uint8_t module[LTC_MAX_MODULES][LTC_GROUP_BYTES];
};

struct ltc_link {
        struct frontend_context context;
        struct spi *spi;
        int64_t active_at_us; /* NEVER if the chain may be asleep */
        bool went_silent;     /* the last read failed with a reply of all ones */
};

uint16_t ltc_pec(const uint8_t *bytes, size_t length);

/* The chips confirm neither of these. */
int ltc_send(struct ltc_link *link, enum ltc_command command);
int ltc_write(struct ltc_link *link, enum ltc_command command, const struct ltc_groups *groups);

/* Retries; a failure names the nearest module that did not answer. */
int ltc_read(struct ltc_link *link, enum ltc_command command, struct ltc_groups *groups);

int ltc_fail(struct ltc_link *link, int error, unsigned module, const char *cause);

static inline uint16_t ltc_word(const uint8_t *group, size_t index) {
        return (uint16_t) (group[2 * index] | group[2 * index + 1] << 8);
}
