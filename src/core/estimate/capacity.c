#include "core/estimate/capacity.h"

#include <math.h>

#include "base/units.h"

/* Set by judgement. Each _PCT is in points of SOC. */
#define MIN_READING_SIGMA_PCT 0.5 /* the error of a reading where the curve is steepest */
#define MAX_READING_SIGMA_PCT 8.0 /* a vaguer reading cannot be the end of a swing */
#define PLATEAU_PER_SPREAD 2.7    /* nor can one above which this many times spread_v */
#define PLATEAU_PCT 17.0          /* span more of the curve than this; both were chosen on simulated packs */
#define MIN_SWING_PCT 20.0        /* the shortest swing that is measured */
#define RECEDED_PCT 0.5           /* this far back from its far end, a swing takes no more readings */
#define TURNED_PCT 8.0            /* this far back, it is over */
#define COUNT_ERROR_PCT_H 0.1     /* what the current sensor's offset adds to the count in an hour */
#define LASTING_ERROR_SHARE 0.4   /* of a swing's error, which the next like it has too */
#define SURPRISE_SIGMAS 3.0       /* a swing further from the estimate may be of another cell */
#define PROVEN_SIGMAS 4.0         /* a capacity this far below the rated one is half believed, */
#define PROVEN_GAIN_SIGMAS 8.0    /* or this far above it, which is more often the sign of a wrong curve */

/* The same, as shares of the capacity. */
#define INITIAL_SIGMA_SHARE 0.3  /* the standard deviation before the first swing */
#define KNOWN_SIGMA_SHARE 0.06   /* the one below which the estimate is used */
#define AGEING_SIGMA_SHARE 0.005 /* the process noise of each swing, so that old swings fade */
#define MAX_COUNTED_SHARE 1.1    /* the count never takes more than this of the rated one */
#define MIN_CAPACITY_SHARE 0.1   /* a swing that gives less of the rated one is discarded */
#define MAX_CAPACITY_SHARE 1.5   /* and so is one that gives more */

void capacity_init(struct capacity_estimator *estimator, float capacity_ah, float sigma_ah) {
        *estimator = (struct capacity_estimator){ .capacity_ah = capacity_ah, .sigma_ah = sigma_ah };
}

void capacity_count(struct capacity_estimator *estimator, double moved_ah) {
        estimator->charge_ah += moved_ah;
}

static bool has_estimate(const struct capacity_estimator *estimator) {
        return estimator->capacity_ah > 0 && estimator->sigma_ah > 0;
}

static double count_error_pct(const struct soc_reading *from, const struct soc_reading *to) {
        return COUNT_ERROR_PCT_H * (to->time_s - from->time_s) / S_PER_H;
}

/* The relative error of a capacity measured between two readings. */
static double swing_error(const struct soc_reading *from, const struct soc_reading *to) {
        double variance = square(from->sigma_pct) + square(to->sigma_pct) + square(count_error_pct(from, to));

        return sqrt(variance) / fabs(to->soc_pct - from->soc_pct);
}

/* Both errors are shares of the capacity itself, so that a worn cell is known as well as a new one. */
static void update_estimate(struct capacity_estimator *estimator, double rated_ah, double measured_ah,
                            double error_share) {
        if (!has_estimate(estimator)) {
                estimator->capacity_ah = (float) rated_ah;
                estimator->sigma_ah = (float) (INITIAL_SIGMA_SHARE * rated_ah);
        }

        double old_share = estimator->sigma_ah / estimator->capacity_ah;
        double prior_share = hypot(old_share, AGEING_SIGMA_SHARE);
        double change_share = measured_ah / estimator->capacity_ah - 1;
        bool surprising = fabs(change_share) > SURPRISE_SIGMAS * hypot(prior_share, error_share);

        /* One odd swing moves it halfway, and a few that agree move it all the way. */
        if (surprising)
                prior_share = fmax(prior_share, error_share);

        double gain = square(prior_share) / (square(prior_share) + square(error_share));
        double floor_share = fmin(LASTING_ERROR_SHARE * error_share, old_share);

        estimator->capacity_ah += (float) (gain * (measured_ah - estimator->capacity_ah));
        estimator->sigma_ah =
                (float) (estimator->capacity_ah * fmax(prior_share * sqrt(1 - gain), floor_share));
}

/* The next swing starts where this one ended. */
static void finish_swing(struct capacity_estimator *estimator, double rated_ah) {
        struct soc_reading from = estimator->from;
        struct soc_reading to = estimator->to;
        double measured_ah = 100 * (to.charge_ah - from.charge_ah) / (to.soc_pct - from.soc_pct);

        estimator->from = to;
        estimator->to.sigma_pct = 0;
        if (measured_ah < MIN_CAPACITY_SHARE * rated_ah || measured_ah > MAX_CAPACITY_SHARE * rated_ah)
                return;
        update_estimate(estimator, rated_ah, measured_ah, swing_error(&from, &to));
}

static bool is_long_enough(const struct soc_reading *from, const struct soc_reading *to) {
        return fabs(to->soc_pct - from->soc_pct) >= MIN_SWING_PCT;
}

static bool is_better_start(const struct soc_reading *from, const struct soc_reading *now) {
        double aged_sigma_pct = hypot(from->sigma_pct, count_error_pct(from, now));
        /* Each point nearer to an end of the range lengthens the swing to come. */
        double length_ratio = (fabs(now->soc_pct - 50) + 50) / (fabs(from->soc_pct - 50) + 50);

        return now->sigma_pct < length_ratio * aged_sigma_pct;
}

/* No swing is under way: the reading may begin one, or be a better place to begin from. */
static void await_swing(struct capacity_estimator *estimator, const struct soc_reading *now) {
        if (estimator->from.sigma_pct == 0) {
                estimator->from = *now;
                return;
        }
        if (is_long_enough(&estimator->from, now))
                estimator->to = *now;
        else if (is_better_start(&estimator->from, now))
                estimator->from = *now;
}

static void follow_swing(struct capacity_estimator *estimator, const struct soc_reading *now, bool is_vague,
                         double rated_ah) {
        double direction = copysign(1, estimator->to.soc_pct - estimator->from.soc_pct);
        double turned_ah = (estimator->farthest_ah - now->charge_ah) * direction;

        if (turned_ah < 0)
                estimator->farthest_ah = now->charge_ah;
        if (turned_ah > TURNED_PCT / 100 * capacity_for_count_ah(estimator, rated_ah)) {
                finish_swing(estimator, rated_ah);
                return;
        }
        /* A reading on the way back could look like a longer swing only by its error. */
        if (turned_ah > RECEDED_PCT / 100 * rated_ah)
                return;
        if (is_vague)
                return;
        if (!is_long_enough(&estimator->from, now))
                return;
        if (swing_error(&estimator->from, now) < swing_error(&estimator->from, &estimator->to))
                estimator->to = *now;
}

/* Another make's plateau may lie a little lower than the model's, where that still slopes. */
static bool is_near_plateau(const struct cell_model *model, const struct rested_reading *reading) {
        double above_pct = cell_model_soc_pct(model, reading->ocv_v + PLATEAU_PER_SPREAD * model->spread_v);

        return above_pct - cell_model_soc_pct(model, reading->ocv_v) > PLATEAU_PCT;
}

void capacity_take_voltage(struct capacity_estimator *estimator, const struct cell_model *model,
                           double rated_ah, const struct rested_reading *reading, double time_s) {
        double low_pct = cell_model_soc_pct(model, reading->ocv_v - reading->error_v);
        double high_pct = cell_model_soc_pct(model, reading->ocv_v + reading->error_v);
        double sigma_pct = MIN_READING_SIGMA_PCT + (high_pct - low_pct) / 2;
        bool is_vague = sigma_pct > MAX_READING_SIGMA_PCT || is_near_plateau(model, reading);
        struct soc_reading now = {
                .soc_pct = (low_pct + high_pct) / 2,
                .sigma_pct = reading->doubt * sigma_pct,
                .charge_ah = estimator->charge_ah,
                .time_s = time_s,
        };

        if (estimator->to.sigma_pct > 0) {
                follow_swing(estimator, &now, is_vague, rated_ah);
                return;
        }

        estimator->farthest_ah = now.charge_ah;
        if (is_vague)
                return;
        await_swing(estimator, &now);
}

double capacity_known_ah(const struct capacity_estimator *estimator) {
        if (estimator->sigma_ah < KNOWN_SIGMA_SHARE * estimator->capacity_ah)
                return estimator->capacity_ah;
        return NAN;
}

double capacity_for_count_ah(const struct capacity_estimator *estimator, double rated_ah) {
        if (!has_estimate(estimator))
                return rated_ah;

        double change_ah = estimator->capacity_ah - rated_ah;
        double needed_sigmas = change_ah < 0 ? PROVEN_SIGMAS : PROVEN_GAIN_SIGMAS;
        /* As a share of the rated one, or a smaller estimate would seem surer for that alone. */
        double sigma_ah = estimator->sigma_ah / estimator->capacity_ah * rated_ah;
        double proof = square(change_ah / (needed_sigmas * sigma_ah));
        double odds = proof * proof * proof;

        return fmin(rated_ah + change_ah * odds / (1 + odds), MAX_COUNTED_SHARE * rated_ah);
}
