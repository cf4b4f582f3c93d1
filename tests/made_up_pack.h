/* Weeks in the life of a cell that is not the estimator's model: it has its own curve, hysteresis,
 * resistance and RC pairs, a house that draws on it and a roof that charges it. */
#pragma once

#include <stdint.h>

#include "base/cell_log.h"
#include "core/estimate/cell_model.h"

#define MADE_UP_AH 100.0

/* How another make of cell differs from a model's curve. */
struct curve_change {
        double step_pct; /* what the curve has at 72 % moves by this much; its ends stay */
        double level_v;
        double bulge_v; /* at half charge, and none at the ends */
};

struct made_up_pack {
        double ocv_v[OCV_POINTS];
        double capacity_ah;
        double hysteresis_v, hysteresis_span_pct;
        double ohmic_v, fast_v, slow_v; /* each drop at 1C and 25 °C */
        double fast_s, slow_s;

        double start_pct, lowest_pct, highest_pct; /* the days swing between the last two */
        unsigned full_every_days;                  /* 0 for never */
        double weather;                            /* from 0, for days that are all alike, to 1 */
        double mean_c, swing_c;
        unsigned days;
        double step_s;
        uint64_t seed;
};

void curve_change_apply(struct curve_change change, double ocv_v[OCV_POINTS]);

/* A LiFePO4 curve by formula: two flat plateaus, with a step between them at that SOC. */
void made_up_lfp_curve(double step_pct, double step_width_pct, double shoulder_pct, double ocv_v[OCV_POINTS]);

/* A sound pack with that curve, in daily partial cycles. */
struct made_up_pack made_up_pack_with(const double ocv_v[OCV_POINTS]);

/* What true sensors would record, with soc_ref. The caller frees it with cell_log_done(). */
struct cell_log made_up_pack_log(const struct made_up_pack *pack);
