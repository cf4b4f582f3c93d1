#include "fit/fit.h"

#include <errno.h>
#include <math.h>
#include <string.h>

#include "base/units.h"
#include "core/estimate/tuning.h"
#include "fit/assess.h"
#include "fit/least_squares.h"

/* Set by judgement. */
#define MIN_SOC_RANGE_PCT 20.0      /* logs that cover fewer points of SOC are refused */
#define MIN_TEMPERATURE_RANGE_C 8.0 /* logs that cover less get one circuit */
#define KNOT_GAP_C 18.0             /* otherwise the circuits are about this far apart */
#define USUAL_KNOT_GAP_PCT 5.0      /* the gap between SOC knots at which the penalties have their weights */
#define END_KNOT_SHARE 0.1          /* of the penalty by SOC, at the ends where the terms change fast */
#define END_CURVE_SHARE 0.001       /* of the curve's penalty, at the ends where it bends sharply */
#define FIRST_PASS_SHARE 0.3        /* of each sample's weight, before its error and load are known */
#define CONSTRAINT_WEIGHT 100.0     /* so far above all others that its equation holds */
#define MIN_RISE_V 0.0001           /* of the curve for each point of SOC, so that it can be inverted */
#define MIN_END_RISE_V 0.006        /* the same at its ends */
#define HELD_WEIGHT 0.1             /* of the prior on a term that means of a minute cannot show, */
#define STEADIED_WEIGHT 0.0001      /* and on one that they show poorly */
#define JOINING_PCT 15.0            /* the points over which a fitted curve joins its fallback */
#define MAX_GUESSED_RISE_V 0.02     /* the most that it rises for each point where no log has been */
#define MIN_GUESSED_V 1.0           /* and the range that it keeps to there */
#define MAX_GUESSED_V 4.5

#define MAX_UNKNOWNS (OCV_POINTS + MAX_TEMPERATURE_KNOTS * SOC_KNOTS * TERM_ERROR)

static const double typical_v[TERM_COUNT] = CELL_TYPICAL_V;

/* What is assumed of a term where the logs say little, each with its weight. */
struct penalties {
        double by_soc, by_temperature; /* smoothness: that it is the same at the next knot */
        double mixed;                  /* that it follows SOC alike at the next temperature */
        double prior;                  /* that it is typical_v */
};

static struct penalties penalties_of(enum cell_term term) {
        const struct penalties shift = { FIT_SHIFT_BY_SOC, FIT_SHIFT_BY_TEMPERATURE, FIT_REST_MIXED,
                                         FIT_PRIOR };
        const struct penalties hysteresis = { FIT_HYSTERESIS_BY_SOC, FIT_HYSTERESIS_BY_TEMPERATURE,
                                              FIT_REST_MIXED, FIT_PRIOR };
        const struct penalties r0 = { FIT_R0_BY_SOC, FIT_R0_BY_TEMPERATURE, FIT_LOAD_MIXED, FIT_PRIOR };
        const struct penalties rc = { FIT_RC_BY_SOC, FIT_RC_BY_TEMPERATURE, FIT_LOAD_MIXED, FIT_PRIOR };
        const struct penalties saturating = { FIT_SATURATING_BY_SOC, FIT_SATURATING_BY_TEMPERATURE,
                                              FIT_LOAD_MIXED, FIT_SATURATING_PRIOR };

        switch (term) {
        case TERM_SHIFT:
                return shift;
        case TERM_HYSTERESIS:
                return hysteresis;
        case TERM_MEDIUM:
        case TERM_SLOW:
        case TERM_DIFFUSION:
                return rc;
        case TERM_MEDIUM_TRANSFER:
        case TERM_SLOW_TRANSFER:
                return saturating;
        default:
                return r0;
        }
}

/* The tables come first, by SOC, and then the curve: that order keeps the problem banded. */
static unsigned unknown_of(const struct cell_model *model, unsigned knot, unsigned temperature,
                           enum cell_term term) {
        return (knot * model->temperatures + temperature) * TERM_ERROR + term;
}

static unsigned curve_unknown(const struct cell_model *model, unsigned point) {
        return unknown_of(model, SOC_KNOTS, 0, 0) + point;
}

static double round_to_tenth(double value) {
        return round(10 * value) / 10;
}

static void choose_temperatures(struct cell_model *model, const struct coverage *coverage) {
        double range_c = coverage->warmest_c - coverage->coldest_c;

        if (range_c < MIN_TEMPERATURE_RANGE_C) {
                model->temperatures = 1;
                model->temperature_c[0] = round_to_tenth(coverage->coldest_c + range_c / 2);
                return;
        }

        unsigned gaps = (unsigned) clamp(round(range_c / KNOT_GAP_C), 1, MAX_TEMPERATURE_KNOTS - 1);

        model->temperatures = gaps + 1;
        for (unsigned i = 0; i <= gaps; i++)
                model->temperature_c[i] = round_to_tenth(coverage->coldest_c + range_c * ((double) i / gaps));
}

static void equation_of(const struct cell_model *model, const struct sample *sample,
                        struct equation *equation) {
        struct knot temperature = knot_find(model->temperature_c, model->temperatures, sample->temperature_c);
        struct knot soc = knot_find(soc_knots_pct, SOC_KNOTS, sample->soc_pct);
        unsigned point = (unsigned) clamp(sample->surface_pct, 0, OCV_POINTS - 2);

        equation->count = 0;
        for (unsigned k = soc.below; k <= soc.above; k++)
                for (unsigned t = temperature.below; t <= temperature.above; t++)
                        for (enum cell_term term = 0; term < TERM_ERROR; term++)
                                equation_add(equation, unknown_of(model, k, t, term),
                                             knot_share(temperature, t) * knot_share(soc, k) *
                                                     sample->inputs[term]);
        equation_add(equation, curve_unknown(model, point), point + 1.0 - sample->surface_pct);
        equation_add(equation, curve_unknown(model, point + 1), (double) sample->surface_pct - point);
}

/* Whether the unknown belongs to a term that a load brings about. */
static bool is_overpotential(const struct cell_model *model, unsigned unknown) {
        if (unknown >= curve_unknown(model, 0))
                return false;
        return unknown % TERM_ERROR >= TERM_OHMIC;
}

/* The weight of a sample, by its load and its error under the solution of the pass before. */
static double robust_weight(const struct cell_model *model, const struct sample *sample,
                            const struct equation *equation, const double *previous) {
        double error_v = sample->voltage_v, overpotential_v = 0;

        for (unsigned i = 0; i < equation->count; i++) {
                unsigned unknown = equation->unknown[i];
                double part_v = equation->factor[i] * previous[unknown];

                error_v -= part_v;
                if (is_overpotential(model, unknown))
                        overpotential_v += part_v;
        }
        return sample_quiet_weight(sample, overpotential_v) / sqrt(1 + square(error_v / FIT_ROBUST_V));
}

/* previous is the solution of the pass before, or NULL. */
static void add_samples(struct least_squares *problem, const struct cell_model *model,
                        const struct fit_log *log, const double *previous) {
        for (size_t i = 0; i < log->sample_count; i++) {
                const struct sample *sample = &log->samples[i];
                double weight = FIRST_PASS_SHARE * sample->weight;
                struct equation equation;

                if (!sample_is_in_range(sample))
                        continue;
                equation_of(model, sample, &equation);
                if (previous)
                        weight = robust_weight(model, sample, &equation, previous);
                least_squares_add(problem, &equation, sample->voltage_v, weight);
        }
}

static void add_prior(struct least_squares *problem, unsigned unknown, double value, double weight) {
        struct equation equation = { .count = 1, .unknown = { unknown }, .factor = { 1 } };

        least_squares_add(problem, &equation, value, weight);
}

static void penalise_difference(struct least_squares *problem, unsigned lower, unsigned higher,
                                double weight) {
        struct equation equation = { .count = 2, .unknown = { lower, higher }, .factor = { 1, -1 } };

        least_squares_add(problem, &equation, 0, weight);
}

static void penalise_second_difference(struct least_squares *problem, unsigned middle, double weight) {
        struct equation equation = { .count = 3,
                                     .unknown = { middle - 1, middle, middle + 1 },
                                     .factor = { 1, -2, 1 } };

        least_squares_add(problem, &equation, 0, weight);
}

/* Between SOC knots k - 1 and k, and temperatures t - 1 and t. */
static void penalise_mixed_difference(struct least_squares *problem, const struct cell_model *model,
                                      unsigned k, unsigned t, enum cell_term term, double weight) {
        struct equation equation = { 0 };

        equation_add(&equation, unknown_of(model, k - 1, t - 1, term), 1);
        equation_add(&equation, unknown_of(model, k - 1, t, term), -1);
        equation_add(&equation, unknown_of(model, k, t - 1, term), -1);
        equation_add(&equation, unknown_of(model, k, t, term), 1);
        least_squares_add(problem, &equation, 0, weight);
}

/* Whether the gap below that knot is one of the first two, or the last. */
static bool is_end_gap(unsigned k) {
        return k <= 2 || k == SOC_KNOTS - 1;
}

static void regularise_term(struct least_squares *problem, const struct cell_model *model, unsigned k,
                            unsigned t, enum cell_term term) {
        struct penalties penalties = penalties_of(term);
        unsigned here = unknown_of(model, k, t, term);

        add_prior(problem, here, typical_v[term], penalties.prior);
        if (t > 0)
                penalise_difference(problem, unknown_of(model, k, t - 1, term), here,
                                    penalties.by_temperature);
        if (k == 0)
                return;

        double nearness = USUAL_KNOT_GAP_PCT / (soc_knots_pct[k] - soc_knots_pct[k - 1]);
        double by_soc = penalties.by_soc * nearness;

        if (is_end_gap(k))
                by_soc *= END_KNOT_SHARE;
        penalise_difference(problem, unknown_of(model, k - 1, t, term), here, by_soc);
        if (t > 0)
                penalise_mixed_difference(problem, model, k, t, term, penalties.mixed * nearness);
}

/* The curve is that of the reference temperature, so there is no shift there. */
static void constrain_shift(struct least_squares *problem, const struct cell_model *model, unsigned k) {
        struct knot reference = knot_find(model->temperature_c, model->temperatures, REFERENCE_C);
        struct equation shift = { 0 };

        for (unsigned t = reference.below; t <= reference.above; t++)
                equation_add(&shift, unknown_of(model, k, t, TERM_SHIFT), knot_share(reference, t));
        least_squares_add(problem, &shift, 0, CONSTRAINT_WEIGHT);
}

static void regularise_tables(struct least_squares *problem, const struct cell_model *model) {
        for (unsigned k = 0; k < SOC_KNOTS; k++) {
                constrain_shift(problem, model, k);
                for (unsigned t = 0; t < model->temperatures; t++)
                        for (enum cell_term term = 0; term < TERM_ERROR; term++)
                                regularise_term(problem, model, k, t, term);
        }
}

static void regularise_curve(struct least_squares *problem, const struct cell_model *model) {
        for (unsigned point = 1; point < OCV_POINTS - 1; point++) {
                double weight = FIT_CURVE_SMOOTHNESS;

                /* The curve bends sharply at its ends, and only there. */
                if (point < 6 || point > 95)
                        weight *= END_CURVE_SHARE;
                penalise_second_difference(problem, curve_unknown(model, point), weight);
        }
}

/* Terms that the rows cannot tell apart would otherwise grow large and cancel, and fail at a scan's pace. */
static void hold_quick_terms(struct least_squares *problem, const struct cell_model *model) {
        static const double weights[TERM_ERROR] = {
                [TERM_TRANSFER] = HELD_WEIGHT,          [TERM_FAST] = HELD_WEIGHT,
                [TERM_FAST_TRANSFER] = HELD_WEIGHT,     [TERM_MEDIUM] = HELD_WEIGHT,
                [TERM_MEDIUM_TRANSFER] = HELD_WEIGHT,   [TERM_SLOW] = STEADIED_WEIGHT,
                [TERM_SLOW_TRANSFER] = STEADIED_WEIGHT, [TERM_DIFFUSION] = STEADIED_WEIGHT,
        };

        for (unsigned k = 0; k < SOC_KNOTS; k++)
                for (unsigned t = 0; t < model->temperatures; t++)
                        for (enum cell_term term = 0; term < TERM_ERROR; term++)
                                add_prior(problem, unknown_of(model, k, t, term), typical_v[term],
                                          weights[term]);
}

static void constrain_curve(struct least_squares *problem, const struct cell_model *model) {
        for (unsigned point = 0; point < OCV_POINTS; point++)
                add_prior(problem, curve_unknown(model, point), model->ocv_v[point], CONSTRAINT_WEIGHT);
}

/* Few rows fall at the ends, where noise would leave flats in a curve that is steep in every cell. */
static double min_rise_v(unsigned point) {
        if (point <= 8 || point >= 98)
                return MIN_END_RISE_V;
        return MIN_RISE_V;
}

/* Beyond the logs the penalty carries the last slope on, and that of a knee would soon pass 0 V. */
static void bound_guesses(double *curve_v, const struct coverage *coverage) {
        unsigned lowest = (unsigned) clamp(floor(coverage->lowest_pct), 0, 100);
        unsigned highest = (unsigned) clamp(ceil(coverage->highest_pct), 0, 100);

        for (unsigned i = 0; i < lowest; i++) {
                double rise_v = fmin(MAX_GUESSED_RISE_V, (curve_v[lowest] - MIN_GUESSED_V) / lowest);

                curve_v[i] = fmax(curve_v[i], curve_v[lowest] - rise_v * (lowest - i));
        }
        for (unsigned i = highest + 1; i < OCV_POINTS; i++) {
                double rise_v =
                        fmin(MAX_GUESSED_RISE_V, (MAX_GUESSED_V - curve_v[highest]) / (100 - highest));

                curve_v[i] = fmin(curve_v[i], curve_v[highest] + rise_v * (i - highest));
        }
}

/* What separates the two curves at each end of the logs fades beyond it. */
static void fill_from_fallback(double *curve_v, const struct coverage *coverage, const double *fallback_v) {
        unsigned lowest = (unsigned) clamp(ceil(coverage->lowest_pct), 0, 100);
        unsigned highest = (unsigned) clamp(floor(coverage->highest_pct), 0, 100);

        for (unsigned i = 0; i < OCV_POINTS; i++) {
                unsigned edge = (unsigned) clamp(i, lowest, highest);
                double kept = fmax(1 - fabs((double) i - edge) / JOINING_PCT, 0);

                if (i == edge)
                        continue;
                curve_v[i] = fallback_v[i] + kept * (curve_v[edge] - fallback_v[edge]);
                /* What was measured must not give way when the curve is made to rise. */
                curve_v[i] = i < edge ? fmin(curve_v[i], curve_v[edge]) : fmax(curve_v[i], curve_v[edge]);
        }
}

/* The mean of the lowest rising curve above it and the highest below it. */
static void make_rising(double *curve_v) {
        double above_v[OCV_POINTS] = { curve_v[0] };

        for (unsigned i = 1; i < OCV_POINTS; i++)
                above_v[i] = fmax(curve_v[i], above_v[i - 1] + min_rise_v(i));
        for (unsigned i = OCV_POINTS - 1; i-- > 0;)
                curve_v[i] = fmin(curve_v[i], curve_v[i + 1] - min_rise_v(i + 1));
        for (unsigned i = 0; i < OCV_POINTS; i++)
                curve_v[i] = (curve_v[i] + above_v[i]) / 2;
}

static void take_tables(struct cell_model *model, const double *solution) {
        for (unsigned k = 0; k < SOC_KNOTS; k++)
                for (unsigned t = 0; t < model->temperatures; t++)
                        for (enum cell_term term = 0; term < TERM_ERROR; term++)
                                model->terms_v[t][k][term] = (float) solution[unknown_of(model, k, t, term)];
}

static enum curve_source curve_source_of(const struct fit_options *options) {
        if (options->curve_v)
                return CURVE_GIVEN;
        return options->fallback ? CURVE_FILLED : CURVE_GUESSED;
}

int fit_model(struct fit_log *logs, size_t count, const struct fit_options *options,
              struct cell_model *model) {
        const double *curve_v = options->curve_v;
        CLEANUP(least_squares_done) struct least_squares problem = { 0 };
        double solution[MAX_UNKNOWNS] = { 0 };

        *model = (struct cell_model){ .capacity_ah = options->capacity_ah,
                                      .depletion_pct = FIT_DEPLETION_PCT };
        if (curve_v)
                memcpy(model->ocv_v, curve_v, sizeof(model->ocv_v));

        struct coverage coverage = samples_coverage(logs, count);
        if (coverage.highest_pct - coverage.lowest_pct < MIN_SOC_RANGE_PCT)
                return -ERANGE;
        choose_temperatures(model, &coverage);

        int r = least_squares_init(&problem, curve_unknown(model, OCV_POINTS));
        if (r < 0)
                return r;

        bool curve_fixed = curve_v != NULL;
        for (unsigned pass = 1; pass <= FIT_PASSES; pass++) {
                if (options->progress)
                        options->progress(pass);
                /* The last pass fits the tables to the curve as it will be written. */
                if (pass == FIT_PASSES && !curve_fixed) {
                        memcpy(model->ocv_v, solution + curve_unknown(model, 0), sizeof(model->ocv_v));
                        if (options->fallback)
                                fill_from_fallback(model->ocv_v, &coverage, options->fallback->ocv_v);
                        else
                                bound_guesses(model->ocv_v, &coverage);
                        make_rising(model->ocv_v);
                        curve_fixed = true;
                }
                least_squares_clear(&problem);
                if (curve_fixed)
                        constrain_curve(&problem, model);
                else
                        regularise_curve(&problem, model);
                regularise_tables(&problem, model);
                if (options->minute_means)
                        hold_quick_terms(&problem, model);
                for (size_t i = 0; i < count; i++)
                        add_samples(&problem, model, &logs[i], pass > 1 ? solution : NULL);
                r = least_squares_solve(&problem, solution);
                if (r < 0)
                        return r;
        }
        take_tables(model, solution);
        assess_model(logs, count, curve_source_of(options), model);
        return 0;
}
