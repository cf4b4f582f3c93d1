#include "sim/chips/balancer_emulator.h"

#include <math.h>

#define BIAS_A 0.018

/* By the circuit, not by the closed form that the daemon uses: a capacitor swings between two levels
 * that differ by its cell's distance from the mean, and covers only part of the way in half a period. */
static double charge_per_volt(const struct capacitor_network *network, double period_s) {
        double capacitance_f = network->capacitance_uf / 1e6,
               left = exp(-period_s / 2 / (network->resistance_ohm * capacitance_f));

        return capacitance_f * (1 - left) / (1 + left);
}

void balancer_emulator_update(struct balancer_emulator *chip) {
        struct plant *plant = chip->plant;
        struct plant_cell *cells = plant->cell + chip->circuit.first_cell - 1;
        unsigned count =
                chip->circuit.cells ? chip->circuit.cells : plant->cells - chip->circuit.first_cell + 1;
        bool second = chip->circuit.network.bridge == BRIDGE_FULL &&
                      (!chip->has_inverted_input || chip->period_ns[1] > 0);
        double period_s = chip->period_ns[0] / 1e9, mean_v = 0, siemens = 0;

        plant->balancer_running = chip->enabled && period_s > 0;
        if (plant->balancer_running && !plant_has(plant, DEFECT_BALANCER_OPEN))
                siemens = (second ? 2 : 1) * charge_per_volt(&chip->circuit.network, period_s) / period_s;
        for (unsigned i = 0; i < count; i++)
                mean_v += cells[i].emf_v / count;
        for (unsigned i = 0; i < count; i++)
                plant_set_transfer(plant, chip->circuit.first_cell - 1 + i,
                                   plant->balancer_running ? siemens * (mean_v - cells[i].emf_v) - BIAS_A
                                                           : 0);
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
