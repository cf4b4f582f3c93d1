#include "sim/chips/balancer_emulator.h"

#define BIAS_A 0.018

/* A full bridge is two half bridges, and the second does nothing without its clock. */
static double working_share(const struct balancer_emulator *chip) {
        bool lacks_second_clock = chip->has_inverted_input && chip->period_ns[1] == 0;

        if (plant_has(chip->plant, DEFECT_BALANCER_OPEN))
                return 0;
        return chip->circuit.network.bridge == BRIDGE_FULL && lacks_second_clock ? 0.5 : 1;
}

static void drive_cells(struct balancer_emulator *chip, unsigned first, unsigned count) {
        double emf_v[MAX_CELLS] = { 0 }, average_a[MAX_CELLS];
        double share = working_share(chip);

        for (unsigned i = 0; i < count; i++)
                emf_v[i] = chip->plant->cell[first + i].emf_v;
        capacitor_average_currents(&chip->circuit.network, 1e9 / chip->period_ns[0], emf_v, count, average_a);
        for (unsigned i = 0; i < count; i++)
                plant_set_transfer(chip->plant, first + i, share * average_a[i] - BIAS_A);
}

void balancer_emulator_update(struct balancer_emulator *chip) {
        struct plant *plant = chip->plant;
        unsigned first = chip->circuit.first_cell - 1;
        unsigned count = active_cell_count(&chip->circuit, plant->cells);

        plant->balancer_running = chip->enabled && chip->period_ns[0] > 0;
        if (plant->balancer_running) {
                drive_cells(chip, first, count);
                return;
        }
        for (unsigned i = 0; i < count; i++)
                plant_set_transfer(plant, first + i, 0);
}

void balancer_emulator_set_clock(struct balancer_emulator *chip, bool inverted, uint32_t period_ns) {
        uint32_t other_ns = chip->period_ns[!inverted];

        if (period_ns > 0 && (period_ns < 200 || period_ns > 1000000))
                plant_violation(chip->plant, "balancer: the clock is outside 1 kHz to 5 MHz");
        if (period_ns > 0 && other_ns > 0 && period_ns != other_ns)
                plant_violation(chip->plant, "balancer: its two clocks differ");
        chip->period_ns[inverted] = period_ns;
        balancer_emulator_update(chip);
}

void balancer_emulator_set_enable(struct balancer_emulator *chip, bool active) {
        chip->enabled = active;
        balancer_emulator_update(chip);
}
