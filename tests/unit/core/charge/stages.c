/* When a charge ends, and when the next begins. */
#include "unit.h"

#define DAY_S 86400

static void set_charger(struct rig *rig, double current_a, struct load_habits habits) {
        habits.obeys = true;
        simulator_apply(rig->simulator,
                        &(struct sim_action){ .kind = SIM_SET_LOAD, .value = current_a, .habits = habits });
}

/* Returns how long it took. */
static double run_to_stage(struct rig *rig, enum charge_stage stage, double max_s) {
        double taken_s = 0;

        while (taken_s < max_s && rig->pack->limits.stage != stage) {
                rig_run(rig, 10);
                taken_s += 10;
        }
        ck_assert_int_eq(rig->pack->limits.stage, stage);
        return taken_s;
}

static struct rig *rig_at(double soc_pct) {
        struct rig *rig = load_rig(DEMO_BOARD);

        rig_set_soc(rig, soc_pct);
        return rig;
}

static double shown_pct(const struct rig *rig) {
        return soc_pack_pct(&rig->pack->soc, 16);
}

static const struct load_habits short_chargers[] = {
        { .charger_v = 55.6 },
        { .stops_short_v = 0.4 },
        { .stops_short_v = 1.2 },
};

TEST_ROWS(a_charger_that_stops_short_still_leads_to_float_and_100_percent, COUNT_OF(short_chargers)) {
        struct rig *rig = start_rig(rig_at(95));

        set_charger(rig, 40, short_chargers[_i]);
        run_to_stage(rig, STAGE_FLOAT, 3600);
        assert_near(shown_pct(rig), 100, 1e-9);
        ck_assert_double_gt(rig->plant->cell[0].soc_pct, 98.5);
}

TEST(weak_sun_on_the_plateau_does_not_end_the_charge) {
        struct rig *rig = start_rig(rig_at(92));

        rig_set_obedient_current(rig, 2);
        rig_run(rig, 1800);
        ck_assert_int_eq(rig->pack->limits.stage, STAGE_BULK);
}

TEST(float_ends_once_a_tenth_has_been_used_however_gently) {
        struct rig *rig = start_rig(rig_at(98));

        rig_set_obedient_current(rig, 40);
        run_to_stage(rig, STAGE_FLOAT, 3600);
        rig_set_obedient_current(rig, -20);
        run_to_stage(rig, STAGE_BULK, 3600);
        assert_near(shown_pct(rig), 90, 1);
}

TEST(a_charger_that_follows_only_the_current_is_not_left_to_hold_the_pack_at_the_top) {
        struct rig *rig = start_rig(rig_at(98));

        set_charger(rig, 40, (struct load_habits){ .follows = FOLLOWS_CURRENT });
        run_to_stage(rig, STAGE_FLOAT, 3600);
        rig_set_obedient_current(rig, -20);
        rig_run(rig, 120);
        assert_near(rig->pack->limits.current_a[PATH_CHARGE], 0, 1e-9);
        rig_run(rig, 300);
        ck_assert_double_gt(rig->pack->limits.current_a[PATH_CHARGE], 5);
}

static const struct {
        unsigned balance_wait_s;
        double min_s, max_s;
        bool learns_all;
} waits[] = {
        { .balance_wait_s = 0, .min_s = 60, .max_s = 300 },
        { .balance_wait_s = 200, .min_s = 260, .max_s = 500 },
        { .balance_wait_s = 3600, .min_s = 600, .max_s = 2400, .learns_all = true },
};

TEST_ROWS(absorption_waits_within_a_bound_for_balancing_to_learn, COUNT_OF(waits)) {
        struct rig *rig = rig_at(92);

        rig->config.pack.limits.balance_wait_s = waits[_i].balance_wait_s;
        rig->scenario.cells[4].soc_pct = 97;
        start_rig(rig);
        rig_set_obedient_current(rig, 40);
        run_to_stage(rig, STAGE_ABSORPTION, 3600);

        double absorbed_s = run_to_stage(rig, STAGE_FLOAT, waits[_i].max_s);
        ck_assert_double_ge(absorbed_s, waits[_i].min_s);

        /* With no load the cell stays high in float, which shows what there was still to learn. */
        double learned_ah = rig->pack->balancers.passive.surplus_ah[4];
        rig_run(rig, 900);
        ck_assert_int_eq(learned_ah > 0.95 * rig->pack->balancers.passive.surplus_ah[4],
                         waits[_i].learns_all);
}

static const struct load_habits ceiling_chargers[] = {
        { .follows = FOLLOWS_BOTH },
        { .follows = FOLLOWS_VOLTAGE },
};

TEST_ROWS(charging_stops_at_the_ceiling_and_resumes_below_it, COUNT_OF(ceiling_chargers)) {
        struct rig *rig = rig_at(8);

        rig->config.pack.limits.soc_ceiling_pct = 20;
        start_rig(rig);
        set_charger(rig, 40, ceiling_chargers[_i]);
        rig_run(rig, 3000);
        assert_near(shown_pct(rig), 20, 1);
        assert_near(rig->plant->current_a, 0, 0.6);
        rig_set_obedient_current(rig, -40);
        rig_run(rig, 60);
        assert_near(rig->pack->limits.current_a[PATH_CHARGE], 0, 1e-9);
        rig_run(rig, 300);
        ck_assert_double_gt(rig->pack->limits.current_a[PATH_CHARGE], 5);
        ck_assert_uint_eq(rig->ever_raised, 0);
}

static bool full_charge_is_due(const struct rig *rig) {
        return stages_full_charge_is_due(&rig->pack->limits.stages, &rig->pack->settings.limits);
}

static void stop_for(struct rig *rig, double days) {
        rig_stop(rig);
        rig_start(rig, days * DAY_S);
        rig_run(rig, 5);
}

TEST(a_full_charge_passes_the_ceiling_every_so_many_days_across_restarts) {
        struct rig *rig = rig_at(98);

        rig->config.pack.limits.soc_ceiling_pct = 80;
        rig->config.pack.limits.full_charge_days = 7;
        rig_use_storage(rig);
        start_rig(rig);
        rig_set_obedient_current(rig, 40);
        stop_for(rig, 4);
        ck_assert(!full_charge_is_due(rig));
        assert_near(rig->plant->current_a, 0, 1e-9);
        stop_for(rig, 3);
        ck_assert(full_charge_is_due(rig));
        run_to_stage(rig, STAGE_FLOAT, 3600);
        ck_assert(!full_charge_is_due(rig));
        assert_near(shown_pct(rig), 100, 1e-9);
        assert_near(rig->pack->limits.current_a[PATH_CHARGE], 0, 1e-9);
}

TEST(a_pack_that_never_leaves_float_gets_its_full_charge_too) {
        struct rig *rig = rig_at(98);

        rig->config.pack.limits.full_charge_days = 30;
        start_rig(rig);
        rig_set_obedient_current(rig, 40);
        run_to_stage(rig, STAGE_FLOAT, 3600);
        stop_for(rig, 29);
        ck_assert_int_eq(rig->pack->limits.stage, STAGE_FLOAT);
        stop_for(rig, 1);
        ck_assert_int_ne(rig->pack->limits.stage, STAGE_FLOAT);
}
