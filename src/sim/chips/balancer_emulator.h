/* A switched-capacitor balancer, seen as the average currents that it drives through the cells. */
#pragma once

#include "sim/chips/emulator.h"

struct balancer_emulator {
        struct plant *plant;
        struct active_settings circuit;
        bool enabled, has_inverted_input;
        uint32_t period_ns[2]; /* on its plain and inverted inputs; 0 for none */
};

void balancer_emulator_set_clock(struct balancer_emulator *chip, bool inverted, uint32_t period_ns);
void balancer_emulator_set_enable(struct balancer_emulator *chip, bool active);

/* Sets the cells' currents from their voltages as they are now. */
void balancer_emulator_update(struct balancer_emulator *chip);
