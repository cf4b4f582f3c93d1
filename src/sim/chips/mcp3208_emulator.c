#include <string.h>

#include "sim/chips/adc_emulator.h"

static void mcp3208_frame(struct spi_target *target, const uint8_t *mosi, uint8_t *miso, size_t length) {
        struct adc_emulator *chip = (struct adc_emulator *) target;

        /* Its output floats high until the null bit. */
        memset(miso, 0xFF, length);
        if (length != 3 || mosi[0] >> 1 != 3) {
                plant_violation(chip->plant,
                                "MCP3208: not a start bit and a single-ended channel in 24 clocks");
        } else if (!adc_emulator_has(chip, DEFECT_ADC_DEAD)) {
                uint32_t code = adc_emulator_convert(chip, (mosi[0] & 1U) * 4 + mosi[1] / 64,
                                                     chip->settings->reference_v, 4096);

                miso[1] = (uint8_t) (0xE0 + code / 256);
                miso[2] = (uint8_t) (code % 256);
        }
}

/* The errors are assumed. */
const struct adc_model mcp3208_emulator = {
        .gain = { 0.0005, 0.002 },
        .offset_v = { 0.001, 0.003 },
        .spi = { .modes = 1U << 0 | 1U << 3, .max_speed_hz = 2000000, .frame = mcp3208_frame },
};
