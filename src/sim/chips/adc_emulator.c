#include "sim/chips/adc_emulator.h"

#include <math.h>

#include "sim/random.h"

#define DRIFTED_GAIN 0.97
#define DIODE_V 0.3

bool adc_emulator_has(const struct adc_emulator *chip, enum defect defect) {
        return chip->serves[ADC_FRONTEND] && plant_has(chip->plant, defect);
}

double adc_emulator_input_v(const struct adc_emulator *chip, unsigned channel) {
        const struct adc_pin *pin = &chip->pins[channel];

        if (!pin->source.volts)
                return 0;
        return pin->source.volts(pin->source.context, pin->source.index) / pin->divider;
}

uint32_t adc_emulator_convert(struct adc_emulator *chip, unsigned channel, double full_scale_v,
                              double codes) {
        double volts = adc_emulator_input_v(chip, channel);
        /* A coarse converter has about a third of a step of noise of its own. */
        double noise_v = chip->plant->board.noise_uv * (codes < 32768 ? full_scale_v / codes / 150 : 1e-6);

        volts = fmin(volts, chip->max_input_v) * chip->gain + chip->offset_v +
                random_noise(&chip->plant->random) * noise_v;
        if (adc_emulator_has(chip, DEFECT_ADC_DRIFT))
                volts *= DRIFTED_GAIN;
        if (!adc_emulator_has(chip, DEFECT_ADC_STUCK))
                chip->code = (uint32_t) clamp(volts / full_scale_v * codes + 0.5, 0, codes - 1);
        return chip->code;
}

static double supply_v(const struct plant *plant, const struct adc_settings *settings) {
        if (plant->board.adc_supply_v > 0)
                return plant->board.adc_supply_v;
        return settings->supply_v > 0 ? settings->supply_v : 5;
}

void adc_emulator_init(struct adc_emulator *chip, const struct adc_model *model, struct plant *plant,
                       const struct adc_settings *settings) {
        *chip = (struct adc_emulator){ .spi = model->spi,
                                       .i2c = model->i2c,
                                       .catch_up = model->catch_up,
                                       .plant = plant,
                                       .settings = settings,
                                       .gain = 1 + plant_part_error(plant, model->gain),
                                       .offset_v = plant_part_error(plant, model->offset_v),
                                       .supply_v = supply_v(plant, settings),
                                       .max_input_v = model->clips_at_supply
                                                              ? supply_v(plant, settings) + DIODE_V
                                                              : INFINITY };
}

unsigned adc_emulator_conversion_us(const struct adc_model *model, const struct adc_settings *settings) {
        return model->conversion_us ? model->conversion_us(settings) : 0;
}

void adc_emulator_connect(struct adc_emulator *chip, unsigned channel, struct adc_pin pin) {
        chip->pins[channel] = pin;
        chip->serves[pin.use] = true;
}
