#include "sim/max11163_emulator.h"

#include <string.h>

#include "sim/random.h"

#define DRIFTED_GAIN 0.97

static bool has(const struct max11163_emulator *chip, enum defect defect) {
        return chip->behind_frontend && world_has(chip->world, defect);
}

static void convert(struct max11163_emulator *chip) {
        double volts = chip->input.volts(chip->input.context) +
                       random_noise(&chip->world->random) * chip->world->board.noise_uv * 1e-6;

        if (has(chip, DEFECT_ADC_DRIFT))
                volts *= DRIFTED_GAIN;
        if (!has(chip, DEFECT_ADC_STUCK))
                chip->code = (uint16_t) clamp(volts / chip->reference_v * 65536 + 0.5, 0, 65535);
}

static void frame(struct spi_target *target, const uint8_t *mosi, uint8_t *miso, size_t length) {
        struct max11163_emulator *chip = (struct max11163_emulator *) target;

        memset(miso, 0xFF, length);
        if (length != 2) {
                world_violation(chip->world, "MAX11163: a frame is not 16 clocks");
        } else if (!has(chip, DEFECT_ADC_DEAD)) {
                miso[0] = (uint8_t) (chip->code >> 8);
                miso[1] = (uint8_t) chip->code;
        }
        /* The rising chip select starts the conversion that the next frame reads. */
        convert(chip);
}

void max11163_emulator_init(struct max11163_emulator *chip, struct world *world, struct analog_source input,
                            double reference_v, bool behind_frontend) {
        *chip = (struct max11163_emulator){
                .target = { .modes = 1U << 0, .max_speed_hz = 20000000, .frame = frame },
                .world = world,
                .input = input,
                .reference_v = reference_v,
                .behind_frontend = behind_frontend,
        };
}
