#include "core/estimate/resistance.h"

#include <math.h>

/* Set by judgement, and checked on simulated cells only. */
#define MIN_STEP_CRATE 0.1  /* the smallest step of the current that is measured */
#define STEADY_CRATE 0.02   /* a current that changed by no more since the last scan is steady */
#define MAX_STEP_S 6.5      /* over a longer step the RC pairs would add to the resistance */
#define KNOWN_STEPS 5       /* the mean is used after this many steps */
#define REMEMBERED_STEPS 30 /* older steps fade from it */
#define MAX_STEP_RATIO 3    /* one step counts as no more than this many times a known resistance */
#define MAX_USUAL_RATIO 2   /* the filter itself allows for up to this many times the model's resistance */

void resistance_init(struct resistance_estimator *estimator) {
        estimator->previous_a = NAN;
        estimator->steady_a = NAN;
        estimator->steady_at_s = NAN;
        estimator->model_ohm = NAN;
        estimator->usual_ohm = NAN;
}

void resistance_init_cell(struct resistance_estimator *estimator, unsigned index, float resistance_ohm,
                          float steps) {
        estimator->cell[index] = (struct cell_resistance){
                .resistance_ohm = resistance_ohm, .steps = steps, .steady_v = NAN, .earlier_v = NAN
        };
}

static void add_to_mean(struct cell_resistance *cell, double measured_ohm) {
        if (isnan(measured_ohm) || measured_ohm <= 0)
                return;
        if (cell->steps >= KNOWN_STEPS)
                measured_ohm = fmin(measured_ohm, MAX_STEP_RATIO * cell->resistance_ohm);
        cell->steps = fminf(cell->steps + 1, REMEMBERED_STEPS);
        cell->resistance_ohm += (float) (measured_ohm - cell->resistance_ohm) / cell->steps;
}

/* Current and voltage come from different chips at different moments, so the scans on either side of
 * a step are left out. */
bool resistance_step(struct resistance_estimator *estimator, double rated_ah,
                     const struct measurement *measurement, double time_s) {
        double current_a = measurement->current_a;
        bool steady = fabs(current_a - estimator->previous_a) <= STEADY_CRATE * rated_ah;

        estimator->previous_a = current_a;
        if (!steady)
                return false;

        double step_a = current_a - estimator->steady_a;
        bool unchanged = fabs(step_a) <= STEADY_CRATE * rated_ah;
        bool large = fabs(step_a) >= MIN_STEP_CRATE * rated_ah;
        bool quick = time_s - estimator->steady_at_s <= MAX_STEP_S;
        bool stepped = large && quick;

        for (unsigned i = 0; i < measurement->cells; i++) {
                struct cell_resistance *cell = &estimator->cell[i];
                double voltage_v = measurement->cell_v[i];

                if (stepped)
                        add_to_mean(cell, (voltage_v - cell->earlier_v) / step_a);
                cell->earlier_v = unchanged ? cell->steady_v : voltage_v;
                cell->steady_v = voltage_v;
        }
        estimator->steady_a = current_a;
        estimator->steady_at_s = time_s;
        return stepped;
}

double resistance_known_ohm(const struct resistance_estimator *estimator, unsigned index) {
        const struct cell_resistance *cell = &estimator->cell[index];

        return cell->steps >= KNOWN_STEPS ? cell->resistance_ohm : NAN;
}

/* NaN unless every cell is known. */
static double median_ohm(const struct resistance_estimator *estimator, unsigned cells) {
        double resistance_ohm[MAX_CELLS];

        for (unsigned i = 0; i < cells; i++) {
                resistance_ohm[i] = resistance_known_ohm(estimator, i);
                if (isnan(resistance_ohm[i]))
                        return NAN;
        }
        return median_of(resistance_ohm, cells);
}

void resistance_compare(struct resistance_estimator *estimator, unsigned cells, double model_ohm) {
        double middle_ohm = median_ohm(estimator, cells);

        if (isnan(estimator->model_ohm))
                estimator->model_ohm = model_ohm;
        /* It lags as the cells' means do, so that a change of temperature is no excess. */
        estimator->model_ohm += (model_ohm - estimator->model_ohm) / fmaxf(estimator->cell[0].steps, 1);
        if (!isnan(middle_ohm))
                estimator->usual_ohm = fmin(middle_ohm, MAX_USUAL_RATIO * estimator->model_ohm);
}

double resistance_excess_ohm(const struct resistance_estimator *estimator, unsigned index) {
        double excess_ohm = resistance_known_ohm(estimator, index) - estimator->usual_ohm;

        return isnan(excess_ohm) ? 0 : excess_ohm;
}

void resistance_find_outlier(const struct resistance_estimator *estimator, unsigned cells,
                             struct outlier *outlier) {
        double middle_ohm = median_ohm(estimator, cells);
        unsigned highest = 0;

        if (isnan(middle_ohm))
                return;
        for (unsigned i = 1; i < cells; i++)
                if (estimator->cell[i].resistance_ohm > estimator->cell[highest].resistance_ohm)
                        highest = i;
        outlier->number = highest + 1;
        outlier->excess_pct = 100 * (estimator->cell[highest].resistance_ohm / middle_ohm - 1);
}
