#pragma once

#include "sim/chips/emulator.h"
#include "sim/chips/ladder.h"

struct max1492x_emulator {
        struct spi_target target;
        struct plant *plant;
        const struct frontend_settings *settings;
        unsigned inputs;
        struct ladder ladder;

        bool enabled, sample_pin, sampled_a_short, is_revision_0;
        uint8_t control[3]; /* as on the wire */
        double capacitor_v[16];
        int64_t updated_at_us, held_at_us, selected_at_us, ready_at_us;
        double offset_v;
};

/* settings describe how the chip is wired, and must outlive it. */
void max1492x_emulator_init(struct max1492x_emulator *chip, struct plant *plant,
                            const struct frontend_settings *settings, unsigned inputs);

/* To be called before the cells' voltages change. */
void max1492x_emulator_catch_up(struct max1492x_emulator *chip);

void max1492x_emulator_set_enable(struct max1492x_emulator *chip, bool high);
void max1492x_emulator_set_sample(struct max1492x_emulator *chip, bool high);

/* An analog_source. */
double max1492x_emulator_aout(void *context, unsigned unused);
