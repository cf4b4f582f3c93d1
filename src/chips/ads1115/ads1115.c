/* ADS1115: four channels over I2C, against ground or against each other, one shot at a time. */
#include <errno.h>
#include <math.h>

#include "chips/adc.h"

/* The numbers in the comments are sections of TI's datasheet, SBAS444D. */

/* 9.6.1: the address pointer. */
enum ads_register {
        REG_CONVERSION = 0,
        REG_CONFIG = 1,
};

/* 9.6.3, table 8: the Config register. */
#define CONFIG_OS 0x8000U /* written, it starts a conversion; read, none is under way */
#define CONFIG_MUX(inputs) ((inputs) << 12)
#define MUX_SINGLE_ENDED 4U
#define CONFIG_PGA(range) ((range) << 9)
#define CONFIG_MODE_SINGLE_SHOT 0x0100U
#define CONFIG_DR(rate) ((rate) << 5)
#define CONFIG_COMP_QUE_DISABLED 0x0003U

/* 9.5.4: the result is signed, so this many codes span the positive range. */
#define CODES 32768.0
#define FIRST_ADDRESS 0x48
#define LAST_ADDRESS 0x4B
#define MAX_OFFSET_STEPS 3 /* 7.5: of a differential input */
#define WAKE_US 50
#define HOST_LOGIC_V 3.3
#define HIGH_LEVEL_SHARE 0.7 /* 7.5: of the supply */
#define TRANSFERS_US 400     /* at 400 kHz */

/* In the order of their codes in PGA and DR. */
static const double ranges_v[] = { 6.144, 4.096, 2.048, 1.024, 0.512, 0.256 };
static const double rates_hz[] = { 8, 16, 32, 64, 128, 250, 475, 860 };

static unsigned index_of(const double *values, unsigned count, double value) {
        unsigned index = 0;

        while (index < count && values[index] != value)
                index++;
        return index;
}

/* Its clock may be 10 % slow. */
static int64_t conversion_us(const struct adc_settings *input) {
        return 11 * US_PER_S / 10 / input->rate_hz + WAKE_US;
}

/* 7.3: whatever the range, an input reads true only up to the supply. */
static double max_reading_v(const struct adc_settings *input) {
        double range_v = INT16_MAX * (input->full_scale_v / CODES);

        return input->supply_v > 0 ? fmin(range_v, input->supply_v) : range_v;
}

/* In the order of their codes in MUX. MUX_SINGLE_ENDED for a pair that it does not have. */
static unsigned pair_code(const struct adc_settings *input) {
        static const unsigned pairs[MUX_SINGLE_ENDED][2] = { { 0, 1 }, { 0, 3 }, { 1, 3 }, { 2, 3 } };

        for (unsigned code = 0; code < MUX_SINGLE_ENDED; code++)
                if (pairs[code][0] == input->channel && pairs[code][1] == input->negative_channel)
                        return code;
        return MUX_SINGLE_ENDED;
}

static bool is_differential(const struct adc_settings *input) {
        return input->negative_channel > 0;
}

static double min_reading_v(const struct adc_settings *input) {
        return is_differential(input) ? -max_reading_v(input) : 0;
}

static bool needs_level_shifter(const struct adc_settings *input) {
        double supply_v = input->supply_v > 0 ? input->supply_v : 5;

        return HIGH_LEVEL_SHARE * supply_v > HOST_LOGIC_V;
}

static struct adc_capabilities capabilities(const struct adc_settings *input) {
        struct adc_capabilities result = {
                .channels = 4,
                .lowest_v = min_reading_v(input),
                .full_scale_v = max_reading_v(input),
                .step_v = input->full_scale_v / CODES,
                .max_error_pct = 0.5,
                .read_us = conversion_us(input) + TRANSFERS_US,
        };

        if (is_differential(input))
                result.max_offset_v = MAX_OFFSET_STEPS * result.step_v;
        if (is_differential(input) && pair_code(input) == MUX_SINGLE_ENDED)
                result.problem = "an ADS1115 reads channel 0 against negative_channel 1, or channel 0, 1 or "
                                 "2 against 3";
        if (index_of(ranges_v, COUNT_OF(ranges_v), input->full_scale_v) == COUNT_OF(ranges_v))
                result.problem =
                        "an ADS1115 has a full_scale_v of 6.144, 4.096, 2.048, 1.024, 0.512 or 0.256";
        if (index_of(rates_hz, COUNT_OF(rates_hz), input->rate_hz) == COUNT_OF(rates_hz))
                result.problem = "an ADS1115 has a rate_hz of 8, 16, 32, 64, 128, 250, 475 or 860";
        if (input->address < FIRST_ADDRESS || input->address > LAST_ADDRESS)
                result.problem = "an ADS1115 has an address from 0x48 to 0x4B";
        if (input->supply_v == 0 && input->full_scale_v > HOST_LOGIC_V)
                result.warning =
                        "give supply_v: an ADS1115 reads nothing above its supply, so at 3.3 V it can miss "
                        "a limit, and at 5 V it needs a level shifter on SDA and SCL";
        return result;
}

static int open_adc(struct adc *adc, const struct adc_settings *input) {
        return adc->io->ops->open_i2c(adc->io, input->device, input->address, &adc->i2c);
}

static int read_register(struct adc *adc, enum ads_register reg, uint16_t *ret) {
        uint8_t pointer = (uint8_t) reg, bytes[2] = { 0 };
        int r = adc->i2c->ops->transfer(adc->i2c, &pointer, 1, bytes, sizeof(bytes));

        *ret = (uint16_t) (bytes[0] << 8 | bytes[1]);
        return r;
}

static unsigned config_for(const struct adc_settings *input) {
        unsigned range = index_of(ranges_v, COUNT_OF(ranges_v), input->full_scale_v);
        unsigned rate = index_of(rates_hz, COUNT_OF(rates_hz), input->rate_hz);
        unsigned inputs = is_differential(input) ? pair_code(input) : MUX_SINGLE_ENDED + input->channel;

        return CONFIG_OS | CONFIG_MUX(inputs) | CONFIG_PGA(range) | CONFIG_MODE_SINGLE_SHOT |
               CONFIG_DR(rate) | CONFIG_COMP_QUE_DISABLED;
}

static int read_adc(struct adc *adc, const struct adc_settings *input, double *ret_v,
                    const char **ret_cause) {
        unsigned config = config_for(input);
        const uint8_t start[] = { REG_CONFIG, (uint8_t) (config >> 8), (uint8_t) config };
        uint16_t echo = 0, code = 0;
        int r = adc->i2c->ops->transfer(adc->i2c, start, sizeof(start), NULL, 0);
        bool is_silent = r == -EREMOTEIO || r == -ENXIO;

        if (is_silent && needs_level_shifter(input))
                *ret_cause =
                        "nothing acknowledged: check SDA, SCL, ground and the address; at 5 V an ADS1115 "
                        "needs a level shifter to hear the host";
        if (r < 0)
                return r;
        io_delay_us(adc->io, conversion_us(input));
        /* The same word back shows that it converted what was asked, and has finished. */
        r = read_register(adc, REG_CONFIG, &echo);
        if (r < 0)
                return r;
        if (echo != config) {
                *ret_cause = "the ADS1115 does not confirm its conversion: check the bus and the address";
                return -EPROTO;
        }
        r = read_register(adc, REG_CONVERSION, &code);
        *ret_v = clamp((int16_t) code * (input->full_scale_v / CODES), min_reading_v(input),
                       max_reading_v(input));
        return r;
}

const struct adc_driver ads1115_driver = {
        .name = "ads1115",
        .bus = BUS_I2C,
        .keys = { "device full_scale_v", "address channel negative_channel rate_hz supply_v divider" },
        .capabilities = capabilities,
        .open = open_adc,
        .read = read_adc,
};
