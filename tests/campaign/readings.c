/* What holds still must be read truly, whatever the ripple and the bleeding do. */
#include <math.h>

#include "judge.h"

#define STILL_V 0.01
/* Droop, noise and what is left after bleeding, on a board with no errors of its parts. */
#define MAX1492X_ERROR_V 0.004

static bool has_moved(const struct steadiness *before, const struct plant *plant) {
        if (fabs(plant->current_a - before->current_a) > 0.001 * fabs(before->current_a))
                return true;
        if (plant->load.habits.ripple_pct != before->ripple_pct ||
            plant->load.habits.ripple_hz != before->ripple_hz)
                return true;
        for (unsigned i = 0; i < plant->cells; i++)
                if (fabs(plant->cell[i].voltage_v - before->cell_v[i]) > STILL_V)
                        return true;
        return false;
}

void readings_tick(struct judge *judge) {
        struct steadiness *steadiness = &judge->steadiness;
        const struct plant *plant = judge->rig->plant;

        /* A chip can cut a current within one tick, and its mean still shows it. */
        bool has_tripped = judge->rig->pack->protection.raised != steadiness->faults;

        if (judge->trial->defect_count > 0 || (!has_tripped && !has_moved(steadiness, plant)))
                return;
        steadiness->faults = judge->rig->pack->protection.raised;
        steadiness->since_s = judge->truth.now_s;
        steadiness->current_a = plant->current_a;
        steadiness->ripple_pct = plant->load.habits.ripple_pct;
        steadiness->ripple_hz = plant->load.habits.ripple_hz;
        for (unsigned i = 0; i < plant->cells; i++)
                steadiness->cell_v[i] = plant->cell[i].voltage_v;
}

static void judge_current(struct judge *judge) {
        double true_a = judge->rig->plant->current_a, read_a = judge->rig->scanner.latest.current_a;
        double crest_a = fmax(judge->truth.crest_a[PATH_CHARGE], judge->truth.crest_a[PATH_DISCHARGE]);

        if (!judge->bounds.averages_ripple || crest_a > 0.9 * judge->bounds.current_range_a)
                return;
        if (fabs(read_a - true_a) > judge->bounds.current_error_a + 0.07 * fabs(true_a))
                judge_convict(judge, HAZARD_MISREADING, "%.2f A reads as %.2f A", true_a, read_a);
}

static void judge_cells(struct judge *judge) {
        const struct plant *plant = judge->rig->plant;
        const struct frontend_settings *frontend = &judge->config->board.frontend;

        if (!frontend->enable_gpio.present || !judge->bounds.capabilities.noisy ||
            plant->board.part_errors != ERRORS_NONE || plant->current_a != 0)
                return;
        for (unsigned i = 0; i < plant->cells; i++) {
                double read_v = judge->rig->scanner.latest.cell_v[i];

                if (fabs(read_v - plant->cell[i].voltage_v) > MAX1492X_ERROR_V)
                        judge_convict(judge, HAZARD_MISREADING, "cell %u at %.4f V reads as %.4f V", i + 1,
                                      plant->cell[i].voltage_v, read_v);
        }
}

void readings_scan(struct judge *judge) {
        /* The scan's own commands may just have moved a switch. */
        readings_tick(judge);

        double steady_s = judge->truth.now_s - fmax(judge->steadiness.since_s, judge->started_at_s);
        if (judge->trial->defect_count > 0 || steady_s < 1 + judge->bounds.scan_s)
                return;
        judge_current(judge);
        judge_cells(judge);
}
