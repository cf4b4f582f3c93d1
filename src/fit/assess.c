#include "fit/assess.h"

#include <math.h>

#include "base/units.h"
#include "core/estimate/tuning.h"

/* Set by judgement. */
#define UNCOVERED_ERROR_V 0.3   /* where no log has been, the voltage should count for next to nothing */
#define FILLED_ERROR_V 0.03     /* or for little, if the curve there is another model's */
#define SAME_CHEMISTRY_V 0.15   /* two curves this near throughout are of one chemistry */
#define LOW_TRIP_MARGIN_V 1.0   /* for another chemistry, trips may lie this far below the curve at 10 %, */
#define HIGH_TRIP_MARGIN_V 0.15 /* and this far above its top */

struct error_sums {
        double error_v[MAX_TEMPERATURE_KNOTS][SOC_KNOTS], weight[MAX_TEMPERATURE_KNOTS][SOC_KNOTS];
};

/* Returns the sample's error. */
static double add_error(struct error_sums *sums, const struct cell_model *model,
                        const struct sample *sample) {
        struct temperature_context context = cell_model_temperature_context(model, sample->temperature_c);
        struct knot soc = knot_find(soc_knots_pct, SOC_KNOTS, sample->soc_pct);
        double terms_v[TERM_COUNT], overpotential_v = 0;

        cell_model_terms(model, &context, sample->soc_pct, terms_v);
        for (enum cell_term term = TERM_OHMIC; term < TERM_ERROR; term++)
                overpotential_v += terms_v[term] * sample->inputs[term];

        double error_v =
                fabs(sample->voltage_v - cell_model_ocv_v(model, sample->surface_pct) - terms_v[TERM_SHIFT] -
                     terms_v[TERM_HYSTERESIS] * sample->inputs[TERM_HYSTERESIS] - overpotential_v);
        for (unsigned t = context.knot.below; t <= context.knot.above; t++)
                for (unsigned k = soc.below; k <= soc.above; k++) {
                        double weight = sample_quiet_weight(sample, overpotential_v) *
                                        knot_share(context.knot, t) * knot_share(soc, k);

                        sums->error_v[t][k] += weight * error_v;
                        sums->weight[t][k] += weight;
                }
        return error_v;
}

static void measure_log(struct error_sums *sums, const struct cell_model *model, struct fit_log *log) {
        double squares = 0, weight = 0;

        log->worst_error_v = 0;
        for (const struct sample *sample = log->samples; sample < log->samples + log->sample_count;
             sample++) {
                if (!sample_is_in_range(sample))
                        continue;

                double error_v = add_error(sums, model, sample);
                squares += sample->weight * square(error_v);
                weight += sample->weight;
                log->worst_error_v = fmax(log->worst_error_v, error_v);
        }
        log->rms_error_v = weight > 0 ? sqrt(squares / weight) : 0;
}

static double smoothed_error_v(const struct error_sums *sums, unsigned temperature, unsigned knot) {
        double error_v = FIT_PRIOR_ERROR_WEIGHT * FIT_PRIOR_ERROR_V, weight = FIT_PRIOR_ERROR_WEIGHT;
        unsigned first = knot > 0 ? knot - 1 : knot;
        unsigned last = knot + 1 < SOC_KNOTS ? knot + 1 : knot;

        for (unsigned k = first; k <= last; k++) {
                double share = k == knot ? 1 : FIT_NEIGHBOUR_SHARE;

                error_v += share * sums->error_v[temperature][k];
                weight += share * sums->weight[temperature][k];
        }
        return error_v / weight;
}

static bool is_covered(const struct error_sums *sums, unsigned knot) {
        for (unsigned t = 0; t < MAX_TEMPERATURE_KNOTS; t++)
                if (sums->weight[t][knot] > 0)
                        return true;
        return false;
}

static struct temperature_range range_of(const struct fit_log *log) {
        struct temperature_range range = { INFINITY, -INFINITY };

        for (size_t i = 0; i < log->sample_count; i++) {
                range.from_c = fmin(range.from_c, roundf(log->samples[i].temperature_c));
                range.to_c = fmax(range.to_c, roundf(log->samples[i].temperature_c));
        }
        return range;
}

static bool overlap(struct temperature_range one, struct temperature_range other) {
        return one.from_c <= other.to_c && other.from_c <= one.to_c;
}

static struct temperature_range joined(struct temperature_range one, struct temperature_range other) {
        return (struct temperature_range){ .from_c = fmin(one.from_c, other.from_c),
                                           .to_c = fmax(one.to_c, other.to_c) };
}

/* Ranges that overlap are joined, and so are the nearest when there is no room for more. */
static void add_driven(struct cell_model *model, struct temperature_range added) {
        unsigned i = 0;

        while (i < model->driven_ranges) {
                if (overlap(model->driven[i], added)) {
                        added = joined(added, model->driven[i]);
                        model->driven[i] = model->driven[--model->driven_ranges];
                } else {
                        i++;
                }
        }
        if (model->driven_ranges < MAX_DRIVEN_RANGES) {
                model->driven[model->driven_ranges++] = added;
                return;
        }

        struct temperature_range *nearest = model->driven;
        for (struct temperature_range *known = nearest; known < model->driven + MAX_DRIVEN_RANGES; known++)
                if (fabs(known->from_c - added.from_c) < fabs(nearest->from_c - added.from_c))
                        nearest = known;
        *nearest = joined(added, *nearest);
}

/* Half charge alone would take a sodium cell for LiFePO4. */
static double curves_apart_v(const struct cell_model *one, const struct cell_model *other) {
        double sum_v = 0;

        for (unsigned pct = 30; pct <= 90; pct += 30)
                sum_v += fabs(one->ocv_v[pct] - other->ocv_v[pct]);
        return sum_v / 3;
}

/* The trip limits are those of the built-in chemistry with the nearest curve, if one is near. */
static void describe_chemistry(struct cell_model *model) {
        struct temperature_context context = cell_model_temperature_context(model, REFERENCE_C);
        double terms_v[TERM_COUNT], nearest_v = SAME_CHEMISTRY_V;

        cell_model_terms(model, &context, 50, terms_v);
        model->ocv_error_v = clamp(terms_v[TERM_HYSTERESIS] + 2 * terms_v[TERM_ERROR], 0.01, 0.1);
        model->lowest_trip_v = clamp(model->ocv_v[10] - LOW_TRIP_MARGIN_V, 1.2, 4);
        model->highest_trip_v = clamp(model->ocv_v[100] + HIGH_TRIP_MARGIN_V, 1.5, 4.6);
        for (unsigned i = 0; cell_model_at(i); i++) {
                const struct cell_model *known = cell_model_at(i);

                if (curves_apart_v(known, model) < nearest_v) {
                        nearest_v = curves_apart_v(known, model);
                        model->lowest_trip_v = known->lowest_trip_v;
                        model->highest_trip_v = known->highest_trip_v;
                }
        }
}

void assess_model(struct fit_log *logs, size_t count, enum curve_source source, struct cell_model *model) {
        struct error_sums sums = { 0 };

        for (struct fit_log *log = logs; log < logs + count; log++) {
                measure_log(&sums, model, log);
                if (log->kind == LOG_DYNAMIC && log->sample_count > 0)
                        add_driven(model, range_of(log));
        }
        for (unsigned t = 0; t < model->temperatures; t++)
                for (unsigned k = 0; k < SOC_KNOTS; k++) {
                        double error_v = source == CURVE_FILLED ? FILLED_ERROR_V : UNCOVERED_ERROR_V;

                        if (source == CURVE_GIVEN || is_covered(&sums, k))
                                error_v = smoothed_error_v(&sums, t, k);
                        model->terms_v[t][k][TERM_ERROR] = (float) error_v;
                }
        /* Steady loads are easy to fit, and say nothing of how the cell answers a change. */
        model->spread_v = model->driven_ranges == 0 ? FIT_UNDRIVEN_SPREAD_V : 0;
        describe_chemistry(model);
}

double assess_error_v(struct fit_log *log, const struct cell_model *model) {
        struct error_sums sums = { 0 };

        measure_log(&sums, model, log);
        return log->rms_error_v;
}
