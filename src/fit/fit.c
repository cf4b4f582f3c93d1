#include "fit/fit.h"

#include <errno.h>
#include <math.h>
#include <string.h>

#include "base/units.h"
#include "fit/assess.h"
#include "fit/least_squares.h"

/* Chosen as cell_filter.c's constants are. A dynamic log has a weight of about 1. */
#define CURVE_STIFFNESS 0.00008
#define SHIFT_BY_SOC 0.0043
#define HYSTERESIS_BY_SOC 0.0054
#define PROMPT_BY_SOC 0.0021
#define LAG_BY_SOC 0.0048
#define SATURATING_BY_SOC 0.00047
#define SHIFT_BY_TEMPERATURE 0.0035
#define HYSTERESIS_BY_TEMPERATURE 0.29
#define PROMPT_BY_TEMPERATURE 0.000094
#define LAG_BY_TEMPERATURE 0.000037
#define SATURATING_BY_TEMPERATURE 0.000045
#define REST_TWIST 0.0088
#define DROP_TWIST 0.0021
#define PRIOR_WEIGHT 0.0000024
#define SATURATING_PRIOR_WEIGHT 0.0000066
#define ROBUST_V 0.003

#define DEGREES_PER_KNOT 18.0
#define USUAL_KNOT_GAP_PCT 5.0
#define END_STIFFNESS_SHARE 0.1
#define FIRST_PASS_SHARE 0.3
#define MIN_SPAN_PCT 20.0
#define NARROWEST_RANGE_C 8.0
#define MIN_RISE_V 0.0001
#define MIN_END_RISE_V 0.006
#define PINNING_WEIGHT 100.0
#define MAX_UNKNOWNS (OCV_POINTS + MAX_TEMPERATURE_KNOTS * SOC_KNOTS * TERM_ERROR)

static const double typical_v[TERM_COUNT] = CELL_TYPICAL_V;

/* What is assumed of a term where the logs say little, each with its weight. */
struct assumption {
        double by_soc, by_temperature; /* that it is the same at the next knot */
        double twist;                  /* that it follows SOC alike at the next temperature */
        double typical;                /* that it is typical_v */
};

static struct assumption assumption_of(enum cell_term term) {
        switch (term) {
        case TERM_SHIFT:
                return (struct assumption){ SHIFT_BY_SOC, SHIFT_BY_TEMPERATURE, REST_TWIST, PRIOR_WEIGHT };
        case TERM_HYSTERESIS:
                return (struct assumption){ HYSTERESIS_BY_SOC, HYSTERESIS_BY_TEMPERATURE, REST_TWIST,
                                            PRIOR_WEIGHT };
        case TERM_MEDIUM:
        case TERM_SLOW:
        case TERM_DIFFUSION:
                return (struct assumption){ LAG_BY_SOC, LAG_BY_TEMPERATURE, DROP_TWIST, PRIOR_WEIGHT };
        case TERM_MEDIUM_TRANSFER:
        case TERM_SLOW_TRANSFER:
                return (struct assumption){ SATURATING_BY_SOC, SATURATING_BY_TEMPERATURE, DROP_TWIST,
                                            SATURATING_PRIOR_WEIGHT };
        default:
                return (struct assumption){ PROMPT_BY_SOC, PROMPT_BY_TEMPERATURE, DROP_TWIST, PRIOR_WEIGHT };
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

static int lay_out(const struct fit_log *logs, size_t count, struct cell_model *model) {
        double coldest_c = INFINITY, warmest_c = -INFINITY, low_pct = 100, high_pct = 0;

        for (const struct fit_log *log = logs; log < logs + count; log++)
                for (const struct sample *sample = log->samples; sample < log->samples + log->sample_count;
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
        return high_pct - low_pct < MIN_SPAN_PCT ? -ERANGE : 0;
}

static void equation_of(const struct cell_model *model, const struct sample *sample,
                        struct equation *equation) {
        struct knot heat = knot_find(model->temperature_c, model->temperatures, sample->temperature_c);
        struct knot soc = knot_find(soc_knots_pct, SOC_KNOTS, sample->soc_pct);
        unsigned point = (unsigned) clamp(sample->surface_pct, 0, OCV_POINTS - 2);

        equation->count = 0;
        for (unsigned k = soc.below; k <= soc.above; k++)
                for (unsigned t = heat.below; t <= heat.above; t++)
                        for (enum cell_term term = 0; term < TERM_ERROR; term++)
                                equation_add(equation, unknown_of(model, k, t, term),
                                             knot_share(heat, t) * knot_share(soc, k) * sample->inputs[term]);
        equation_add(equation, curve_unknown(model, point), point + 1.0 - sample->surface_pct);
        equation_add(equation, curve_unknown(model, point + 1), (double) sample->surface_pct - point);
}

static double weight_after(const struct cell_model *model, const struct sample *sample,
                           const struct equation *equation, const double *solution) {
        double error_v = sample->voltage_v, drop_v = 0;

        for (unsigned i = 0; i < equation->count; i++) {
                unsigned unknown = equation->unknown[i];
                double part_v = equation->factor[i] * solution[unknown];

                error_v -= part_v;
                if (unknown < curve_unknown(model, 0) && unknown % TERM_ERROR >= TERM_OHMIC)
                        drop_v += part_v;
        }
        return sample_quiet_weight(sample, drop_v) / sqrt(1 + square(error_v / ROBUST_V));
}

/* solution is that of the pass before, or NULL. */
static void add_samples(struct least_squares *problem, const struct cell_model *model,
                        const struct fit_log *log, const double *solution) {
        struct equation equation;

        for (const struct sample *sample = log->samples; sample < log->samples + log->sample_count;
             sample++) {
                if (!sample_is_in_range(sample))
                        continue;
                equation_of(model, sample, &equation);
                least_squares_add(problem, &equation, sample->voltage_v,
                                  solution ? weight_after(model, sample, &equation, solution)
                                           : FIRST_PASS_SHARE * sample->weight);
        }
}

static void tie(struct least_squares *problem, unsigned lower, unsigned higher, double weight) {
        least_squares_add(problem, &(struct equation){ 2, { lower, higher }, { 1, -1 } }, 0, weight);
}

static void draw(struct least_squares *problem, unsigned unknown, double value, double weight) {
        least_squares_add(problem, &(struct equation){ 1, { unknown }, { 1 } }, value, weight);
}

static void assume_term(struct least_squares *problem, const struct cell_model *model, unsigned k, unsigned t,
                        enum cell_term term) {
        struct assumption assumed = assumption_of(term);
        unsigned here = unknown_of(model, k, t, term);

        draw(problem, here, typical_v[term], assumed.typical);
        if (t > 0)
                tie(problem, unknown_of(model, k, t - 1, term), here, assumed.by_temperature);
        if (k == 0)
                return;

        double nearness = USUAL_KNOT_GAP_PCT / (soc_knots_pct[k] - soc_knots_pct[k - 1]);
        unsigned emptier = unknown_of(model, k - 1, t, term);

        tie(problem, emptier, here,
            assumed.by_soc * nearness * (k < 3 || k == SOC_KNOTS - 1 ? END_STIFFNESS_SHARE : 1));
        if (t > 0)
                least_squares_add(
                        problem,
                        &(struct equation){ 4,
                                            { emptier - TERM_ERROR, emptier, here - TERM_ERROR, here },
                                            { 1, -1, -1, 1 } },
                        0, assumed.twist * nearness);
}

/* The curve is that of the reference temperature, so there is no shift there. */
static void pin_shift(struct least_squares *problem, const struct cell_model *model, unsigned k) {
        struct knot reference = knot_find(model->temperature_c, model->temperatures, REFERENCE_C);
        struct equation shift = { 0 };

        for (unsigned t = reference.below; t <= reference.above; t++)
                equation_add(&shift, unknown_of(model, k, t, TERM_SHIFT), knot_share(reference, t));
        least_squares_add(problem, &shift, 0, PINNING_WEIGHT);
}

static void add_assumptions(struct least_squares *problem, const struct cell_model *model, bool curve_known) {
        for (unsigned i = 0; i < OCV_POINTS; i++) {
                unsigned point = curve_unknown(model, i);

                if (curve_known)
                        draw(problem, point, model->ocv_v[i], PINNING_WEIGHT);
                else if (i > 0 && i < OCV_POINTS - 1)
                        /* The curve bends sharply at its ends, and only there. */
                        least_squares_add(
                                problem,
                                &(struct equation){ 3, { point - 1, point, point + 1 }, { 1, -2, 1 } }, 0,
                                CURVE_STIFFNESS * (i < 6 || i > 95 ? 0.001 : 1));
        }
        for (unsigned k = 0; k < SOC_KNOTS; k++) {
                pin_shift(problem, model, k);
                for (unsigned t = 0; t < model->temperatures; t++)
                        for (enum cell_term term = 0; term < TERM_ERROR; term++)
                                assume_term(problem, model, k, t, term);
        }
}

/* Few rows fall at the ends, where noise would leave flats in a curve that is steep in every cell. */
static double min_rise_v(unsigned point) {
        return point <= 8 || point >= 98 ? MIN_END_RISE_V : MIN_RISE_V;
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

int fit_model(struct fit_log *logs, size_t count, double capacity_ah, const double *curve_v,
              struct cell_model *model, void (*progress)(unsigned pass)) {
        CLEANUP(least_squares_done) struct least_squares problem = { 0 };
        double solution[MAX_UNKNOWNS] = { 0 };

        *model = (struct cell_model){ .capacity_ah = capacity_ah, .depletion_pct = FITTED_DEPLETION_PCT };
        if (curve_v)
                memcpy(model->ocv_v, curve_v, sizeof(model->ocv_v));

        int r = lay_out(logs, count, model);
        if (r == 0)
                r = least_squares_init(&problem, curve_unknown(model, OCV_POINTS));
        for (unsigned pass = 1; r == 0 && pass <= FIT_PASSES; pass++) {
                if (progress)
                        progress(pass);
                /* The last pass fits the tables to the curve as it will be written. */
                if (pass == FIT_PASSES && !curve_v) {
                        memcpy(model->ocv_v, solution + curve_unknown(model, 0), sizeof(model->ocv_v));
                        make_rising(model->ocv_v);
                }
                least_squares_clear(&problem);
                add_assumptions(&problem, model, curve_v || pass == FIT_PASSES);
                for (size_t i = 0; i < count; i++)
                        add_samples(&problem, model, &logs[i], pass > 1 ? solution : NULL);
                r = least_squares_solve(&problem, solution);
        }
        if (r < 0)
                return r;
        take_tables(model, solution);
        assess_model(logs, count, curve_v != NULL, model);
        return 0;
}
