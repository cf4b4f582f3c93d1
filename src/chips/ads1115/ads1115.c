/* ADS1115: four channels over I2C, single-ended and one shot at a time. */
#include <errno.h>

#include "chips/adc.h"

#define REG_RESULT 0
#define REG_CONFIG 1
#define START_OR_IDLE 0x8000
#define SINGLE_ENDED 0x4000
#define SINGLE_SHOT 0x0100
#define NO_COMPARATOR 0x0003
#define CODES 32768.0
#define WAKE_US 50
#define TRANSFERS_US 400 /* at 400 kHz */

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

static struct adc_capabilities capabilities(const struct adc_settings *input) {
        struct adc_capabilities result = {
                .channels = 4,
                .full_scale_v = INT16_MAX * (input->full_scale_v / CODES),
                .step_v = input->full_scale_v / CODES,
                .max_error_pct = 0.5,
                .read_us = conversion_us(input) + TRANSFERS_US,
        };

        if (index_of(ranges_v, COUNT_OF(ranges_v), input->full_scale_v) == COUNT_OF(ranges_v))
                result.problem =
                        "an ADS1115 has a full_scale_v of 6.144, 4.096, 2.048, 1.024, 0.512 or 0.256";
        if (index_of(rates_hz, COUNT_OF(rates_hz), input->rate_hz) == COUNT_OF(rates_hz))
                result.problem = "an ADS1115 has a rate_hz of 8, 16, 32, 64, 128, 250, 475 or 860";
        return result;
}

static int open_adc(struct adc *adc, const struct adc_settings *input) {
        return adc->io->ops->open_i2c(adc->io, input->device, input->address, &adc->i2c);
}

static int read_register(struct adc *adc, uint8_t reg, uint16_t *ret) {
        uint8_t bytes[2] = { 0 };
        int r = adc->i2c->ops->transfer(adc->i2c, &reg, 1, bytes, sizeof(bytes));

        *ret = (uint16_t) (bytes[0] << 8 | bytes[1]);
        return r;
}

static int read_adc(struct adc *adc, const struct adc_settings *input, double *ret_v,
                    const char **ret_cause) {
        unsigned config = START_OR_IDLE | SINGLE_ENDED | input->channel << 12 |
                          index_of(ranges_v, COUNT_OF(ranges_v), input->full_scale_v) << 9 | SINGLE_SHOT |
                          index_of(rates_hz, COUNT_OF(rates_hz), input->rate_hz) << 5 | NO_COMPARATOR;
        const uint8_t start[] = { REG_CONFIG, (uint8_t) (config >> 8), (uint8_t) config };
        uint16_t echo = 0, code = 0;
        int r = adc->i2c->ops->transfer(adc->i2c, start, sizeof(start), NULL, 0);

        if (r < 0)
                return r;
        io_delay_us(adc->io, conversion_us(input));
        /* The same word back shows that it converted what was asked, and has finished. */
        r = read_register(adc, REG_CONFIG, &echo);
        if (r == 0 && echo != config) {
                *ret_cause = "the ADS1115 does not confirm its conversion: check the bus and the address";
                return -EPROTO;
        }
        if (r == 0)
                r = read_register(adc, REG_RESULT, &code);
        *ret_v = code > INT16_MAX ? 0 : code * (input->full_scale_v / CODES);
        return r;
}

const struct adc_driver ads1115_driver = {
        .name = "ads1115",
        .bus = BUS_I2C,
        .keys = { "device full_scale_v", "address channel rate_hz divider" },
        .capabilities = capabilities,
        .open = open_adc,
        .read = read_adc,
};
