#include "chips/ltc681x/ltc681x_link.h"

#include <errno.h>
#include <string.h>

#define COMMAND_BYTES (LTC_CODE_BYTES + LTC_PEC_BYTES)
#define BLOCK_BYTES (LTC_GROUP_BYTES + LTC_PEC_BYTES)
#define MAX_FRAME_BYTES (COMMAND_BYTES + LTC_MAX_MODULES * BLOCK_BYTES)
/* A little short of the earliest that the port idles, and that the core sleeps. */
#define IDLE_US 3500
#define SLEEP_US 1700000
#define WAKE_US 450
/* Table 29, shifted left by one as the result is sent. */
#define PEC_SEED 0x0020

uint16_t ltc_pec(const uint8_t *bytes, size_t length) {
        /* The polynomial 0x4599 applied to each nibble, shifted left by one as the result is sent. */
        static const uint16_t table[16] = { 0x0000, 0x8B32, 0x9D56, 0x1664, 0xB19E, 0x3AAC, 0x2CC8, 0xA7FA,
                                            0xE80E, 0x633C, 0x7558, 0xFE6A, 0x5990, 0xD2A2, 0xC4C6, 0x4FF4 };
        uint16_t pec = PEC_SEED;

        for (size_t i = 0; i < length; i++) {
                pec = (uint16_t) (pec << 4 ^ table[pec >> 12 ^ bytes[i] >> 4]);
                pec = (uint16_t) (pec << 4 ^ table[pec >> 12 ^ (bytes[i] & 0x0F)]);
        }
        return pec;
}

static void seal(uint8_t *bytes, size_t length) {
        uint16_t pec = ltc_pec(bytes, length);

        bytes[length] = (uint8_t) (pec >> 8);
        bytes[length + 1] = (uint8_t) pec;
}

static bool is_sealed(const uint8_t block[BLOCK_BYTES]) {
        return ltc_pec(block, LTC_GROUP_BYTES) == (block[LTC_GROUP_BYTES] << 8 | block[LTC_GROUP_BYTES + 1]);
}

int ltc_fail(struct ltc_link *link, int error, unsigned module, const char *cause) {
        chip_fail(link->context.health, error, link->context.settings->device, cause);
        link->context.health->problem.module = module + 1;
        return error;
}

static int transfer(struct ltc_link *link, const struct spi_frame *frames, unsigned count) {
        int r = link->spi->ops->transfer(link->spi, frames, count);

        link->active_at_us = r < 0 ? NEVER : io_now_us(link->context.io);
        return r < 0 ? chip_bus_error(link->context.health, r, link->context.settings->device, NULL) : 0;
}

/* One pulse for each module, since a module that is awake only passes a pulse on. */
static int wake(struct ltc_link *link) {
        static const uint8_t idle = 0xFF;
        int64_t silent_us = INT64_MAX;

        if (link->active_at_us != NEVER)
                silent_us = io_now_us(link->context.io) - link->active_at_us;
        if (silent_us < IDLE_US)
                return 0;

        bool asleep = silent_us >= SLEEP_US;
        unsigned at_once = asleep ? 1 : SPI_MAX_FRAMES;
        unsigned left = link->context.settings->modules;
        struct spi_frame pulses[SPI_MAX_FRAMES];
        uint8_t ignored;
        int r = 0;

        for (unsigned i = 0; i < SPI_MAX_FRAMES; i++)
                pulses[i] = (struct spi_frame){ &idle, &ignored, 1 };
        while (r == 0 && left > 0) {
                unsigned count = left < at_once ? left : at_once;

                r = transfer(link, pulses, count);
                io_delay_us(link->context.io, asleep ? WAKE_US : SPI_FRAME_GAP_US);
                left -= count;
        }
        return r;
}

static int exchange(struct ltc_link *link, enum ltc_command command, uint8_t *tx, uint8_t *rx,
                    unsigned blocks) {
        const struct spi_frame frame = { tx, rx, COMMAND_BYTES + (size_t) blocks * BLOCK_BYTES };
        int r = wake(link);

        if (r < 0)
                return r;
        tx[0] = (uint8_t) (command >> 8);
        tx[1] = (uint8_t) command;
        seal(tx, LTC_CODE_BYTES);
        return transfer(link, &frame, 1);
}

int ltc_send(struct ltc_link *link, enum ltc_command command) {
        uint8_t tx[COMMAND_BYTES], rx[COMMAND_BYTES];

        return exchange(link, command, tx, rx, 0);
}

int ltc_write(struct ltc_link *link, enum ltc_command command, const struct ltc_groups *groups) {
        unsigned modules = link->context.settings->modules;
        uint8_t tx[MAX_FRAME_BYTES], rx[MAX_FRAME_BYTES];

        /* The farthest module's data goes first. */
        for (size_t i = 0; i < modules; i++)
                seal(memcpy(tx + COMMAND_BYTES + i * BLOCK_BYTES, groups->module[modules - 1 - i],
                            LTC_GROUP_BYTES),
                     LTC_GROUP_BYTES);
        return exchange(link, command, tx, rx, modules);
}

static int read_once(struct ltc_link *link, enum ltc_command command, struct ltc_groups *groups) {
        static const uint8_t silence[BLOCK_BYTES] = { 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF };
        unsigned modules = link->context.settings->modules;
        uint8_t tx[MAX_FRAME_BYTES], rx[MAX_FRAME_BYTES];

        memset(tx, 0xFF, sizeof(tx));
        link->went_silent = false;

        int r = exchange(link, command, tx, rx, modules);
        for (unsigned i = 0; r == 0 && i < modules; i++) {
                const uint8_t *block = rx + COMMAND_BYTES + (size_t) i * BLOCK_BYTES;

                memcpy(groups->module[i], block, LTC_GROUP_BYTES);
                if (is_sealed(block))
                        continue;
                link->context.health->errors++;
                link->active_at_us = NEVER;
                link->went_silent = memcmp(block, silence, BLOCK_BYTES) == 0;
                r = ltc_fail(link, -EBADMSG, i,
                             i == 0 ? "no valid reply: check the LTC6820, spi_mode against its straps, and "
                                      "the link to this module"
                                    : "no valid reply: check this module's supply and the link from the one "
                                      "before");
        }
        return r;
}

int ltc_read(struct ltc_link *link, enum ltc_command command, struct ltc_groups *groups) {
        int r = read_once(link, command, groups);

        for (unsigned tries = 1; r == -EBADMSG && tries < BUS_TRIES; tries++) {
                link->context.health->retries++;
                r = read_once(link, command, groups);
        }
        return r;
}
