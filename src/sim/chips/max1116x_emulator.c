#include <string.h>

#include "sim/chips/adc_emulator.h"

static void max1116x_frame(struct spi_target *target, const uint8_t *mosi, uint8_t *miso, size_t length) {
        struct adc_emulator *chip = (struct adc_emulator *) target;

        memset(miso, 0xFF, length);
        if (length != 2) {
                plant_violation(chip->plant, "MAX1116x: a frame is not 16 clocks");
        } else if (!adc_emulator_has(chip, DEFECT_ADC_DEAD)) {
                miso[0] = (uint8_t) (chip->code >> 8);
                miso[1] = (uint8_t) chip->code;
        }
        /* The rising chip select starts the conversion that the next frame reads. */
        adc_emulator_convert(chip, 0,
                             chip->settings->full_scale_v > 0 ? chip->settings->full_scale_v
                                                              : chip->settings->reference_v,
                             65536);
}

/* The errors are those of application note 5760, with its reference. */
const struct adc_model max11163_emulator = {
        .gain = { 2 / 65536.0, 10 / 65536.0 + 0.0002 },
        .offset_v = { 0.0001, 0.0005 },
        .spi = { .modes = 1U << 0, .max_speed_hz = 20000000, .frame = max1116x_frame },
};

const struct adc_model max11165_emulator = {
        .gain = { 2 / 65536.0, 10 / 65536.0 + 0.001 },
        .offset_v = { 0.0001, 0.0005 },
        .spi = { .modes = 1U << 0, .max_speed_hz = 20000000, .frame = max1116x_frame },
};
