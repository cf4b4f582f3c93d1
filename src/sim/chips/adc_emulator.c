#include "sim/chips/adc_emulator.h"

#include <errno.h>
#include <math.h>
#include <string.h>

#include "sim/random.h"

#define DRIFTED_GAIN 0.97

/* The MAX1116x's figures are those of application note 5760, with its reference. The others are assumed. */
// clang-format off
static const struct {
        const char *name;
        struct part_error gain, offset_v;
} errors[] = {
        { "max11163", { 2 / 65536.0, 10 / 65536.0 + 0.0002 }, { 0.0001, 0.0005 } },
        { "max11165", { 2 / 65536.0, 10 / 65536.0 + 0.001 },  { 0.0001, 0.0005 } },
        { "ads1115",  { 0.0001, 0.0015 },                     { 0.0002, 0.0005 } },
        { "mcp3208",  { 0.0005, 0.002 },                      { 0.001,  0.003 } },
        { "iio",      { 0.001,  0.01 },                       { 0.001,  0.002 } },
};
// clang-format on

static bool has(const struct adc_emulator *chip, enum defect defect) {
        return chip->serves_frontend && plant_has(chip->plant, defect);
}

static uint32_t convert(struct adc_emulator *chip, unsigned channel, double full_scale_v, double codes) {
        const struct adc_pin *pin = &chip->pins[channel];
        double volts = pin->source.volts
                               ? pin->source.volts(pin->source.context, pin->source.index) / pin->divider
                               : 0;
        /* A coarse converter has about a third of a step of noise of its own. */
        double noise_v = chip->plant->board.noise_uv * (codes < 32768 ? full_scale_v / codes / 150 : 1e-6);

        volts = volts * chip->gain + chip->offset_v + random_noise(&chip->plant->random) * noise_v;
        if (has(chip, DEFECT_ADC_DRIFT))
                volts *= DRIFTED_GAIN;
        if (!has(chip, DEFECT_ADC_STUCK))
                chip->code = (uint32_t) clamp(volts / full_scale_v * codes + 0.5, 0, codes - 1);
        return chip->code;
}

static void max1116x_frame(struct spi_target *target, const uint8_t *mosi, uint8_t *miso, size_t length) {
        struct adc_emulator *chip = (struct adc_emulator *) target;

        memset(miso, 0xFF, length);
        if (length != 2) {
                plant_violation(chip->plant, "MAX1116x: a frame is not 16 clocks");
        } else if (!has(chip, DEFECT_ADC_DEAD)) {
                miso[0] = (uint8_t) (chip->code >> 8);
                miso[1] = (uint8_t) chip->code;
        }
        /* The rising chip select starts the conversion that the next frame reads. */
        convert(chip, 0,
                chip->settings->full_scale_v > 0 ? chip->settings->full_scale_v : chip->settings->reference_v,
                65536);
}

static void mcp3208_frame(struct spi_target *target, const uint8_t *mosi, uint8_t *miso, size_t length) {
        struct adc_emulator *chip = (struct adc_emulator *) target;

        /* Its output floats high until the null bit. */
        memset(miso, 0xFF, length);
        if (length != 3 || mosi[0] >> 1 != 3) {
                plant_violation(chip->plant,
                                "MCP3208: not a start bit and a single-ended channel in 24 clocks");
        } else if (!has(chip, DEFECT_ADC_DEAD)) {
                uint32_t code =
                        convert(chip, (mosi[0] & 1U) * 4 + mosi[1] / 64, chip->settings->reference_v, 4096);

                miso[1] = (uint8_t) (0xE0 + code / 256);
                miso[2] = (uint8_t) (code % 256);
        }
}

static void ads1115_start(struct adc_emulator *chip, unsigned config) {
        static const double ranges_v[] = { 6.144, 4.096, 2.048, 1.024, 0.512, 0.256, 0.256, 0.256 };
        static const int rates_hz[] = { 8, 16, 32, 64, 128, 250, 475, 860 };

        if (chip->plant->now_us < chip->ready_at_us)
                plant_violation(chip->plant, "ADS1115: started while it was converting");
        if ((config & 0xC100) != 0xC100)
                plant_violation(chip->plant, "ADS1115: not a single shot on a single-ended input");
        chip->config = (uint16_t) (config & 0x7FFF);
        /* As slow as its clock may be. */
        chip->ready_at_us = chip->plant->now_us + 1100000 / rates_hz[config / 32 % 8];
        convert(chip, config / 4096 % 4, ranges_v[config / 512 % 8], 32768);
}

static bool ads1115_transfer(struct i2c_target *target, const uint8_t *tx, size_t tx_length, uint8_t *rx,
                             size_t rx_length) {
        struct adc_emulator *chip =
                (struct adc_emulator *) ((char *) target - offsetof(struct adc_emulator, i2c));
        bool busy = chip->plant->now_us < chip->ready_at_us;

        if (has(chip, DEFECT_ADC_DEAD))
                return false;
        if (tx_length == 3 && rx_length == 0 && tx[0] == 1) {
                ads1115_start(chip, 256U * tx[1] + tx[2]);
        } else if (tx_length == 1 && rx_length == 2 && tx[0] <= 1) {
                uint32_t word = tx[0] == 0 ? chip->code : chip->config | (busy ? 0U : 0x8000U);

                if (tx[0] == 0 && busy)
                        plant_violation(chip->plant, "ADS1115: the result was read before it was ready");
                rx[0] = (uint8_t) (word / 256);
                rx[1] = (uint8_t) (word % 256);
        } else {
                plant_violation(chip->plant, "ADS1115: a transfer of impossible shape");
                return false;
        }
        return true;
}

int adc_emulator_read_iio(struct adc_emulator *chip, unsigned channel, struct iio_sample *ret) {
        double codes = pow(2, chip->settings->bits);

        if (has(chip, DEFECT_ADC_DEAD))
                return -EAGAIN;
        *ret = (struct iio_sample){ .raw = convert(chip, channel, chip->settings->reference_v, codes),
                                    .scale_mv = 1000 * chip->settings->reference_v / codes };
        return 0;
}

void adc_emulator_init(struct adc_emulator *chip, struct plant *plant, const struct adc_settings *settings) {
        const char *name = adc_driver_at(settings->driver)->name;

        *chip = (struct adc_emulator){ .plant = plant, .settings = settings };
        for (size_t i = 0; i < COUNT_OF(errors); i++)
                if (strcmp(errors[i].name, name) == 0) {
                        chip->gain = 1 + plant_part_error(plant, errors[i].gain);
                        chip->offset_v = plant_part_error(plant, errors[i].offset_v);
                }
        if (strncmp(name, "max", 3) == 0)
                chip->spi = (struct spi_target){ .modes = 1U << 0,
                                                 .max_speed_hz = 20000000,
                                                 .frame = max1116x_frame };
        else if (strcmp(name, "mcp3208") == 0)
                chip->spi = (struct spi_target){ .modes = 1U << 0 | 1U << 3,
                                                 .max_speed_hz = 2000000,
                                                 .frame = mcp3208_frame };
        else if (strcmp(name, "ads1115") == 0)
                chip->i2c.transfer = ads1115_transfer;
}

unsigned adc_emulator_conversion_us(const struct adc_settings *settings) {
        /* The others are successive-approximation converters, which hold one instant. */
        bool integrates = strcmp(adc_driver_at(settings->driver)->name, "ads1115") == 0;

        return integrates ? 1000000 / settings->rate_hz : 0;
}

void adc_emulator_connect(struct adc_emulator *chip, unsigned channel, struct adc_pin pin) {
        chip->pins[channel] = pin;
        chip->serves_frontend = chip->serves_frontend || pin.behind_frontend;
}
