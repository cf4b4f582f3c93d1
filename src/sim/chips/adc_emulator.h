/* What the emulated ADCs share. Each has a file of its own for its bus. */
#pragma once

#include "sim/chips/emulator.h"

#define ADC_EMULATOR_MEMORY_BYTES 128

struct adc_pin {
        struct analog_source source; /* unconnected, and at 0 V, if it has no function */
        double divider;
        unsigned negative_channel; /* the source lies between this pin and that one; 0 for ground */
        enum adc_use use;
};

struct adc_emulator;

struct adc_model {
        struct part_error gain, offset_v;
        struct spi_target spi;
        struct i2c_target i2c;
        bool clips_at_supply; /* its ranges reach beyond that */
        /* NULL for a converter that holds one instant. */
        unsigned (*conversion_us)(const struct adc_settings *settings);
        /* Before the plant changes, for a converter that runs by itself; otherwise NULL. */
        void (*catch_up)(struct adc_emulator *chip);
};

struct adc_emulator {
        struct spi_target spi;
        struct i2c_target i2c;
        struct plant *plant;
        const struct adc_settings *settings;
        struct adc_pin pins[IIO_MAX_CHANNELS];
        void (*catch_up)(struct adc_emulator *chip);
        bool serves[ADC_USES];
        double gain, offset_v;
        double supply_v, max_input_v;

        uint32_t code;
        uint16_t config;
        int64_t ready_at_us;
        _Alignas(max_align_t) char memory[ADC_EMULATOR_MEMORY_BYTES]; /* for a part that needs more */
};

static inline struct adc_emulator *adc_emulator_on_i2c(struct i2c_target *target) {
        return (struct adc_emulator *) ((char *) target - offsetof(struct adc_emulator, i2c));
}

/* settings must outlive it. Of spi and i2c, only the one it has is filled in. */
void adc_emulator_init(struct adc_emulator *chip, const struct adc_model *model, struct plant *plant,
                       const struct adc_settings *settings);
/* The time over which a conversion averages its input. */
unsigned adc_emulator_conversion_us(const struct adc_model *model, const struct adc_settings *settings);

void adc_emulator_connect(struct adc_emulator *chip, unsigned channel, struct adc_pin pin);

/* Only an ADC behind the front end has the adc-* defects. */
bool adc_emulator_has(const struct adc_emulator *chip, enum defect defect);
/* What is at that pin now. */
double adc_emulator_input_v(const struct adc_emulator *chip, unsigned channel);
uint32_t adc_emulator_convert(struct adc_emulator *chip, unsigned channel, double full_scale_v, double codes);

int adc_emulator_read_iio(struct adc_emulator *chip, unsigned channel, struct iio_sample *ret);
