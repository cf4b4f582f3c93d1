#include "core/estimate/health.h"

#include <math.h>

void health_init(struct health *health, unsigned cells, const struct cell_wear *wear,
                 struct throughput throughput) {
        health->time_s = 0;
        health->throughput = throughput;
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

struct cell_wear health_remember_cell(const struct health *health, unsigned index) {
        return (struct cell_wear){
                .capacity_ah = health->capacity[index].capacity_ah,
                .capacity_sigma_ah = health->capacity[index].sigma_ah,
                .resistance_ohm = health->resistance.cell[index].resistance_ohm,
                .resistance_steps = health->resistance.cell[index].steps,
        };
}

void health_step(struct health *health, const struct cell_model *model, double rated_ah,
                 const struct measurement *measurement, const double *balance_a, double moved_ah,
                 double elapsed_s) {
        double pack_v = 0;

        health->time_s += elapsed_s;
        for (unsigned i = 0; i < measurement->cells; i++) {
                double balanced_ah = balance_a[i] * elapsed_s / S_PER_H;

                capacity_count(&health->capacity[i], moved_ah + balanced_ah);
                self_discharge_count_balancing(&health->self_discharge, i, balanced_ah);
                pack_v += measurement->cell_v[i];
        }

        bool all_read = !isnan(pack_v);
        if (!all_read)
                pack_v = measurement->cells * cell_model_ocv_v(model, 50);
        health->throughput.charge_ah += fabs(moved_ah);
        health->throughput.energy_wh += fabs(moved_ah) * pack_v;

        if (resistance_step(&health->resistance, rated_ah, measurement, health->time_s))
                resistance_find_outlier(&health->resistance, measurement->cells, &health->resistive);
        if (all_read)
                self_discharge_step(&health->self_discharge, model, rated_ah, measurement, health->time_s,
                                    &health->leaky);
}

bool health_take_voltage(struct health *health, unsigned index, const struct cell_model *model,
                         double rated_ah, double ocv_v, double error_v) {
        return capacity_take_voltage(&health->capacity[index], model, rated_ah, ocv_v, error_v,
                                     health->time_s);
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
