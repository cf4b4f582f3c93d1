#include "core/estimate/health.h"

#include <math.h>

/* Capacity: the charge between two voltage readings, over the SOC between them. */
#define WORST_READING_PCT 6.0
#define BEST_READING_PCT 0.5
#define MIN_SWING_PCT 30.0
#define RECEDED_PCT 0.5
#define TURNED_PCT 10.0
#define COUNT_ERROR_PCT_H 0.1
#define UNKNOWN_CAPACITY_SHARE 0.15
#define KNOWN_CAPACITY_SHARE 0.03
#define AGEING_SHARE 0.004 /* for each swing, so that old evidence fades */
#define MIN_CAPACITY_SHARE 0.3
#define MAX_CAPACITY_SHARE 1.5

/* Resistance: the voltage step over the current step, between two steady moments. */
#define MIN_STEP_CRATE 0.1
#define STEADY_CRATE 0.02
#define LONGEST_STEP_S 6.5
#define KNOWN_STEPS 5
#define REMEMBERED_STEPS 30

/* Self-discharge: how far each cell has sunk when the pack rests at the same SOC again. */
#define LEAK_CHECK_S 60.0
#define LEAK_RESTING_CRATE 0.05
#define LEAK_ERROR_V 0.003
#define LEAK_WIDEST_PCT 2.0
#define LEAK_SAME_PCT 10.0
#define LEAK_MARGIN_PCT 0.5
#define LEAK_MARGIN_SHARE 0.3 /* of the pack's own change, for unequal capacities */
#define MIN_LEAK_S 86400.0
#define MONTH_S (30 * 86400.0)

/* Reorders the values. */
static double median_of(double *values, unsigned count) {
        for (unsigned gap = count / 2; gap > 0; gap /= 2)
                for (unsigned i = gap; i < count; i++)
                        for (unsigned k = i; k >= gap && values[k] < values[k - gap]; k -= gap) {
                                double lower = values[k];

                                values[k] = values[k - gap];
                                values[k - gap] = lower;
                        }
        return count > 0 ? values[count / 2] : NAN;
}

static void compare_resistances(struct health *health, unsigned cells) {
        double resistance_ohm[MAX_CELLS];

        for (unsigned i = 0; i < cells; i++)
                resistance_ohm[i] = health_resistance_ohm(health, i);

        struct extremes found = extremes_of(resistance_ohm, cells);
        if (found.complete)
                health->resistive =
                        (struct outlier){ found.highest_number,
                                          100 * (found.highest / median_of(resistance_ohm, cells) - 1) };
}

void health_init(struct health *health, unsigned cells, const struct cell_wear *wear,
                 struct throughput throughput) {
        health->time_s = health->leak_checked_s = 0;
        health->previous_a = health->steady_a = health->steady_at_s = health->leak_started_s = NAN;
        health->throughput = throughput;
        health->resistive = health->leaky = (struct outlier){ 0 };
        for (unsigned i = 0; i < cells; i++)
                health->cell[i] = (struct cell_health){ .wear = wear ? wear[i] : (struct cell_wear){ 0 } };
        compare_resistances(health, cells);
}

struct cell_wear health_remember_cell(const struct health *health, unsigned index) {
        return health->cell[index].wear;
}

static void take_resistance(struct cell_wear *wear, double resistance_ohm) {
        if (!(resistance_ohm > 0))
                return;
        if (wear->resistance_steps >= KNOWN_STEPS)
                resistance_ohm = fmin(resistance_ohm, 3 * wear->resistance_ohm);
        wear->resistance_steps = fminf(wear->resistance_steps + 1, REMEMBERED_STEPS);
        wear->resistance_ohm += (float) (resistance_ohm - wear->resistance_ohm) / wear->resistance_steps;
}

/* Current and voltage come from different chips at different moments, so the scans on either side of
 * a step are left out. */
static void watch_steps(struct health *health, double rated_ah, const struct measurement *measurement) {
        double current_a = measurement->current_a, step_a = current_a - health->steady_a;
        bool steady = fabs(current_a - health->previous_a) <= STEADY_CRATE * rated_ah;
        bool stepped = fabs(step_a) >= MIN_STEP_CRATE * rated_ah &&
                       health->time_s - health->steady_at_s <= LONGEST_STEP_S;

        health->previous_a = current_a;
        if (!steady)
                return;
        for (unsigned i = 0; i < measurement->cells; i++) {
                struct cell_health *cell = &health->cell[i];

                if (stepped)
                        take_resistance(&cell->wear, (measurement->cell_v[i] - cell->earlier_v) / step_a);
                cell->earlier_v =
                        fabs(step_a) <= STEADY_CRATE * rated_ah ? cell->steady_v : measurement->cell_v[i];
                cell->steady_v = measurement->cell_v[i];
        }
        health->steady_a = current_a;
        health->steady_at_s = health->time_s;
        if (stepped)
                compare_resistances(health, measurement->cells);
}

static double unbalanced_pct(const struct cell_health *cell, const struct cell_model *model, double rated_ah,
                             double voltage_v) {
        return cell_model_soc_pct(model, voltage_v) - 100 * cell->balanced_ah / rated_ah;
}

/* Only the loss that the voltages prove counts, so a flat curve raises no false alarm. */
static void compare_leaks(struct health *health, const struct cell_model *model, double rated_ah,
                          const struct measurement *measurement, double pack_change_pct) {
        double lost_pct[MAX_CELLS], proven_pct[MAX_CELLS];

        for (unsigned i = 0; i < measurement->cells; i++) {
                const struct cell_health *cell = &health->cell[i];
                double voltage_v = measurement->cell_v[i];

                lost_pct[i] = cell->leak_start_pct - unbalanced_pct(cell, model, rated_ah, voltage_v);
                proven_pct[i] = cell->leak_floor_pct -
                                unbalanced_pct(cell, model, rated_ah, voltage_v + LEAK_ERROR_V);
        }

        struct extremes proven = extremes_of(proven_pct, measurement->cells);
        double excess_pct = proven.highest - median_of(lost_pct, measurement->cells) - LEAK_MARGIN_PCT -
                            LEAK_MARGIN_SHARE * fabs(pack_change_pct);
        double rate_pct = fmax(excess_pct, 0) * MONTH_S / (health->time_s - health->leak_started_s);

        /* A young watch proves little, and must not clear what the last one found. */
        if (rate_pct >= health->leaky.excess_pct || health->time_s - health->leak_started_s > MONTH_S / 2)
                health->leaky = (struct outlier){ proven.highest_number, rate_pct };
}

static void watch_leaks(struct health *health, const struct cell_model *model, double rated_ah,
                        const struct measurement *measurement) {
        double cell_v[MAX_CELLS], age_s = health->time_s - health->leak_started_s;

        if (!(fabs(measurement->current_a) <= LEAK_RESTING_CRATE * rated_ah))
                health->leak_checked_s = health->time_s;
        if (health->time_s - health->leak_checked_s < LEAK_CHECK_S)
                return;
        health->leak_checked_s = health->time_s;
        for (unsigned i = 0; i < measurement->cells; i++)
                cell_v[i] = measurement->cell_v[i];

        double median_v = median_of(cell_v, measurement->cells),
               soc_pct = cell_model_soc_pct(model, median_v);
        if (soc_pct - cell_model_soc_pct(model, median_v - 2 * LEAK_ERROR_V) > LEAK_WIDEST_PCT)
                return;
        if (age_s >= MIN_LEAK_S && fabs(soc_pct - health->leak_start_pct) <= LEAK_SAME_PCT)
                compare_leaks(health, model, rated_ah, measurement, soc_pct - health->leak_start_pct);
        if (age_s < MONTH_S)
                return;
        health->leak_started_s = health->time_s;
        health->leak_start_pct = soc_pct;
        for (unsigned i = 0; i < measurement->cells; i++) {
                struct cell_health *cell = &health->cell[i];
                double voltage_v = measurement->cell_v[i];

                cell->leak_start_pct = (float) unbalanced_pct(cell, model, rated_ah, voltage_v);
                cell->leak_floor_pct =
                        (float) unbalanced_pct(cell, model, rated_ah, voltage_v - LEAK_ERROR_V);
        }
}

void health_step(struct health *health, const struct cell_model *model, double rated_ah,
                 const struct measurement *measurement, const double *balance_a, double moved_ah,
                 double elapsed_s) {
        double pack_v = 0;

        health->time_s += elapsed_s;
        for (unsigned i = 0; i < measurement->cells; i++) {
                double balanced_ah = balance_a[i] * elapsed_s / S_PER_H;

                health->cell[i].balanced_ah += balanced_ah;
                health->cell[i].charge_ah += moved_ah + balanced_ah;
                pack_v += measurement->cell_v[i];
        }
        health->throughput.charge_ah += fabs(moved_ah);
        health->throughput.energy_wh +=
                fabs(moved_ah) * (isnan(pack_v) ? measurement->cells * cell_model_ocv_v(model, 50) : pack_v);
        watch_steps(health, rated_ah, measurement);
        if (!isnan(pack_v))
                watch_leaks(health, model, rated_ah, measurement);
}

/* The relative error of a capacity measured between two readings. */
static double swing_error(const struct soc_reading *from, const struct soc_reading *to) {
        double count_pct = COUNT_ERROR_PCT_H * (to->time_s - from->time_s) / S_PER_H;

        return sqrt(from->sigma_pct * from->sigma_pct + to->sigma_pct * to->sigma_pct +
                    count_pct * count_pct) /
               fabs(to->soc_pct - from->soc_pct);
}

static bool take_swing(struct cell_health *cell, double rated_ah) {
        struct cell_wear *wear = &cell->wear;
        double measured_ah =
                100 * (cell->to.charge_ah - cell->from.charge_ah) / (cell->to.soc_pct - cell->from.soc_pct);
        double error_ah = rated_ah * swing_error(&cell->from, &cell->to);

        cell->from = cell->to;
        cell->to.sigma_pct = 0;
        if (measured_ah < MIN_CAPACITY_SHARE * rated_ah || measured_ah > MAX_CAPACITY_SHARE * rated_ah)
                return false;
        if (wear->capacity_sigma_ah == 0) {
                wear->capacity_ah = (float) rated_ah;
                wear->capacity_sigma_ah = (float) (UNKNOWN_CAPACITY_SHARE * rated_ah);
        }

        double prior_ah = hypot(wear->capacity_sigma_ah, AGEING_SHARE * rated_ah);
        double gain = prior_ah * prior_ah / (prior_ah * prior_ah + error_ah * error_ah);

        wear->capacity_ah += (float) (gain * (measured_ah - wear->capacity_ah));
        wear->capacity_sigma_ah = (float) (prior_ah * sqrt(1 - gain));
        return true;
}

bool health_take_voltage(struct health *health, unsigned index, const struct cell_model *model,
                         double rated_ah, double ocv_v, double error_v) {
        struct cell_health *cell = &health->cell[index];
        double low_pct = cell_model_soc_pct(model, ocv_v - error_v),
               high_pct = cell_model_soc_pct(model, ocv_v + error_v);
        struct soc_reading now = { (low_pct + high_pct) / 2, BEST_READING_PCT + (high_pct - low_pct) / 2,
                                   cell->charge_ah, health->time_s };
        bool swinging = cell->to.sigma_pct > 0;
        double turned_ah =
                (cell->farthest_ah - cell->charge_ah) * copysign(1, cell->to.soc_pct - cell->from.soc_pct);

        if (!swinging || turned_ah < 0)
                cell->farthest_ah = cell->charge_ah;

        if (swinging && turned_ah > TURNED_PCT / 100 * rated_ah)
                return take_swing(cell, rated_ah);
        /* A reading on the way back could look like a longer swing only by its error. */
        if (now.sigma_pct > WORST_READING_PCT || (swinging && turned_ah > RECEDED_PCT / 100 * rated_ah))
                return false;
        if (cell->from.sigma_pct > 0 && fabs(now.soc_pct - cell->from.soc_pct) >= MIN_SWING_PCT) {
                if (!swinging || swing_error(&cell->from, &now) < swing_error(&cell->from, &cell->to))
                        cell->to = now;
        } else if (!swinging) {
                double aged_pct = COUNT_ERROR_PCT_H * (now.time_s - cell->from.time_s) / S_PER_H;
                /* Each point nearer to an end of the range lengthens the swing to come. */
                double gained = (fabs(now.soc_pct - 50) + 50) / (fabs(cell->from.soc_pct - 50) + 50);

                if (cell->from.sigma_pct == 0 ||
                    now.sigma_pct < gained * hypot(cell->from.sigma_pct, aged_pct))
                        cell->from = now;
        }
        return false;
}

double health_capacity_ah(const struct health *health, unsigned index) {
        const struct cell_wear *wear = &health->cell[index].wear;

        return wear->capacity_sigma_ah < KNOWN_CAPACITY_SHARE * wear->capacity_ah ? wear->capacity_ah : NAN;
}

double health_resistance_ohm(const struct health *health, unsigned index) {
        const struct cell_wear *wear = &health->cell[index].wear;

        return wear->resistance_steps >= KNOWN_STEPS ? wear->resistance_ohm : NAN;
}

double health_pack_pct(const struct health *health, unsigned cells, double rated_ah) {
        double least_ah = NAN;

        for (unsigned i = 0; i < cells; i++)
                least_ah = fmin(least_ah, health_capacity_ah(health, i));
        return 100 * least_ah / rated_ah;
}
