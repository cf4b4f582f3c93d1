#include "core/balance/balancing.h"

#include <math.h>
#include <string.h>

/* Noise must not make two equal cells take turns on every scan. */
#define INCUMBENT_ADVANTAGE_V 0.001
#define INCUMBENT_ADVANTAGE_SHARE 0.0005

#define PLATEAU_V_PER_PCT 0.002
/* Surplus is judged near the top, since cells of unequal capacity can be level at only one end. */
#define LEARN_ABOVE_PCT 60
/* How far two equally full cells may read apart: at rest, and more for each C of recent current. */
#define READING_ERROR_V 0.002
#define RESISTANCE_ERROR_V_PER_C 0.1
#define POLARISATION_S 300.0
/* A wrong reading must last, and even then does only so much harm. */
#define LEARNING_PCT_PER_S 0.01
#define MOST_SURPLUS_PCT 5.0

double balancing_knee_v(const struct cell_model *model) {
        for (unsigned pct = 100; pct > 0; pct--)
                if (cell_model_ocv_v(model, pct) - cell_model_ocv_v(model, pct - 1) < PLATEAU_V_PER_PCT)
                        return cell_model_ocv_v(model, pct) + model->ocv_error_v;
        return 0;
}

void balancing_count(struct balancing *balancing, const struct balancing_settings *settings,
                     const struct balancing_context *context, double *mean_a) {
        const struct measurement *measurement = context->measurement;

        for (unsigned i = 0; context->elapsed_s > 0 && i < measurement->cells; i++) {
                if (!balancing->bleeding[i] || isnan(measurement->cell_v[i]))
                        continue;

                double taken_as = measurement->cell_v[i] / settings->bleed_ohm * measurement->bleeding_s;
                mean_a[i] -= taken_as / context->elapsed_s;
                balancing->surplus_ah[i] = fmax(balancing->surplus_ah[i] - taken_as / S_PER_H, 0);
        }
}

struct bounds {
        double least_pct, most_pct;
};

/* Hysteresis and temperature shift every cell alike, by an unknown amount. The surplus is at least the
 * smallest that any such shift allows, and at most the largest. */
static struct bounds surplus_bounds(const struct cell_model *model, double cell_v, double lowest_v,
                                    double error_v, double shift_v) {
        struct bounds bounds = { INFINITY, 0 };

        for (int side = -1; side <= 1; side++) {
                double own_v = cell_v + side * shift_v, other_v = lowest_v + side * shift_v;

                bounds.least_pct =
                        fmin(bounds.least_pct, cell_model_soc_pct(model, own_v - error_v) -
                                                       cell_model_soc_pct(model, other_v + error_v));
                bounds.most_pct = fmax(bounds.most_pct, cell_model_soc_pct(model, own_v + error_v) -
                                                                cell_model_soc_pct(model, other_v - error_v));
        }
        return bounds;
}

void balancing_learn(struct balancing *balancing, const struct balancing_context *context) {
        const struct measurement *measurement = context->measurement;
        struct extremes cells = extremes_of(measurement->cell_v, measurement->cells);
        double steep_v = fmax(context->knee_v, cell_model_ocv_v(context->model, LEARN_ABOVE_PCT)),
               ah_per_pct = context->capacity_ah / 100;

        balancing->recent_current_a =
                fmax(fabs(measurement->current_a),
                     balancing->recent_current_a * (1 - context->elapsed_s / POLARISATION_S));
        if (!cells.complete || cells.highest < steep_v)
                return;

        double drop_v = RESISTANCE_ERROR_V_PER_C * balancing->recent_current_a / context->capacity_ah;
        for (unsigned i = 0; i < measurement->cells; i++) {
                double *surplus_ah = &balancing->surplus_ah[i];

                if (measurement->cell_v[i] < steep_v && *surplus_ah == 0)
                        continue;

                struct bounds bounds =
                        surplus_bounds(context->model, measurement->cell_v[i], cells.lowest,
                                       READING_ERROR_V + drop_v, context->model->ocv_error_v + drop_v);
                double least_ah = measurement->cell_v[i] < steep_v
                                          ? 0
                                          : fmin(bounds.least_pct, MOST_SURPLUS_PCT) * ah_per_pct;
                *surplus_ah = fmin(clamp(least_ah, *surplus_ah,
                                         *surplus_ah + LEARNING_PCT_PER_S * ah_per_pct * context->elapsed_s),
                                   bounds.most_pct * ah_per_pct);
        }
}

/* Higher goes first; 0 is no need to bleed. */
static double rank(const struct balancing *balancing, const struct balancing_settings *settings,
                   const struct balancing_context *context, unsigned cell, double lowest_v) {
        double cell_v = context->measurement->cell_v[cell], surplus_ah = balancing->surplus_ah[cell];
        bool incumbent = balancing->bleeding[cell];

        if (cell_v <= settings->floor_v)
                return 0;
        if (settings->policy == POLICY_CHARGE)
                return surplus_ah > 0
                               ? surplus_ah + incumbent * INCUMBENT_ADVANTAGE_SHARE * context->capacity_ah
                               : 0;
        return cell_v - lowest_v >= settings->threshold_v / (incumbent ? 2 : 1)
                       ? cell_v + incumbent * INCUMBENT_ADVANTAGE_V
                       : 0;
}

void balancing_choose(struct balancing *balancing, const struct balancing_settings *settings,
                      const struct balancing_context *context, bool permitted) {
        const struct measurement *measurement = context->measurement;
        struct extremes cells = extremes_of(measurement->cell_v, measurement->cells);
        struct extremes sensors = extremes_of(measurement->temperature_c, measurement->sensors);
        double ranks[MAX_CELLS + 2] = { 0 }; /* by cell number, with a spare at each end */

        permitted = permitted && settings->enabled && cells.complete && sensors.complete &&
                    sensors.highest <= settings->max_temperature_c;
        /* Under load the highest cells are the least resistive ones, not the fullest. */
        if (settings->policy == POLICY_HIGHEST && !(measurement->current_a >= -context->rest_current_a))
                permitted = false;
        for (unsigned i = 0; permitted && i < measurement->cells; i++)
                ranks[i + 1] = rank(balancing, settings, context, i, cells.lowest);
        memset(balancing->bleeding, 0, measurement->cells * sizeof(bool));

        for (unsigned chosen = 0; permitted && chosen < settings->max_cells; chosen++) {
                struct extremes found = extremes_of(ranks + 1, measurement->cells);

                if (!(found.highest > 0))
                        return;
                balancing->bleeding[found.highest_number - 1] = true;
                ranks[found.highest_number] = 0;
                if (settings->avoid_neighbours)
                        ranks[found.highest_number - 1] = ranks[found.highest_number + 1] = 0;
        }
}
