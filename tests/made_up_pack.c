#include "made_up_pack.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/units.h"
#include "sim/random.h"

#define DAY_S 86400.0
#define MODEL_STEP_PCT 72.0
#define LOAD_CHANGES_S 600.0
#define NOISE_V 0.0003
#define ENTROPY_V_PER_C 0.0001

/* The day starts at dusk. The house draws, the pack rests, the roof charges and the pack rests again. */
#define DISCHARGE_ENDS_H 10.0
#define CHARGE_STARTS_H 14.0
#define CHARGE_ENDS_H 21.0

static double curve_at_v(const double ocv_v[OCV_POINTS], double soc_pct) {
        double below = clamp(floor(soc_pct), 0, OCV_POINTS - 2);
        const double *pair = ocv_v + (unsigned) below;

        return pair[0] + (soc_pct - below) * (pair[1] - pair[0]);
}

void curve_change_apply(struct curve_change change, double ocv_v[OCV_POINTS]) {
        const double moved_pct[] = { 0, 25, MODEL_STEP_PCT + change.step_pct, 97, 100 };
        const double source_pct[] = { 0, 25, MODEL_STEP_PCT, 97, 100 };
        double source_v[OCV_POINTS];

        memcpy(source_v, ocv_v, sizeof(source_v));
        for (unsigned pct = 0; pct < OCV_POINTS; pct++) {
                struct knot at = knot_find(moved_pct, COUNT_OF(moved_pct), pct);
                double from_pct = source_pct[at.below] * (1 - at.share) + source_pct[at.above] * at.share;

                ocv_v[pct] = curve_at_v(source_v, from_pct) + change.level_v +
                             change.bulge_v * sin(M_PI * pct / 100);
        }
}

static double logistic(double x) {
        return 1 / (1 + exp(-x));
}

void made_up_lfp_curve(double step_pct, double step_width_pct, double shoulder_pct,
                       double ocv_v[OCV_POINTS]) {
        for (unsigned pct = 0; pct < OCV_POINTS; pct++) {
                double shoulder_v = 0.085 * logistic((pct - shoulder_pct) / 4.5);
                double step_v = 0.036 * logistic(4 * (pct - step_pct) / step_width_pct);
                double knees_v = 0.17 * exp(pct - 100.0) - 0.7 * exp(pct / -2.2);

                ocv_v[pct] = 3.2 + 0.00012 * pct + shoulder_v + step_v + knees_v;
        }
}

struct made_up_pack made_up_pack_with(const double ocv_v[OCV_POINTS]) {
        struct made_up_pack pack = {
                .capacity_ah = MADE_UP_AH,
                .hysteresis_v = 0.01,
                .hysteresis_span_pct = 5,
                .ohmic_v = 0.05,
                .fast_v = 0.02,
                .slow_v = 0.03,
                .fast_s = 60,
                .slow_s = 1200,
                .start_pct = 90,
                .lowest_pct = 30,
                .highest_pct = 90,
                .weather = 0.5,
                .mean_c = 22,
                .swing_c = 3,
                .days = 30,
                .step_s = 30,
                .seed = 1,
        };

        memcpy(pack.ocv_v, ocv_v, sizeof(pack.ocv_v));
        return pack;
}

struct life {
        const struct made_up_pack *pack;
        uint64_t random;
        double soc_pct, hysteresis, fast_crate, slow_crate;
        double floor_pct, ceiling_pct; /* of this day */
        double busyness;               /* the load, as a share of the mean that would reach them in time */
};

static void plan_day(struct life *life, unsigned day) {
        const struct made_up_pack *pack = life->pack;
        double slack_pct = pack->weather * 0.4 * (pack->highest_pct - pack->lowest_pct);

        life->floor_pct = pack->lowest_pct + random_between(&life->random, 0, slack_pct);
        life->ceiling_pct = pack->highest_pct - random_between(&life->random, 0, slack_pct);
        if (pack->full_every_days > 0 && (day + 1) % pack->full_every_days == 0)
                life->ceiling_pct = 100;
}

static double wanted_crate(const struct life *life, double hour) {
        double spare_pct = fmax(life->soc_pct - life->floor_pct, 0);
        double room_pct = fmax(life->ceiling_pct - life->soc_pct, 0);

        if (hour < DISCHARGE_ENDS_H)
                return -life->busyness * spare_pct / 100 / fmax(DISCHARGE_ENDS_H - hour, 0.5);
        if (hour < CHARGE_STARTS_H || hour > CHARGE_ENDS_H)
                return 0;
        /* The last two hours are for the taper. */
        return life->busyness * room_pct / 100 / fmax(CHARGE_ENDS_H - 2 - hour, 0.3);
}

static struct cell_log_row live(struct life *life, double time_s) {
        const struct made_up_pack *pack = life->pack;
        double hour = fmod(time_s, DAY_S) / S_PER_H;
        double crate = time_s > 0 ? wanted_crate(life, hour) : 0;
        double moved_pct = 100 * crate * pack->step_s / S_PER_H;
        double temperature_c = pack->mean_c + pack->swing_c * cos(2 * M_PI * (hour - 21) / 24);

        life->soc_pct += moved_pct;
        life->hysteresis = lagged(life->hysteresis, copysign(1, moved_pct),
                                  exp(-fabs(moved_pct) / pack->hysteresis_span_pct));
        life->fast_crate = lagged(life->fast_crate, crate, exp(-pack->step_s / pack->fast_s));
        life->slow_crate = lagged(life->slow_crate, crate, exp(-pack->step_s / pack->slow_s));

        double drop_v =
                pack->ohmic_v * crate + pack->fast_v * life->fast_crate + pack->slow_v * life->slow_crate;
        double rested_v = curve_at_v(pack->ocv_v, life->soc_pct) + pack->hysteresis_v * life->hysteresis +
                          ENTROPY_V_PER_C * (temperature_c - 25) * (life->soc_pct - 35) / 50;

        return (struct cell_log_row){
                .time_s = time_s,
                .current_a = crate * pack->capacity_ah,
                .voltage_v = rested_v + drop_v * exp2((25 - temperature_c) / 20) +
                             NOISE_V * random_noise(&life->random),
                .temp_c = temperature_c,
                .soc_ref = life->soc_pct / 100,
        };
}

struct cell_log made_up_pack_log(const struct made_up_pack *pack) {
        struct life life = { .pack = pack, .random = pack->seed, .soc_pct = pack->start_pct };
        struct cell_log log = { .count = (size_t) (pack->days * DAY_S / pack->step_s) };

        log.rows = calloc(log.count, sizeof(*log.rows));
        if (!log.rows)
                abort();
        for (size_t i = 0; i < log.count; i++) {
                double time_s = (double) i * pack->step_s;

                if (fmod(time_s, DAY_S) < pack->step_s)
                        plan_day(&life, (unsigned) (time_s / DAY_S));
                if (fmod(time_s, LOAD_CHANGES_S) < pack->step_s)
                        life.busyness =
                                1 + pack->weather * (3 * square(random_between(&life.random, 0, 1)) - 1);
                log.rows[i] = live(&life, time_s);
        }
        return log;
}
