#include "sim/chips/reply_form.h"

#include <string.h>

#include "sim/chips/ds18b20_emulator.h"
#include "sim/chips/ltc681x_codes.h"
#include "sim/chips/ltc681x_emulator.h"

typedef bool form_reader(const struct board_settings *board, const struct io_frame *frame, uint8_t *mask);

/* All of it is status, but for the revision. */
static bool max1492x_form(const struct board_settings *board, const struct io_frame *frame, uint8_t *mask) {
        static const uint8_t status[] = { 0xFF, 0xFF, 0xCF };

        if (frame->rx_length == sizeof(status))
                memcpy(mask, status, sizeof(status));
        return true;
}

/* The null bit before the result. */
static bool mcp3208_form(const struct board_settings *board, const struct io_frame *frame, uint8_t *mask) {
        if (frame->rx_length == 3)
                mask[1] = 0x10;
        return true;
}

/* The Config register. */
static bool ads1115_form(const struct board_settings *board, const struct io_frame *frame, uint8_t *mask) {
        if (frame->tx[0] == 1)
                memset(mask, 0xFF, frame->rx_length);
        return true;
}

/* Every register but the results. */
static bool ina226_form(const struct board_settings *board, const struct io_frame *frame, uint8_t *mask) {
        if (frame->tx[0] != 0x01 && frame->tx[0] != 0x02)
                memset(mask, 0xFF, frame->rx_length);
        return true;
}

static bool ina228_form(const struct board_settings *board, const struct io_frame *frame, uint8_t *mask) {
        if (frame->rx_length == 2)
                memset(mask, 0xFF, frame->rx_length);
        return true;
}

/* The configuration, and the two bytes that are the same on every part. */
static bool ds18b20_form(const struct board_settings *board, const struct io_frame *frame, uint8_t *mask) {
        if (frame->rx_length != DS18B20_EMULATOR_BYTES)
                return true;
        mask[4] = mask[5] = mask[7] = 0xFF;
        return ds18b20_emulator_crc(frame->rx, frame->rx_length) == 0;
}

/* A cleared register, or a self-test's pattern. */
static bool is_no_measurement(const uint8_t *block) {
        unsigned word = block[0] + 256U * block[1];

        return word == 0xFFFF || word == 0x9555 || word == 0x6AAA;
}

static void mask_ltc_block(unsigned code, const uint8_t *block, uint8_t *mask) {
        /* The GPIO and DTEN bits read back pins. */
        static const uint8_t group_a[6] = { 0x05, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF };
        static const uint8_t group_b[6] = { 0xF0, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF };

        if (code == RDCFGA)
                memcpy(mask, group_a, sizeof(group_a));
        else if (code == RDCFGB)
                memcpy(mask, group_b, sizeof(group_b));
        else if (code == RDSTATB)
                mask[5] = (MUXFAIL | THSD) >> 8;
        else if (is_no_measurement(block))
                memset(mask, 0xFF, 2);
}

static bool ltc681x_form(const struct board_settings *board, const struct io_frame *frame, uint8_t *mask) {
        bool intact = true;

        for (size_t at = 4; at + 8 <= frame->rx_length; at += 8) {
                unsigned code = 256U * frame->tx[0] + frame->tx[1];

                if (code == WRCFGA || code == WRCFGB)
                        return true;
                mask_ltc_block(code, frame->rx + at, mask + at);
                if (!ltc681x_emulator_is_sealed(frame->rx + at, 6))
                        intact = false;
        }
        return intact;
}

/* With a CRC, one follows each byte, and the first covers the address too. */
static bool bq_form(const struct protector_settings *settings, const struct io_frame *frame, uint8_t crc,
                    uint8_t (*status_bits)(size_t reg), uint8_t *mask) {
        size_t stride = settings->crc ? 2 : 1;
        bool intact = true;

        crc = emulator_crc8(crc, 2 * settings->address + 1);
        for (size_t at = 0; at + stride <= frame->rx_length; at += stride) {
                mask[at] = status_bits(frame->tx[0] + at / stride);
                if (settings->crc && emulator_crc8(crc, frame->rx[at]) != frame->rx[at + 1])
                        intact = false;
                crc = 0;
        }
        return intact;
}

static uint8_t bq769x2_status_bits(size_t reg) {
        static const struct {
                size_t first, last;
        } spans[] = {
                { 0x00, 0x13 }, /* control, safety, permanent-fail and battery status */
                { 0x3E, 0x3F }, /* the subcommand's echo */
                { 0x61, 0x63 }, /* its reply's length, and the latched alarms */
                { 0x66, 0x67 }, /* the alarm mask */
                { 0x7F, 0x7F }, /* the FETs */
        };

        for (size_t i = 0; i < COUNT_OF(spans); i++)
                if (reg >= spans[i].first && reg <= spans[i].last)
                        return 0xFF;
        return 0;
}

static bool bq769x2_form(const struct board_settings *board, const struct io_frame *frame, uint8_t *mask) {
        uint8_t crc = emulator_crc8(emulator_crc8(0, 2 * board->protector.address), frame->tx[0]);

        return bq_form(&board->protector, frame, crc, bq769x2_status_bits, mask);
}

/* SYS_STAT to CC_CFG, without CC_READY, which comes and goes with the chip's own clock. */
static uint8_t bq769x0_status_bits(size_t reg) {
        if (reg == 0x00)
                return 0x7F;
        return reg <= 0x0B ? 0xFF : 0;
}

static bool bq769x0_form(const struct board_settings *board, const struct io_frame *frame, uint8_t *mask) {
        return bq_form(&board->protector, frame, 0, bq769x0_status_bits, mask);
}

bool reply_form(const char *driver, const struct board_settings *board, const struct io_frame *frame,
                uint8_t *mask) {
        static const struct {
                const char *driver;
                form_reader *read;
        } forms[] = {
                { "max14920", max1492x_form }, { "max14921", max1492x_form }, { "mcp3208", mcp3208_form },
                { "ads1115", ads1115_form },   { "ltc6804", ltc681x_form },   { "ltc6811", ltc681x_form },
                { "ltc6812", ltc681x_form },   { "ltc6813", ltc681x_form },   { "bq76942", bq769x2_form },
                { "bq76952", bq769x2_form },   { "bq76920", bq769x0_form },   { "bq76930", bq769x0_form },
                { "bq76940", bq769x0_form },   { "ina226", ina226_form },     { "ina228", ina228_form },
                { "ds18b20", ds18b20_form },
        };

        for (size_t i = 0; i < COUNT_OF(forms); i++)
                if (strcmp(forms[i].driver, driver) == 0)
                        return forms[i].read(board, frame, mask);
        return true;
}
