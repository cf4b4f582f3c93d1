#include "core/estimate/health.h"

#include <math.h>

static void start_estimators(struct health *health, unsigned cells, const struct cell_wear *wear) {
        health->resistive = (struct outlier){ 0 };
        health->leaky = (struct outlier){ 0 };
        resistance_init(&health->resistance);
        self_discharge_init(&health->self_discharge, cells);
        for (unsigned i = 0; i < cells; i++) {
                struct cell_wear saved = { 0 };

                if (wear)
                        saved = wear[i];
                capacity_init(&health->capacity[i], saved.capacity_ah, saved.capacity_sigma_ah);
                resistance_init_cell(&health->resistance, i, saved.resistance_ohm, saved.resistance_steps);
        }
        resistance_find_outlier(&health->resistance, cells, &health->resistive);
}

void health_init(struct health *health, unsigned cells, const struct cell_wear *wear,
                 struct throughput throughput) {
        health->time_s = 0;
        health->throughput = throughput;
        health->aside.cells = 0;
        start_estimators(health, cells, wear);
}

struct cell_wear health_remember_cell(const struct health *health, unsigned index) {
        return (struct cell_wear){
                .capacity_ah = health->capacity[index].capacity_ah,
                .capacity_sigma_ah = health->capacity[index].sigma_ah,
                .resistance_ohm = health->resistance.cell[index].resistance_ohm,
                .resistance_steps = health->resistance.cell[index].steps,
        };
}

enum wear_change health_change_pack(struct health *health, unsigned old_cells, double old_rated_ah,
                                    unsigned cells, double rated_ah) {
        struct pack_wear wear = { .cells = old_cells, .rated_ah = old_rated_ah };

        if (cells == old_cells && rated_ah == old_rated_ah)
                return WEAR_SAME;
        for (unsigned i = 0; i < old_cells; i++)
                wear.cell[i] = health_remember_cell(health, i);

        enum wear_change change = wear_change_pack(&wear, &health->aside, cells, rated_ah);
        start_estimators(health, cells, wear.cell);
        return change;
}

void health_forget_cell(struct health *health, unsigned cells, unsigned index) {
        capacity_init(&health->capacity[index], 0, 0);
        resistance_init_cell(&health->resistance, index, 0, 0);
        /* The new cell has no place in the watch that is under way. */
        self_discharge_init(&health->self_discharge, cells);
        /* With an excess of 0, and not no evidence, a warning about the old cell is cleared. */
        if (health->resistive.number == index + 1)
                health->resistive.excess_pct = 0;
        if (health->leaky.number == index + 1)
                health->leaky.excess_pct = 0;
}

struct health_checkpoint health_checkpoint(const struct health *health, unsigned index) {
        struct cell_wear wear = health_remember_cell(health, index);

        return (struct health_checkpoint){ health->capacity[index], wear.resistance_ohm,
                                           wear.resistance_steps };
}

double health_go_back(struct health *health, unsigned index, const struct health_checkpoint *checkpoint) {
        struct capacity_estimator *capacity = &health->capacity[index];
        double moved_ah = capacity->charge_ah - checkpoint->capacity.charge_ah;

        *capacity = checkpoint->capacity;
        capacity_count(capacity, moved_ah);
        resistance_init_cell(&health->resistance, index, checkpoint->resistance_ohm,
                             checkpoint->resistance_steps);
        return moved_ah;
}

/* What a step of the current would measure in one of the model's cells, half charged. */
static double model_resistance_ohm(const struct health_input *input) {
        struct temperature_context context =
                cell_model_temperature_context(input->model, input->temperature_c);
        double terms_v[TERM_COUNT];

        cell_model_terms(input->model, &context, 50, terms_v);

        double kinetic_v = terms_v[TERM_TRANSFER] + terms_v[TERM_FAST] + terms_v[TERM_FAST_TRANSFER];
        double drop_v = terms_v[TERM_OHMIC] * context.arrhenius.ohmic + kinetic_v * context.arrhenius.kinetic;
        return fmax(drop_v, 0) / input->rated_ah;
}

static void learn_resistance(struct health *health, const struct health_input *input) {
        unsigned cells = input->measurement->cells;
        bool stepped =
                resistance_step(&health->resistance, input->rated_ah, input->measurement, health->time_s);

        if (stepped)
                resistance_find_outlier(&health->resistance, cells, &health->resistive);
        if (stepped || isnan(health->resistance.model_ohm))
                resistance_compare(&health->resistance, cells, model_resistance_ohm(input));
}

void health_step(struct health *health, const struct health_input *input) {
        const struct cell_model *model = input->model;
        const struct measurement *measurement = input->measurement;
        double moved_ah = input->moved_ah, elapsed_s = input->elapsed_s;
        double offset_ah = input->offset_a * elapsed_s / S_PER_H;
        double pack_v = 0;

        health->time_s += elapsed_s;
        for (unsigned i = 0; i < measurement->cells; i++) {
                double balanced_ah = input->balance_a[i] * elapsed_s / S_PER_H;

                capacity_count(&health->capacity[i], moved_ah - offset_ah + balanced_ah);
                self_discharge_count_balancing(&health->self_discharge, i, balanced_ah);
                pack_v += measurement->cell_v[i];
        }

        bool all_read = !isnan(pack_v);
        if (!all_read)
                pack_v = measurement->cells * cell_model_ocv_v(model, 50);
        health->throughput.charge_ah += fabs(moved_ah);
        health->throughput.energy_wh += fabs(moved_ah) * pack_v;

        if (input->voltages_in_doubt)
                return;
        learn_resistance(health, input);
        if (all_read)
                self_discharge_step(&health->self_discharge, model, input->rated_ah, measurement,
                                    health->time_s, &health->leaky);
}

void health_take_voltage(struct health *health, unsigned index, const struct cell_model *model,
                         double rated_ah, const struct rested_reading *reading) {
        capacity_take_voltage(&health->capacity[index], model, rated_ah, reading, health->time_s);
}

double health_capacity_ah(const struct health *health, unsigned index) {
        return capacity_known_ah(&health->capacity[index]);
}

double health_resistance_ohm(const struct health *health, unsigned index) {
        return resistance_known_ohm(&health->resistance, index);
}

double health_pack_pct(const struct health *health, unsigned cells, double rated_ah) {
        double smallest_ah = NAN;

        for (unsigned i = 0; i < cells; i++)
                smallest_ah = fmin(smallest_ah, health_capacity_ah(health, i));
        return 100 * smallest_ah / rated_ah;
}
