#pragma once

#include "sim/emulator.h"

struct max11163_emulator {
        struct spi_target target;
        struct world *world;
        struct analog_source input;
        double reference_v;
        bool behind_frontend; /* the adc-* defects strike this one */
        uint16_t code;
};

void max11163_emulator_init(struct max11163_emulator *chip, struct world *world, struct analog_source input,
                            double reference_v, bool behind_frontend);
