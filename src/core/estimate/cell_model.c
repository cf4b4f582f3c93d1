#include "core/estimate/cell_model.h"

#include <math.h>
#include <string.h>

#include "base/units.h"

/* The structure that all cell files share: changing these means fitting every file again.
 * They were chosen for the fit to the A123 and Panasonic cells. */
#define TRANSFER_KNEE_CRATE 1.9       /* above this current the charge-transfer term saturates */
#define MEDIUM_KNEE_CRATE 0.34        /* the same for the medium RC pair */
#define SLOW_KNEE_CRATE 0.023         /* and for the slow one */
#define ROOM_SHARE 0.69               /* the surface runs at most this share of the way to empty or full */
#define HYSTERESIS_PCT 3.3            /* the charge that moves the hysteresis from 0 to 1 */
#define OHMIC_ACTIVATION_K 1400.0     /* activation energy over the gas constant, of the resistance */
#define KINETIC_ACTIVATION_K 6200.0   /* of charge transfer and the RC pairs */
#define DIFFUSION_ACTIVATION_K 4100.0 /* of surface depletion and the slower pairs' saturation */
static const double lag_time_constant_s[LAG_COUNT] = { 42, 340, 1900 };

/* Closest towards empty, where the terms change fastest. Cell files share these too. */
const double soc_knots_pct[SOC_KNOTS] = { 0,  3,  6,  10, 15, 20, 25, 30, 35, 40,
                                          47, 54, 61, 67, 72, 77, 83, 90, 96, 100 };

/* Set by judgement. */
#define MIN_END_SLOPE_V 0.02 /* for each point of SOC beyond an end of the curve */
#define MIN_ROOM_PCT 0.01    /* keeps the room for the surface above zero at an end */
#define COLDEST_C (-50.0)    /* a temperature beyond these two is taken for the nearer one */
#define HOTTEST_C 90.0

const struct cell_model *cell_model_named(const char *name) {
        for (unsigned i = 0; cell_model_at(i); i++)
                if (strcasecmp(cell_model_at(i)->name, name) == 0)
                        return cell_model_at(i);
        return NULL;
}

double cell_model_ocv_v(const struct cell_model *model, double soc_pct) {
        const double *curve = model->ocv_v;

        if (soc_pct >= 100)
                return curve[100] + (soc_pct - 100) * fmax(curve[100] - curve[99], MIN_END_SLOPE_V);
        if (soc_pct <= 0 || isnan(soc_pct))
                return curve[0] + soc_pct * fmax(curve[1] - curve[0], MIN_END_SLOPE_V);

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

        double share = (value - table[below]) / (table[above] - table[below]);
        return (struct knot){ .below = below, .above = above, .share = clamp(share, 0, 1) };
}

struct arrhenius arrhenius_at(double temperature_c) {
        double per_k = 1 / (clamp(temperature_c, COLDEST_C, HOTTEST_C) + ZERO_C_IN_K) -
                       1 / (REFERENCE_C + ZERO_C_IN_K);

        return (struct arrhenius){
                .ohmic = exp(OHMIC_ACTIVATION_K * per_k),
                .kinetic = exp(KINETIC_ACTIVATION_K * per_k),
                .diffusion = exp(DIFFUSION_ACTIVATION_K * per_k),
        };
}

static double distance_c(double temperature_c, struct temperature_range range) {
        return fabs(temperature_c - clamp(temperature_c, range.from_c, range.to_c));
}

/* A model that names no driven range is taken to have been driven at each circuit's temperature. */
static double distance_from_driven_c(const struct cell_model *model, double temperature_c) {
        double nearest_c = INFINITY;

        if (model->driven_ranges == 0) {
                for (unsigned i = 0; i < model->temperatures; i++)
                        nearest_c = fmin(nearest_c, fabs(temperature_c - model->temperature_c[i]));
                return nearest_c;
        }
        for (unsigned i = 0; i < model->driven_ranges; i++)
                nearest_c = fmin(nearest_c, distance_c(temperature_c, model->driven[i]));
        return nearest_c;
}

struct temperature_context cell_model_temperature_context(const struct cell_model *model,
                                                          double temperature_c) {
        double at_c = clamp(temperature_c, COLDEST_C, HOTTEST_C);

        return (struct temperature_context){
                .knot = knot_find(model->temperature_c, model->temperatures, at_c),
                .arrhenius = arrhenius_at(at_c),
                .colder_c = fmax(model->temperature_c[0] - at_c, 0),
                .undriven_c = distance_from_driven_c(model, at_c),
        };
}

void cell_model_terms(const struct cell_model *model, const struct temperature_context *context,
                      double soc_pct, double terms_v[TERM_COUNT]) {
        struct knot soc = knot_find(soc_knots_pct, SOC_KNOTS, soc_pct);
        const float(*cold)[TERM_COUNT] = model->terms_v[context->knot.below];
        const float(*warm)[TERM_COUNT] = model->terms_v[context->knot.above];

        for (enum cell_term term = 0; term < TERM_COUNT; term++) {
                double cold_v = cold[soc.below][term] * (1 - soc.share) + cold[soc.above][term] * soc.share;
                double warm_v = warm[soc.below][term] * (1 - soc.share) + warm[soc.above][term] * soc.share;

                terms_v[term] = cold_v + (warm_v - cold_v) * context->knot.share;
        }
}

/* The value itself while that is well below the knee, and then growing as its logarithm. */
static double saturated(double value, double knee) {
        return knee * asinh(value / knee);
}

double cell_transfer_input(const struct arrhenius *arrhenius, double current_crate) {
        return saturated(current_crate * arrhenius->kinetic, TRANSFER_KNEE_CRATE);
}

void cell_inputs(const struct arrhenius *arrhenius, const struct cell_load *load, double hysteresis,
                 double inputs[TERM_ERROR]) {
        const double *lag_crate = load->lag_crate;

        inputs[TERM_SHIFT] = 1;
        inputs[TERM_HYSTERESIS] = hysteresis * arrhenius->ohmic;
        inputs[TERM_OHMIC] = load->current_crate * arrhenius->ohmic;
        inputs[TERM_TRANSFER] = load->transfer;
        inputs[TERM_FAST] = load->fast_crate * arrhenius->kinetic;
        inputs[TERM_FAST_TRANSFER] = load->fast_transfer;
        inputs[TERM_MEDIUM] = lag_crate[LAG_MEDIUM] * arrhenius->kinetic;
        inputs[TERM_MEDIUM_TRANSFER] =
                saturated(lag_crate[LAG_MEDIUM] * arrhenius->diffusion, MEDIUM_KNEE_CRATE);
        inputs[TERM_SLOW] = lag_crate[LAG_SLOW] * arrhenius->kinetic;
        inputs[TERM_SLOW_TRANSFER] = saturated(lag_crate[LAG_SLOW] * arrhenius->diffusion, SLOW_KNEE_CRATE);
        inputs[TERM_DIFFUSION] = lag_crate[LAG_DIFFUSION] * arrhenius->kinetic;
}

void cell_lag_decays(double elapsed_s, double decay[LAG_COUNT]) {
        for (enum cell_lag lag = 0; lag < LAG_COUNT; lag++)
                decay[lag] = exp(-elapsed_s / lag_time_constant_s[lag]);
}

/* The derivative of term_v * saturated(current_crate * factor, knee_crate) by the current. */
static double saturated_slope_v(double term_v, double current_crate, double factor, double knee_crate) {
        return term_v * factor / sqrt(1 + square(current_crate * factor / knee_crate));
}

double cell_lag_slope_v(const struct arrhenius *arrhenius, const double terms_v[TERM_COUNT],
                        enum cell_lag lag, double lag_crate) {
        double slope_v;

        switch (lag) {
        case LAG_MEDIUM:
                slope_v = terms_v[TERM_MEDIUM] * arrhenius->kinetic;
                slope_v += saturated_slope_v(terms_v[TERM_MEDIUM_TRANSFER], lag_crate, arrhenius->diffusion,
                                             MEDIUM_KNEE_CRATE);
                break;
        case LAG_SLOW:
                slope_v = terms_v[TERM_SLOW] * arrhenius->kinetic;
                slope_v += saturated_slope_v(terms_v[TERM_SLOW_TRANSFER], lag_crate, arrhenius->diffusion,
                                             SLOW_KNEE_CRATE);
                break;
        default:
                slope_v = terms_v[TERM_DIFFUSION] * arrhenius->kinetic;
                break;
        }
        return fmax(slope_v, 0);
}

double cell_surface_pct(double depletion_pct, const struct arrhenius *arrhenius, const struct cell_load *load,
                        double soc_pct) {
        double ahead_pct = depletion_pct * arrhenius->diffusion * load->lag_crate[LAG_DIFFUSION];
        double to_end_pct = ahead_pct < 0 ? soc_pct : 100 - soc_pct;
        double room_pct = ROOM_SHARE * fmax(to_end_pct, MIN_ROOM_PCT);

        return soc_pct + ahead_pct / sqrt(1 + square(ahead_pct / room_pct));
}

double cell_hysteresis_after(double hysteresis, double moved_pct) {
        return clamp(hysteresis + moved_pct / HYSTERESIS_PCT, -1, 1);
}
