#include "core/balance/imbalance.h"

#include <math.h>

#include "core/protect/diagnosis.h"

/* Sound LiFePO4 cells lie this far apart, and on a knee of their curve that is half a volt. */
#define KNEE_GAP_PCT 10.0

#define CHECK_S 60.0
/* A cell is named once it has lost this share of the bleed current, and a margin. Over the days that this
 * takes, no ordinary self-discharge comes near it. */
#define MIN_DRAIN_SHARE 0.3
#define MARGIN_PCT 0.5
/* Cells that differ this much in capacity drift apart as the pack's charge moves. */
#define CAPACITY_SPREAD 0.25
/* What falls faster than this is no bleeder. */
#define MAX_DRAIN_SHARE 3.0

static bool knee_explains(const struct balancing_context *context, const struct extremes *cells) {
        const struct cell_model *model = context->model;
        double least_gap_pct = cell_model_soc_pct(model, cells->highest - model->ocv_error_v) -
                               cell_model_soc_pct(model, cells->lowest + model->ocv_error_v);

        return context->knee_v > 0 && least_gap_pct < KNEE_GAP_PCT;
}

struct symptom imbalance_symptom(const struct fault_settings *settings,
                                 const struct balancing_context *context, double drop_error_v) {
        const struct measurement *readings = context->measurement;
        struct extremes cells = extremes_of(readings->cell_v, readings->cells);
        bool resting = fabs(readings->current_a) <= context->rest_current_a;
        double spread_v = cells.highest - cells.lowest;

        if (!cells.complete || isnan(readings->current_a))
                return symptom_unknown();

        double mean_v = cells.sum / readings->cells;
        unsigned number =
                cells.highest - mean_v > mean_v - cells.lowest ? cells.highest_number : cells.lowest_number;
        /* Under load only the part that no difference in resistance explains counts, and nothing clears. */
        double counted_v = resting ? spread_v : spread_v - drop_error_v;
        if (counted_v > settings->release && knee_explains(context, &cells))
                counted_v = 0;

        struct symptom symptom =
                diagnose_reading(FAULT_CELL_IMBALANCE, settings, (struct reading){ counted_v, number, true });
        if (!resting && symptom.trip == VERDICT_CLEAR)
                symptom.trip = VERDICT_HOLD;
        symptom.value = spread_v;
        return symptom;
}

static double mean_of(const double *values, unsigned count) {
        return extremes_of(values, count).sum / count;
}

/* Returns whether the cell has fallen behind its mark. */
static bool check_cell(struct drain_mark *mark, const struct drain_context *context, unsigned index,
                       double median_v, double mean_balanced_ah, bool has_mark) {
        const struct balancing_context *pack = context->pack;
        double cell_v = pack->measurement->cell_v[index], pct_per_ah = 100 / pack->capacity_ah;
        double balanced_pct = (context->balanced_ah[index] - mean_balanced_ah) * pct_per_ah;
        struct soc_gap lead = balancing_soc_gap(pack->model, cell_v, median_v, context->drop_error_v);
        double pack_pct = cell_model_soc_pct(pack->model, median_v);
        double bled_pct = cell_v / context->bleed_ohm * mark->age_s / S_PER_H * pct_per_ah;
        double slack_pct = MARGIN_PCT + CAPACITY_SPREAD * fabs(pack_pct - mark->pack_pct);
        double surely_lost_pct = mark->lead_pct - (lead.most_pct - balanced_pct);
        double lost_at_most_pct = mark->lead_pct - (lead.least_pct - balanced_pct);
        bool keeps_up = lost_at_most_pct <= MIN_DRAIN_SHARE * bled_pct;
        bool too_fast = surely_lost_pct > MAX_DRAIN_SHARE * bled_pct + slack_pct;

        if (has_mark && !keeps_up && !too_fast)
                return surely_lost_pct > MIN_DRAIN_SHARE * bled_pct + slack_pct;
        *mark = (struct drain_mark){ .lead_pct = (float) (lead.least_pct - balanced_pct),
                                     .pack_pct = (float) pack_pct };
        return false;
}

void drain_watch_step(struct drain_watch *watch, const struct drain_context *context) {
        const struct measurement *readings = context->pack->measurement;

        watch->since_check_s += context->pack->elapsed_s;
        if (watch->since_check_s < CHECK_S)
                return;

        double median_v = balancing_median_v(readings),
               mean_balanced_ah = mean_of(context->balanced_ah, readings->cells);
        for (unsigned i = 0; i < readings->cells; i++) {
                struct drain_mark *mark = &watch->marks[i];

                mark->age_s += (float) watch->since_check_s;
                if (check_cell(mark, context, i, median_v, mean_balanced_ah, watch->has_marks))
                        watch->number = i + 1;
                else if (watch->number == i + 1 && mark->age_s == 0)
                        watch->number = 0;
        }
        watch->has_marks = true;
        watch->since_check_s = 0;
}
