#include "core/cell_model.h"

#include <math.h>
#include <string.h>

#include "core/units.h"

/* The structure that all cell files share: changing these means fitting every file again. */
#define FAST_S 8.0
#define MEDIUM_S 70.0
#define SLOW_S 900.0
#define TRANSFER_KNEE_C 0.3
#define HYSTERESIS_PCT 2.4
#define ACTIVATION_K 3900.0
#define COLD_EFFECT_C 20.0

#define LEAST_END_SLOPE_V 0.02
#define COLDEST_C (-50.0)
#define HOTTEST_C 90.0

const double soc_knots_pct[SOC_KNOTS] = { 0, 4, 9, 15, 22, 32, 45, 60, 75, 88, 96, 100 };

const struct cell_model *cell_model_named(const char *name) {
        unsigned index = 0;

        while (cell_model_at(index) && strcmp(cell_model_at(index)->name, name) != 0)
                index++;
        return cell_model_at(index);
}

double cell_model_ocv_v(const struct cell_model *model, double soc_pct) {
        const double *curve = model->ocv_v;

        if (soc_pct >= 100)
                return curve[100] + (soc_pct - 100) * fmax(curve[100] - curve[99], LEAST_END_SLOPE_V);
        if (!(soc_pct > 0))
                return curve[0] + soc_pct * fmax(curve[1] - curve[0], LEAST_END_SLOPE_V);

        unsigned below = (unsigned) soc_pct;
        return curve[below] + (soc_pct - below) * (curve[below + 1] - curve[below]);
}

double cell_model_soc_pct(const struct cell_model *model, double ocv_v) {
        struct knot knot = knot_find(model->ocv_v, OCV_POINTS, ocv_v);

        return knot.below + knot.share;
}

struct knot knot_find(const double *table, unsigned count, double value) {
        unsigned below = 0, above = count - 1;

        if (count == 1)
                return (struct knot){ 0 };
        while (above - below > 1) {
                unsigned middle = (below + above) / 2;

                if (table[middle] <= value)
                        below = middle;
                else
                        above = middle;
        }
        return (struct knot){ below, above,
                              clamp((value - table[below]) / (table[above] - table[below]), 0, 1) };
}

struct cell_climate cell_model_climate(const struct cell_model *model, double temperature_c) {
        const double *measured_c = model->temperature_c;
        double at_c = clamp(temperature_c, COLDEST_C, HOTTEST_C);
        struct knot knot = knot_find(measured_c, model->temperatures, at_c);
        double bend = (measured_c[knot.below] - measured_c[knot.above]) / COLD_EFFECT_C;

        /* What the cold does to a cell sets in exponentially, not evenly between two temperatures. */
        if (bend < 0)
                knot.share = expm1(bend * knot.share) / expm1(bend);
        return (struct cell_climate){
                .knot = knot,
                .resistance_factor =
                        exp(ACTIVATION_K * (1 / (at_c + ZERO_C_IN_K) - 1 / (REFERENCE_C + ZERO_C_IN_K))),
                .beyond_c = at_c - clamp(at_c, measured_c[0], measured_c[model->temperatures - 1]),
        };
}

void cell_model_terms(const struct cell_model *model, const struct cell_climate *climate, double soc_pct,
                      double terms_v[TERM_COUNT]) {
        struct knot soc = knot_find(soc_knots_pct, SOC_KNOTS, soc_pct);
        const float(*cold)[TERM_COUNT] = model->terms_v[climate->knot.below],
              (*warm)[TERM_COUNT] = model->terms_v[climate->knot.above];

        for (enum cell_term term = 0; term < TERM_COUNT; term++) {
                double cold_v = cold[soc.below][term] * (1 - soc.share) + cold[soc.above][term] * soc.share;
                double warm_v = warm[soc.below][term] * (1 - soc.share) + warm[soc.above][term] * soc.share;

                terms_v[term] = cold_v + (warm_v - cold_v) * climate->knot.share;
        }
        for (enum cell_term term = TERM_OHMIC; term <= TERM_SLOW; term++)
                terms_v[term] *= climate->resistance_factor;
}

struct cell_decay cell_decay_after(double elapsed_s) {
        return (struct cell_decay){ exp(-elapsed_s / FAST_S), exp(-elapsed_s / MEDIUM_S),
                                    exp(-elapsed_s / SLOW_S) };
}

double cell_transfer_input(double current_c) {
        return asinh(current_c / TRANSFER_KNEE_C) / asinh(1 / TRANSFER_KNEE_C);
}

double cell_hysteresis_after(double hysteresis, double moved_pct) {
        return clamp(hysteresis + moved_pct / HYSTERESIS_PCT, -1, 1);
}
