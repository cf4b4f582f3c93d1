/* The charge voltage limit, in a closed loop with each kind of charger. */
#include "inverter.h"
#include "unit.h"

#define KINDS 8
#define NEAR_PACK_V 0.3

static struct inverter inverter;

static void attach(struct rig *rig, const struct inverter_kind *kind, double surplus_a) {
        start_rig(rig);
        inverter_attach(&inverter, rig, kind);
        inverter_set_surplus(&inverter, surplus_a);
}

static void run_to_float(struct rig *rig, unsigned max_minutes) {
        for (unsigned minute = 0; minute < max_minutes && rig->pack->limits.stage != STAGE_FLOAT; minute++)
                rig_run(rig, 60);
        ck_assert_int_eq(rig->pack->limits.stage, STAGE_FLOAT);
}

TEST_ROWS(every_charger_fills_a_pack_with_a_cell_ahead_without_a_trip_or_a_swing, KINDS) {
        struct rig *rig = load_rig(DEMO_BOARD);

        ck_assert_uint_eq(inverter_kind_count, KINDS);
        rig_set_soc(rig, 90);
        rig->scenario.cells[6].soc_pct = 96;
        attach(rig, &inverter_kinds[_i], 50);
        run_to_float(rig, 60);
        rig_run(rig, 300);
        ck_assert_uint_eq(rig->ever_raised, 0);
        ck_assert_double_lt(inverter.tally.highest_cell_v, 3.61);
        assert_near(inverter.tally.highest_soc_pct, 100, 1e-9);
        ck_assert_uint_le(inverter.tally.reversals, 3);
        ck_assert_double_lt(inverter.tally.most_below_v, NEAR_PACK_V);
        ck_assert_double_lt(inverter.tally.drained_ah, 0.1);
}

static const struct {
        double resistance_mohm, runner_mohm;
        unsigned delay_s;
} loops[] = {
        { .resistance_mohm = 0.4, .runner_mohm = 0.4, .delay_s = 10 },
        { .resistance_mohm = 0.4, .runner_mohm = 3, .delay_s = 2 },
        { .resistance_mohm = 0.2, .runner_mohm = 0.2, .delay_s = 2 },
        { .resistance_mohm = 1.5, .runner_mohm = 1.5, .delay_s = 5 },
};

TEST_ROWS(a_late_charger_or_a_resistive_cell_makes_no_oscillation, COUNT_OF(loops)) {
        const struct inverter_kind kind = { .habits.follows = FOLLOWS_VOLTAGE, .delay_s = loops[_i].delay_s };
        struct rig *rig = load_rig(DEMO_BOARD);

        rig_set_soc(rig, 90);
        for (unsigned i = 0; i < 16; i++)
                rig->scenario.cells[i].resistance_mohm = loops[_i].resistance_mohm;
        rig->scenario.cells[6].soc_pct = 96;
        rig->scenario.cells[6].resistance_mohm = loops[_i].runner_mohm;
        attach(rig, &kind, 50);
        run_to_float(rig, 60);
        ck_assert_uint_eq(rig->ever_raised, 0);
        ck_assert_uint_le(inverter.tally.reversals, 3);
}

TEST_ROWS(every_charger_is_stopped_by_the_cold_and_none_drains_the_pack, KINDS) {
        struct rig *rig = load_rig(DEMO_BOARD);

        attach(rig, &inverter_kinds[_i], 40);
        rig_run(rig, 60);
        rig_force_sensor(rig, 1, 0.5);
        rig_run(rig, 300);
        inverter_set_surplus(&inverter, -60);
        rig_run(rig, 120);
        inverter_set_surplus(&inverter, 40);
        rig_run(rig, 600);
        ck_assert_uint_eq(rig->ever_raised, 0);
        assert_near(rig->plant->current_a, 0, 0.6);
        ck_assert_double_lt(inverter.tally.refused_ah, 0.25);
        ck_assert_double_lt(inverter.tally.drained_ah, 0.1);
        ck_assert_double_lt(inverter.tally.most_below_v, NEAR_PACK_V);
        ck_assert_double_lt(inverter.tally.most_above_v, 0.5);
}

/* The rows move the pack's voltage through one step of the protocol, to which the limit is rounded up. */
TEST_ROWS(a_charger_that_hears_tenths_is_stopped_in_time_by_a_cold_and_worn_pack, 6) {
        const struct inverter_kind kind = { .habits.follows = FOLLOWS_VOLTAGE,
                                            .delay_s = 3,
                                            .hears_tenths = true };
        struct rig *rig = load_rig(DEMO_BOARD);

        rig_set_soc(rig, 22 + _i);
        for (unsigned i = 0; i < 16; i++)
                rig->scenario.cells[i].resistance_mohm = 3.5;
        attach(rig, &kind, -1);
        rig_force_sensor(rig, 1, 0.5);
        rig_run(rig, 300);
        inverter_set_surplus(&inverter, 16);
        rig_run(rig, 60);
        ck_assert_uint_eq(rig->ever_raised, 0);
        assert_near(rig->plant->current_a, 0, 0.6);
}

TEST(an_inverter_whose_voltmeter_reads_high_does_not_walk_the_pack_down) {
        const struct inverter_kind kind = { .habits = { .stops_short_v = 0.12, .drains_to_limit = true } };
        struct rig *rig = load_rig(DEMO_BOARD);

        attach(rig, &kind, 10);
        rig_force_sensor(rig, 1, 0.5);
        rig_run(rig, 1200);
        assert_near(rig->plant->current_a, 0, 0.6);
        ck_assert_double_lt(inverter.tally.drained_ah, 0.3);
}

TEST(a_charger_that_follows_only_the_voltage_keeps_to_a_small_current_in_the_cold) {
        const struct inverter_kind kind = { .habits.follows = FOLLOWS_VOLTAGE };
        struct rig *rig = load_rig(DEMO_BOARD);

        attach(rig, &kind, 40);
        rig_force_sensor(rig, 1, 2);
        rig_run(rig, 120);
        for (unsigned second = 0; second < 300; second++) {
                rig_run(rig, 1);
                assert_near(rig->plant->current_a, 10, 1.5);
        }
}

TEST(a_charger_that_stops_short_soon_finds_a_small_current_again) {
        const struct inverter_kind kind = { .habits.stops_short_v = 0.4 };
        struct rig *rig = load_rig(DEMO_BOARD);

        attach(rig, &kind, 40);
        rig_force_sensor(rig, 1, 0.5);
        rig_run(rig, 60);
        rig_force_sensor(rig, 1, 1.5);
        rig_run(rig, 120);
        ck_assert_double_gt(rig->plant->current_a, 3);
}

TEST(a_trickle_too_small_to_be_sure_of_does_not_overfill_a_cell) {
        const struct inverter_kind kind = { .habits.leak_a = 0.4 };
        struct rig *rig = load_rig(DEMO_BOARD);

        rig->config.pack.balancing.enabled = false;
        rig_set_soc(rig, 90);
        rig->scenario.cells[6].soc_pct = 100;
        attach(rig, &kind, 20);
        rig_run(rig, 3600);
        ck_assert_double_lt(inverter.tally.highest_cell_v, 3.6);
}

TEST(lost_readings_leave_the_limit_at_the_last_voltage_of_the_pack) {
        struct rig *rig = running_rig(DEMO_BOARD);

        rig_run(rig, 30);
        assert_near(rig->pack->limits.charge_voltage_v, 56, 1e-9);
        rig_inject(rig, "spi-dead");
        rig_run(rig, 4);
        assert_near(rig->pack->limits.charge_voltage_v, rig->plant->pack_v, 0.05);
}

TEST(the_descent_to_float_is_too_slow_to_drain_the_pack_hard) {
        const struct inverter_kind kind = { .habits.drains_to_limit = true };
        struct rig *rig = load_rig(DEMO_BOARD);

        rig_set_soc(rig, 97);
        attach(rig, &kind, 40);
        run_to_float(rig, 60);
        for (unsigned minute = 0; minute < 45; minute++) {
                double before_v = rig->pack->limits.charge_voltage_v;

                rig_run(rig, 60);
                assert_near(rig->pack->limits.charge_voltage_v, before_v, 0.05);
        }
        assert_near(rig->pack->limits.charge_voltage_v, 16 * 3.38, 1e-9);
        ck_assert_double_lt(inverter.tally.peak_drain_a, 6);
}
