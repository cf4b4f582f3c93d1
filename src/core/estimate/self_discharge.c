#include "core/estimate/self_discharge.h"

#include <math.h>

/* Set by judgement, and checked on simulated cells only. Each _PCT is in points of SOC. */
#define CHECK_INTERVAL_S 60.0 /* the rest before each check */
#define MAX_REST_CRATE 0.05   /* up to this current the pack rests */
#define VOLTAGE_ERROR_V 0.003 /* how far a resting cell's reading may be off, either way */
#define MAX_BAND_PCT 2.0      /* where that error spans more, the curve is too flat to tell */
#define SAME_SOC_PCT 10.0     /* the pack must be back this near to where the watch began */
#define MARGIN_PCT 0.5        /* an excess loss up to this is not counted */
#define MARGIN_SHARE 0.3      /* nor is this share of the pack's own change, for unequal capacities */
#define MIN_WATCH_S 86400.0   /* a younger watch gives no result */

#define MONTH_S (30 * 86400.0)

/* What one check looks at. */
struct check {
        const struct cell_model *model;
        double rated_ah;
        const struct measurement *measurement;
        double time_s;
        double median_pct; /* the SOC that the median voltage shows */
};

void self_discharge_init(struct self_discharge_estimator *estimator, unsigned cells) {
        estimator->checked_s = 0;
        estimator->started_s = NAN;
        estimator->start_pct = NAN;
        for (unsigned i = 0; i < cells; i++)
                estimator->cell[i] = (struct cell_self_discharge){ 0 };
}

void self_discharge_count_balancing(struct self_discharge_estimator *estimator, unsigned index,
                                    double balanced_ah) {
        estimator->cell[index].balanced_ah += balanced_ah;
}

/* The SOC that a voltage shows, less what balancing has added. */
static double unbalanced_pct(const struct cell_self_discharge *cell, const struct check *check,
                             double voltage_v) {
        return cell_model_soc_pct(check->model, voltage_v) - 100 * cell->balanced_ah / check->rated_ah;
}

static void begin_watch(struct self_discharge_estimator *estimator, const struct check *check) {
        estimator->started_s = check->time_s;
        estimator->start_pct = check->median_pct;
        for (unsigned i = 0; i < check->measurement->cells; i++) {
                struct cell_self_discharge *cell = &estimator->cell[i];
                double voltage_v = check->measurement->cell_v[i];

                cell->start_pct = (float) unbalanced_pct(cell, check, voltage_v);
                cell->floor_pct = (float) unbalanced_pct(cell, check, voltage_v - VOLTAGE_ERROR_V);
        }
}

/* Only the loss that the voltages prove counts, so a flat curve raises no false alarm. */
static struct outlier find_outlier(const struct self_discharge_estimator *estimator,
                                   const struct check *check) {
        unsigned cells = check->measurement->cells;
        double lost_pct[MAX_CELLS], proven_pct[MAX_CELLS];

        for (unsigned i = 0; i < cells; i++) {
                const struct cell_self_discharge *cell = &estimator->cell[i];
                double voltage_v = check->measurement->cell_v[i];

                lost_pct[i] = cell->start_pct - unbalanced_pct(cell, check, voltage_v);
                proven_pct[i] = cell->floor_pct - unbalanced_pct(cell, check, voltage_v + VOLTAGE_ERROR_V);
        }

        struct extremes proven = extremes_of(proven_pct, cells);
        double pack_change_pct = fabs(check->median_pct - estimator->start_pct);
        double excess_pct =
                proven.highest - median_of(lost_pct, cells) - MARGIN_PCT - MARGIN_SHARE * pack_change_pct;

        return (struct outlier){
                .number = proven.highest_number,
                .excess_pct = fmax(excess_pct, 0) * MONTH_S / (check->time_s - estimator->started_s),
        };
}

static void continue_watch(struct self_discharge_estimator *estimator, const struct check *check,
                           struct outlier *outlier) {
        double age_s = check->time_s - estimator->started_s;
        bool at_same_soc = fabs(check->median_pct - estimator->start_pct) <= SAME_SOC_PCT;

        if (age_s >= MIN_WATCH_S && at_same_soc) {
                struct outlier found = find_outlier(estimator, check);

                /* A young watch proves little, and must not clear what the last one found. */
                if (found.excess_pct >= outlier->excess_pct || age_s > MONTH_S / 2)
                        *outlier = found;
        }
        if (age_s >= MONTH_S)
                begin_watch(estimator, check);
}

static double median_cell_v(const struct measurement *measurement) {
        double cell_v[MAX_CELLS];

        for (unsigned i = 0; i < measurement->cells; i++)
                cell_v[i] = measurement->cell_v[i];
        return median_of(cell_v, measurement->cells);
}

void self_discharge_step(struct self_discharge_estimator *estimator, const struct cell_model *model,
                         double rated_ah, const struct measurement *measurement, double time_s,
                         struct outlier *outlier) {
        bool resting = fabs(measurement->current_a) <= MAX_REST_CRATE * rated_ah;

        if (!resting)
                estimator->checked_s = time_s;
        if (time_s - estimator->checked_s < CHECK_INTERVAL_S)
                return;
        estimator->checked_s = time_s;

        double median_v = median_cell_v(measurement);
        struct check check = {
                .model = model,
                .rated_ah = rated_ah,
                .measurement = measurement,
                .time_s = time_s,
                .median_pct = cell_model_soc_pct(model, median_v),
        };
        double band_pct = check.median_pct - cell_model_soc_pct(model, median_v - 2 * VOLTAGE_ERROR_V);

        if (band_pct > MAX_BAND_PCT)
                return;
        if (isnan(estimator->started_s))
                begin_watch(estimator, &check);
        else
                continue_watch(estimator, &check, outlier);
}
