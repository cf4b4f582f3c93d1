#include "core/balance/balancing.h"

#include <math.h>
#include <string.h>

#include "core/estimate/outlier.h"

/* Noise must not make two equal cells take turns on every scan. */
#define INCUMBENT_ADVANTAGE_V 0.001
#define INCUMBENT_ADVANTAGE_SHARE 0.0005

#define PLATEAU_V_PER_PCT 0.002
/* Surplus is judged near the top, since cells of unequal capacity can be level at only one end. */
#define LEARN_ABOVE_PCT 60
/* How far two equally full cells may read apart: at rest, and more for each C of recent current. */
#define READING_ERROR_V 0.002
#define RESISTANCE_ERROR_V_PER_CRATE 0.1
#define POLARISATION_S 300.0
/* A wrong reading must last, and even then does only so much harm. */
#define LEARNING_PCT_PER_S 0.01
#define MAX_SURPLUS_PCT 5.0

double balancing_knee_v(const struct cell_model *model) {
        for (unsigned pct = 100; pct > 0; pct--)
                if (cell_model_ocv_v(model, pct) - cell_model_ocv_v(model, pct - 1) < PLATEAU_V_PER_PCT)
                        return cell_model_ocv_v(model, pct) + model->ocv_error_v;
        return 0;
}

void balancing_count(struct balancing *balancing, const struct balancing_settings *settings,
                     const struct balancing_context *context, double *mean_a) {
        const struct measurement *measurement = context->measurement;

        balancing->recent_current_a =
                fmax(fabs(measurement->current_a),
                     balancing->recent_current_a * (1 - context->elapsed_s / POLARISATION_S));
        for (unsigned i = 0; context->elapsed_s > 0 && i < measurement->cells; i++) {
                if (!balancing->bleeding[i] || isnan(measurement->cell_v[i]))
                        continue;

                double taken_as = measurement->cell_v[i] / settings->bleed_ohm * measurement->bleeding_s;
                mean_a[i] -= taken_as / context->elapsed_s;
                balancing->surplus_ah[i] = fmax(balancing->surplus_ah[i] - taken_as / S_PER_H, 0);
        }
}

double balancing_drop_error_v(const struct balancing *balancing, const struct balancing_context *context) {
        return RESISTANCE_ERROR_V_PER_CRATE * balancing->recent_current_a / context->capacity_ah;
}

/* Hysteresis and temperature shift every cell alike, by an unknown amount. The gap is at least the
 * smallest that any such shift allows, and at most the largest. */
struct soc_gap balancing_soc_gap(const struct cell_model *model, double cell_v, double other_v,
                                 double drop_error_v) {
        double error_v = READING_ERROR_V + drop_error_v, shift_v = model->ocv_error_v + drop_error_v;
        struct soc_gap gap = { INFINITY, -INFINITY };

        for (int side = -1; side <= 1; side++) {
                double own_v = cell_v + side * shift_v, its_v = other_v + side * shift_v;

                gap.least_pct = fmin(gap.least_pct, cell_model_soc_pct(model, own_v - error_v) -
                                                            cell_model_soc_pct(model, its_v + error_v));
                gap.most_pct = fmax(gap.most_pct, cell_model_soc_pct(model, own_v + error_v) -
                                                          cell_model_soc_pct(model, its_v - error_v));
        }
        return gap;
}

double balancing_median_v(const struct measurement *readings) {
        double cell_v[MAX_CELLS];

        memcpy(cell_v, readings->cell_v, readings->cells * sizeof(double));
        return median_of(cell_v, readings->cells);
}

void balancing_learn(struct balancing *balancing, const struct balancing_context *context,
                     bool has_bad_cell) {
        const struct measurement *measurement = context->measurement;
        struct extremes cells = extremes_of(measurement->cell_v, measurement->cells);
        double steep_v = fmax(context->knee_v, cell_model_ocv_v(context->model, LEARN_ABOVE_PCT));
        double ah_per_pct = context->capacity_ah / 100,
               step_ah = LEARNING_PCT_PER_S * ah_per_pct * context->elapsed_s;

        if (cells.highest < steep_v)
                return;

        double reference_v = has_bad_cell ? balancing_median_v(measurement) : cells.lowest;
        for (unsigned i = 0; i < measurement->cells; i++) {
                double *surplus_ah = &balancing->surplus_ah[i];
                bool is_steep = measurement->cell_v[i] >= steep_v;

                if (!is_steep && *surplus_ah == 0)
                        continue;

                struct soc_gap gap = balancing_soc_gap(context->model, measurement->cell_v[i], reference_v,
                                                       balancing_drop_error_v(balancing, context));
                double least_ah = is_steep ? fmin(gap.least_pct, MAX_SURPLUS_PCT) * ah_per_pct : 0;
                double learned_ah = clamp(least_ah, *surplus_ah, *surplus_ah + step_ah);
                *surplus_ah = fmin(learned_ah, fmax(gap.most_pct, 0) * ah_per_pct);
        }
}

static double rank_by_charge(const struct balancing *balancing, const struct balancing_context *context,
                             unsigned cell) {
        double surplus_ah = balancing->surplus_ah[cell];

        if (surplus_ah > 0 && balancing->bleeding[cell])
                return surplus_ah + INCUMBENT_ADVANTAGE_SHARE * context->capacity_ah;
        return surplus_ah;
}

static double rank_by_voltage(double cell_v, double lowest_v, double threshold_v, bool incumbent) {
        if (incumbent)
                return cell_v - lowest_v >= threshold_v / 2 ? cell_v + INCUMBENT_ADVANTAGE_V : 0;
        return cell_v - lowest_v >= threshold_v ? cell_v : 0;
}

static bool conditions_allow(const struct balancing_settings *settings,
                             const struct balancing_context *context) {
        const struct measurement *measurement = context->measurement;
        struct extremes sensors = measurement_temperatures(measurement, ROLE_CELL);

        if (!settings->enabled || !sensors.complete || sensors.highest > settings->max_temperature_c)
                return false;
        /* Under load the highest cells are the least resistive ones, not the fullest. */
        return settings->policy == POLICY_CHARGE || measurement->current_a >= -context->rest_current_a;
}

void balancing_rank(const struct balancing *balancing, const struct balancing_settings *settings,
                    const struct balancing_context *context, double *rank) {
        const struct measurement *measurement = context->measurement;
        struct extremes cells = extremes_of(measurement->cell_v, measurement->cells);
        bool allowed = cells.complete && conditions_allow(settings, context);

        for (unsigned i = 0; i < measurement->cells; i++) {
                if (!allowed)
                        rank[i] = 0;
                else if (settings->policy == POLICY_CHARGE)
                        rank[i] = rank_by_charge(balancing, context, i);
                else
                        rank[i] = rank_by_voltage(measurement->cell_v[i], cells.lowest, settings->threshold_v,
                                                  balancing->bleeding[i]);
        }
}
