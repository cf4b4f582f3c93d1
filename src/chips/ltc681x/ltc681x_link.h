/* Talking to a daisy chain of LTC681x: waking it, and framing with PEC. Module 0 is next to the host. */
#pragma once

#include "chips/frontend.h"

#define LTC_MAX_MODULES 16
#define LTC_GROUP_BYTES 6

/* The conversions are in the 7 kHz mode, on all channels, with discharge paused. */
enum ltc_command {
        LTC_WRCFGA = 0x001,
        LTC_RDCFGA = 0x002,
        LTC_WRCFGB = 0x024,
        LTC_RDCFGB = 0x026,
        LTC_RDCVA = 0x004,
        LTC_RDCVB = 0x006,
        LTC_RDCVC = 0x008,
        LTC_RDCVD = 0x00A,
        LTC_RDCVE = 0x009,
        LTC_RDCVF = 0x00B,
        LTC_RDAUXA = 0x00C,
        LTC_RDAUXB = 0x00E,
        LTC_RDAUXC = 0x00D,
        LTC_RDAUXD = 0x00F,
        LTC_RDSTATA = 0x010,
        LTC_RDSTATB = 0x012,
        LTC_CLRCELL = 0x711,
        LTC_CLRAUX = 0x712,
        LTC_DIAGN = 0x715,
        LTC_ADCV = 0x360,
        LTC_ADOW_UP = 0x368,
        LTC_ADOW_DOWN = 0x328,
        LTC_CVST_1 = 0x327,
        LTC_CVST_2 = 0x347,
        LTC_ADAX = 0x560,
        LTC_AXST_1 = 0x527,
        LTC_ADSTAT = 0x568,
};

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
