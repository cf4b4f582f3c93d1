#pragma once

#include "sim/chips/emulator.h"

struct multiplexer_emulator {
        struct plant *plant;
        const struct frontend_settings *settings;
        unsigned selected, enabled; /* the levels of the lines, as bits */
        int64_t changed_at_us;
};

void multiplexer_emulator_set_select(struct multiplexer_emulator *chip, unsigned bit, bool high);
void multiplexer_emulator_set_enable(struct multiplexer_emulator *chip, unsigned module, bool active);

/* An analog_source. */
double multiplexer_emulator_output(void *context, unsigned unused);
