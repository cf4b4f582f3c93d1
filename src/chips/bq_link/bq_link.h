/* Register access to TI's battery monitors over I2C, with or without CRC, with bounded retries. */
#pragma once

#include "chips/protector.h"

#define BQ_BLOCK_BYTES 32

enum bq_family {
        BQ769X2, /* little-endian; a read's CRC covers the register too; needs a gap after a write */
        BQ769X0,
};

struct bq_link {
        struct io *io;
        struct i2c *i2c;
        struct gpio *boot;
        bool has_answered, was_woken;
        const struct protector_settings *settings;
        struct chip_health *health;
        enum bq_family family;
        /* A call has blocked. The rest fail at once until the owner clears this, once a scan. */
        bool stalled;
};

int bq_link_open(struct bq_link *link, struct io *io, const struct protector_settings *settings,
                 struct chip_health *health, enum bq_family family);

void bq_link_close(struct bq_link *link);

/* After a scan has failed with that error: pulses the boot line if the chip may be asleep. A chip that has
 * not been woken yet is no failure, and gives -EAGAIN. */
int bq_wake(struct bq_link *link, int error, struct measurement *measurement);

/* At most BQ_BLOCK_BYTES; words must start at even offsets. */
int bq_read(struct bq_link *link, uint8_t reg, uint8_t *data, size_t length);
int bq_write(struct bq_link *link, uint8_t reg, const uint8_t *data, size_t length);
int bq_write_once(struct bq_link *link, uint8_t reg, const uint8_t *data, size_t length);

/* Counts the retry if it says yes. Start with *tries at 0. */
bool bq_should_retry(struct bq_link *link, int result, unsigned *tries);

static inline int bq_fail(struct bq_link *link, int error, const char *cause) {
        return chip_fail(link->health, error, link->settings->device, cause);
}

static inline int bq_bus_error(struct bq_link *link, int error, const char *cause) {
        return chip_bus_error(link->health, error, link->settings->device, cause);
}
