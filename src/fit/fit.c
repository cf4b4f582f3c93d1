#include "fit/fit.h"

#include <errno.h>
#include <math.h>

#include "core/units.h"
#include "fit/least_squares.h"

/* Chosen as cell_filter.c's constants are. A dynamic log has a weight of 1. */
#define CURVE_STIFFNESS 0.0012
#define SOC_STIFFNESS 0.00017
#define HYSTERESIS_STIFFNESS 0.084
#define TEMPERATURE_STIFFNESS 0.000069
#define SHIFT_STIFFNESS 0.0014
#define PRIOR_WEIGHT 0.0000017
#define QUIET_V 0.1
#define ROBUST_V 0.004
#define DEGREES_PER_KNOT 18.0

#define LEAST_SPAN_PCT 20.0
#define NARROWEST_RANGE_C 8.0
#define LEAST_RISE_V 0.0001
#define LEAST_END_RISE_V 0.006
#define PINNING_WEIGHT 100.0
#define PINNING_ROUNDS 3
/* Where no log has been, the error is taken to be this. */
#define UNSEEN_ERROR_V 0.05
#define UNSEEN_WEIGHT 0.0002
#define MOST_UNKNOWNS (OCV_POINTS + MAX_TEMPERATURE_KNOTS * SOC_KNOTS * TERM_ERROR)

/* What a term is drawn towards when the logs say nothing of it. */
static const double typical_v[TERM_ERROR] = { [TERM_HYSTERESIS] = 0.01,
                                              [TERM_OHMIC] = 0.03,
                                              [TERM_FAST] = 0.01,
                                              [TERM_MEDIUM] = 0.015,
                                              [TERM_SLOW] = 0.02 };

static unsigned unknown_of(unsigned temperature, unsigned knot, enum cell_term term) {
        return OCV_POINTS + (temperature * SOC_KNOTS + knot) * TERM_ERROR + term;
}

static double share_of(struct knot knot, unsigned index) {
        return index == knot.below ? 1 - knot.share : knot.share;
}

static bool is_in_range(const struct sample *sample) {
        return sample->soc_pct >= -0.5 && sample->soc_pct <= 100.5;
}

static int lay_out(const struct fit_log *logs, size_t count, struct cell_model *model) {
        double coldest_c = INFINITY, warmest_c = -INFINITY, low_pct = 100, high_pct = 0;

        for (const struct fit_log *log = logs; log < logs + count; log++)
                for (const struct sample *sample = log->samples; sample < log->samples + log->log.count;
                     sample++) {
                        coldest_c = fmin(coldest_c, sample->temperature_c);
                        warmest_c = fmax(warmest_c, sample->temperature_c);
                        low_pct = fmin(low_pct, sample->soc_pct);
                        high_pct = fmax(high_pct, sample->soc_pct);
                }

        double range_c = warmest_c - coldest_c;
        unsigned steps = (unsigned) clamp(round(range_c / DEGREES_PER_KNOT), 1, MAX_TEMPERATURE_KNOTS - 1);

        model->temperatures = range_c < NARROWEST_RANGE_C ? 1 : steps + 1;
        for (unsigned i = 0; i < model->temperatures; i++)
                model->temperature_c[i] =
                        round(10 *
                              (coldest_c + range_c * (model->temperatures == 1 ? 0.5 : 1.0 * i / steps))) /
                        10;
        return high_pct - low_pct < LEAST_SPAN_PCT ? -ERANGE : 0;
}

static void equation_of(const struct cell_model *model, const struct sample *sample,
                        struct equation *equation) {
        struct cell_climate climate = cell_model_climate(model, sample->temperature_c);
        struct knot soc = knot_find(soc_knots_pct, SOC_KNOTS, sample->soc_pct);
        unsigned point = (unsigned) clamp(sample->soc_pct, 0, OCV_POINTS - 2);

        equation->count = 0;
        equation_add(equation, point, point + 1.0 - sample->soc_pct);
        equation_add(equation, point + 1, (double) sample->soc_pct - point);
        for (unsigned t = climate.knot.below; t <= climate.knot.above; t++)
                for (unsigned k = soc.below; k <= soc.above; k++)
                        for (enum cell_term term = 0; term < TERM_ERROR; term++)
                                equation_add(equation, unknown_of(t, k, term),
                                             share_of(climate.knot, t) * share_of(soc, k) *
                                                     sample->inputs[term] *
                                                     (term >= TERM_OHMIC ? climate.resistance_factor : 1));
}

/* solution is that of the pass before, or NULL. */
static void add_samples(struct least_squares *problem, const struct cell_model *model,
                        const struct fit_log *log, const double *solution) {
        struct equation equation;

        for (const struct sample *sample = log->samples; sample < log->samples + log->log.count; sample++) {
                double error_v = solution ? sample->voltage_v : 0, load_v = 0;

                if (!is_in_range(sample))
                        continue;
                equation_of(model, sample, &equation);
                for (unsigned i = 0; solution && i < equation.count; i++) {
                        unsigned unknown = equation.unknown[i];
                        double part_v = equation.factor[i] * solution[unknown];

                        error_v -= part_v;
                        if (unknown >= OCV_POINTS && (unknown - OCV_POINTS) % TERM_ERROR >= TERM_OHMIC)
                                load_v += fabs(part_v);
                }
                /* The filter believes the quiet rows most, so those must be right. */
                least_squares_add(problem, &equation, sample->voltage_v,
                                  sample->weight / sqrt(1 + error_v * error_v / (ROBUST_V * ROBUST_V)) /
                                          (1 + load_v * load_v / (QUIET_V * QUIET_V)));
        }
}

static void tie(struct least_squares *problem, unsigned lower, unsigned higher, double weight) {
        least_squares_add(problem, &(struct equation){ 2, { lower, higher }, { 1, -1 } }, 0, weight);
}

static void draw(struct least_squares *problem, unsigned unknown, double value, double weight) {
        least_squares_add(problem, &(struct equation){ 1, { unknown }, { 1 } }, value, weight);
}

static void add_priors(struct least_squares *problem, const struct cell_model *model) {
        /* The curve bends sharply at its ends, and only there. */
        for (unsigned i = 1; i < OCV_POINTS - 1; i++)
                least_squares_add(problem, &(struct equation){ 3, { i - 1, i, i + 1 }, { 1, -2, 1 } }, 0,
                                  CURVE_STIFFNESS * (i < 6 || i > 95 ? 0.001 : 1));
        for (unsigned t = 0; t < model->temperatures; t++)
                for (unsigned k = 0; k < SOC_KNOTS; k++)
                        for (enum cell_term term = 0; term < TERM_ERROR; term++) {
                                unsigned unknown = unknown_of(t, k, term);

                                draw(problem, unknown, typical_v[term], PRIOR_WEIGHT);
                                if (k > 0)
                                        tie(problem, unknown_of(t, k - 1, term), unknown,
                                            term == TERM_HYSTERESIS ? HYSTERESIS_STIFFNESS : SOC_STIFFNESS);
                                if (t > 0)
                                        tie(problem, unknown_of(t - 1, k, term), unknown,
                                            term == TERM_SHIFT ? SHIFT_STIFFNESS : TEMPERATURE_STIFFNESS);
                        }
}

/* No resistance or hysteresis is negative: one that comes out so is pinned to zero. */
static int solve(struct least_squares *problem, double *solution) {
        int r = least_squares_solve(problem, solution);

        for (unsigned round = 0; r == 0 && round < PINNING_ROUNDS; round++) {
                for (unsigned i = OCV_POINTS; i < problem->size; i++)
                        if ((i - OCV_POINTS) % TERM_ERROR != TERM_SHIFT && solution[i] < 0)
                                draw(problem, i, 0, PINNING_WEIGHT);
                r = least_squares_solve(problem, solution);
        }
        return r;
}

/* Few rows fall at the ends, where noise would leave flats in a curve that is steep in every cell. */
static double least_rise_v(unsigned point) {
        return point <= 8 || point >= 98 ? LEAST_END_RISE_V : LEAST_RISE_V;
}

/* The mean of the lowest rising curve above it and the highest below it. */
static void make_rising(double *curve_v) {
        double above_v[OCV_POINTS] = { curve_v[0] };

        for (unsigned i = 1; i < OCV_POINTS; i++)
                above_v[i] = fmax(curve_v[i], above_v[i - 1] + least_rise_v(i));
        for (unsigned i = OCV_POINTS - 1; i-- > 0;)
                curve_v[i] = fmin(curve_v[i], curve_v[i + 1] - least_rise_v(i + 1));
        for (unsigned i = 0; i < OCV_POINTS; i++)
                curve_v[i] = (curve_v[i] + above_v[i]) / 2;
}

/* The shift at the reference temperature moves into the curve. */
static void take_solution(struct cell_model *model, const double *solution) {
        struct knot reference = cell_model_climate(model, REFERENCE_C).knot;
        double shift_v[SOC_KNOTS];

        for (unsigned k = 0; k < SOC_KNOTS; k++) {
                shift_v[k] = (1 - reference.share) * solution[unknown_of(reference.below, k, TERM_SHIFT)] +
                             reference.share * solution[unknown_of(reference.above, k, TERM_SHIFT)];
                for (unsigned t = 0; t < model->temperatures; t++)
                        for (enum cell_term term = 0; term < TERM_ERROR; term++) {
                                double value_v = solution[unknown_of(t, k, term)];

                                model->terms_v[t][k][term] =
                                        (float) (term == TERM_SHIFT ? value_v - shift_v[k]
                                                                    : fmax(value_v, 0));
                        }
        }
        for (unsigned i = 0; i < OCV_POINTS; i++) {
                struct knot soc = knot_find(soc_knots_pct, SOC_KNOTS, i);

                model->ocv_v[i] =
                        solution[i] + (1 - soc.share) * shift_v[soc.below] + soc.share * shift_v[soc.above];
        }
        make_rising(model->ocv_v);
}

static double error_of(const struct cell_model *model, const struct cell_climate *climate,
                       const struct sample *sample) {
        double terms_v[TERM_COUNT], error_v = sample->voltage_v - cell_model_ocv_v(model, sample->soc_pct);

        cell_model_terms(model, climate, sample->soc_pct, terms_v);
        for (enum cell_term term = 0; term < TERM_ERROR; term++)
                error_v -= terms_v[term] * sample->inputs[term];
        return error_v;
}

static void measure_errors(struct fit_log *logs, size_t count, struct cell_model *model) {
        double squares[MAX_TEMPERATURE_KNOTS][SOC_KNOTS] = { 0 },
               weights[MAX_TEMPERATURE_KNOTS][SOC_KNOTS] = { 0 };

        for (struct fit_log *log = logs; log < logs + count; log++) {
                double log_squares = 0, log_weight = 0;

                log->worst_error_v = 0;
                for (const struct sample *sample = log->samples; sample < log->samples + log->log.count;
                     sample++) {
                        if (!is_in_range(sample))
                                continue;

                        struct cell_climate climate = cell_model_climate(model, sample->temperature_c);
                        struct knot soc = knot_find(soc_knots_pct, SOC_KNOTS, sample->soc_pct);
                        double error_v = error_of(model, &climate, sample);

                        log_squares += sample->weight * error_v * error_v;
                        log_weight += sample->weight;
                        log->worst_error_v = fmax(log->worst_error_v, fabs(error_v));
                        for (unsigned t = climate.knot.below; t <= climate.knot.above; t++)
                                for (unsigned k = soc.below; k <= soc.above; k++) {
                                        double weight =
                                                sample->weight * share_of(climate.knot, t) * share_of(soc, k);

                                        squares[t][k] += weight * error_v * error_v;
                                        weights[t][k] += weight;
                                }
                }
                log->rms_error_v = log_weight > 0 ? sqrt(log_squares / log_weight) : 0;
        }
        for (unsigned t = 0; t < model->temperatures; t++)
                for (unsigned k = 0; k < SOC_KNOTS; k++)
                        model->terms_v[t][k][TERM_ERROR] = (float) sqrt(
                                (squares[t][k] + UNSEEN_WEIGHT * UNSEEN_ERROR_V * UNSEEN_ERROR_V) /
                                (weights[t][k] + UNSEEN_WEIGHT));
}

/* The trip limits are those of the built-in chemistry with the nearest plateau, if one is near. */
static void describe_chemistry(struct cell_model *model) {
        struct cell_climate climate = cell_model_climate(model, REFERENCE_C);
        double terms_v[TERM_COUNT], nearest_v = 0.15;

        cell_model_terms(model, &climate, 50, terms_v);
        model->ocv_error_v = clamp(terms_v[TERM_HYSTERESIS] + 2 * terms_v[TERM_ERROR], 0.01, 0.1);
        model->lowest_trip_v = clamp(model->ocv_v[10] - 1, 1.2, 4);
        model->highest_trip_v = clamp(model->ocv_v[100] + 0.15, 1.5, 4.6);
        for (unsigned i = 0; cell_model_at(i); i++) {
                const struct cell_model *known = cell_model_at(i);

                if (fabs(known->ocv_v[50] - model->ocv_v[50]) < nearest_v) {
                        nearest_v = fabs(known->ocv_v[50] - model->ocv_v[50]);
                        model->lowest_trip_v = known->lowest_trip_v;
                        model->highest_trip_v = known->highest_trip_v;
                }
        }
}

int fit_model(struct fit_log *logs, size_t count, double capacity_ah, struct cell_model *model,
              void (*progress)(unsigned pass)) {
        CLEANUP(least_squares_done) struct least_squares problem = { 0 };
        double solution[MOST_UNKNOWNS] = { 0 };

        *model = (struct cell_model){ .capacity_ah = capacity_ah };

        int r = lay_out(logs, count, model);
        if (r == 0)
                r = least_squares_init(&problem, unknown_of(model->temperatures, 0, 0));
        for (unsigned pass = 0; r == 0 && pass < FIT_PASSES; pass++) {
                if (progress)
                        progress(pass + 1);
                least_squares_clear(&problem);
                add_priors(&problem, model);
                for (size_t i = 0; i < count; i++)
                        add_samples(&problem, model, &logs[i], pass > 0 ? solution : NULL);
                r = solve(&problem, solution);
        }
        if (r < 0)
                return r;
        take_solution(model, solution);
        measure_errors(logs, count, model);
        describe_chemistry(model);
        return 0;
}
