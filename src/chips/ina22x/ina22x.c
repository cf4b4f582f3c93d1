#include "chips/ina22x/ina22x.h"

#include <math.h>
#include <stdlib.h>

/* On both parts, the top bit of register 0 resets every register, and clears itself. */
#define REG_CONFIG 0x00
#define CONFIG_RST 0x8000U
#define START_UP_US 300 /* SLYS021A, 6.5 */

#define FIRST_ADDRESS 0x40
#define LAST_ADDRESS 0x4F
#define REVISION_MASK 0x000FU
#define MAX_REGISTER_BYTES 5
#define TRANSFER_US 200 /* at 400 kHz, with a share of the checks */

static double highest_code(const struct ina_result *result) {
        return exp2(result->bits - 1) - 1;
}

static double full_scale_v(const struct ina_result *result) {
        return fmin(highest_code(result) * result->step_v, result->max_input_v);
}

struct adc_capabilities ina_capabilities(const struct ina_part *part, const struct adc_settings *input) {
        bool is_shunt = input->channel == INA_SHUNT;
        const struct ina_result *result = &part->results[is_shunt ? INA_SHUNT : INA_BUS];
        struct adc_capabilities capabilities = {
                .channels = INA_CHANNELS,
                .lowest_v = is_shunt ? -full_scale_v(result) : 0,
                .full_scale_v = full_scale_v(result),
                .step_v = result->step_v,
                .max_error_pct = part->max_error_pct,
                .max_offset_v = result->max_offset_v,
                .read_us = TRANSFER_US,
                .averaging_us = part->max_averaging_us,
        };

        if (input->address < FIRST_ADDRESS || input->address > LAST_ADDRESS)
                capabilities.problem = "its address is 0x40 to 0x4F, and 0x40 with A0 and A1 at ground";
        return capabilities;
}

int ina_open(const struct ina_part *part, struct adc *adc, const struct adc_settings *input) {
        struct ina_state *state = malloc(sizeof(*state));

        if (!state)
                return -ENOMEM;
        *state = (struct ina_state){ .part = part };
        adc->state = state;
        return adc->io->ops->open_i2c(adc->io, input->device, input->address, &adc->i2c);
}

int ina_read_signed(struct adc *adc, uint8_t reg, unsigned bytes, int64_t *ret) {
        uint8_t reply[MAX_REGISTER_BYTES] = { 0 };
        int r = adc->i2c->ops->transfer(adc->i2c, &reg, 1, reply, bytes);

        *ret = reply[0] > INT8_MAX ? -1 : 0;
        for (unsigned i = 0; i < bytes; i++)
                *ret = 256 * *ret + reply[i];
        return r;
}

static int read_word(struct adc *adc, uint8_t reg, uint16_t *ret) {
        int64_t value = 0;
        int r = ina_read_signed(adc, reg, 2, &value);

        *ret = (uint16_t) value;
        return r;
}

static int write_word(struct adc *adc, struct ina_word word) {
        const uint8_t bytes[] = { word.reg, (uint8_t) (word.value >> 8), (uint8_t) word.value };

        return adc->i2c->ops->transfer(adc->i2c, bytes, sizeof(bytes), NULL, 0);
}

/* Returns -ESTALE if the register differs. The bus has no checksum, so one wrong reading does not count. */
static int expect(struct adc *adc, struct ina_word word, unsigned ignored_bits) {
        for (unsigned tries = 0; tries < BUS_TRIES; tries++) {
                uint16_t value = 0;
                int r = read_word(adc, word.reg, &value);

                if (r < 0)
                        return r;
                if (((value ^ word.value) & ~ignored_bits) == 0)
                        return 0;
        }
        return -ESTALE;
}

static int identify(struct adc *adc, const struct ina_part *part, const char **ret_cause) {
        int r = expect(adc, part->maker, 0);

        if (r == 0)
                r = expect(adc, part->device, REVISION_MASK);
        if (r != -ESTALE)
                return r;
        *ret_cause = "the chip at that address is not the configured shunt monitor: check the driver, the "
                     "address and SDA";
        return -EPROTO;
}

static int write_settings(struct adc *adc, const struct ina_part *part) {
        int r = write_word(adc, (struct ina_word){ REG_CONFIG, CONFIG_RST });

        if (r < 0)
                return r;
        io_delay_us(adc->io, START_UP_US);
        for (unsigned i = 0; r == 0 && i < part->setting_count; i++) {
                struct ina_word word = part->settings[i];

                r = write_word(adc, word);
                if (r == 0 && word.reg != part->flags_reg)
                        r = expect(adc, word, 0);
        }
        return r;
}

/* Waits for the first mean, so that even the scan that finds the chip reset has a current. */
static int program(struct adc *adc, const char **ret_cause) {
        struct ina_state *state = adc->state;
        int r = identify(adc, state->part, ret_cause);

        state->has_count = false;
        if (r == 0)
                r = write_settings(adc, state->part);
        if (r == -ESTALE)
                *ret_cause = "the shunt monitor does not keep its settings: check its supply";
        state->is_programmed = r == 0;
        if (r == 0)
                io_delay_us(adc->io, state->part->max_averaging_us);
        return r;
}

static int check_flags(struct adc *adc, const struct ina_part *part, const char **ret_cause) {
        uint16_t flags = 0;
        int r = read_word(adc, part->flags_reg, &flags);

        if (r < 0)
                return r;
        if ((flags & part->healthy_flag) != part->healthy_flag) {
                *ret_cause = "the shunt monitor reports that its trim memory is damaged: replace it";
                return -EIO;
        }
        if (flags & part->ready_flag)
                return 0;
        *ret_cause = "the shunt monitor has stopped converting: check its supply";
        return -EIO;
}

/* After a brown-out it answers as before, but no longer averages. Reading the ready flag clears it, so that
 * is done only when a new mean is due. */
static int check_chip(struct adc *adc, const char **ret_cause) {
        struct ina_state *state = adc->state;
        const struct ina_part *part = state->part;
        int r = -ESTALE;

        if (state->is_programmed && io_now_us(adc->io) - state->checked_at_us < part->max_averaging_us)
                return 0;
        if (state->is_programmed)
                r = expect(adc, part->settings[part->setting_count - 1], 0);
        if (r == -ESTALE)
                r = program(adc, ret_cause);
        if (r == 0)
                r = check_flags(adc, part, ret_cause);
        if (r == 0)
                state->checked_at_us = io_now_us(adc->io);
        return r;
}

int ina_read(struct adc *adc, const struct adc_settings *input, double *ret_v, const char **ret_cause) {
        const struct ina_result *result = &((struct ina_state *) adc->state)->part->results[input->channel];
        int64_t word = 0;
        int r = check_chip(adc, ret_cause);

        if (r == 0)
                r = ina_read_signed(adc, result->reg, result->bytes, &word);

        double code = floor((double) word / exp2(8 * result->bytes - result->bits));
        *ret_v = clamp(code * result->step_v, -full_scale_v(result), full_scale_v(result));
        return r;
}
