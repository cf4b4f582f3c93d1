/* A pack in the frost, with its heater. */
#include "core/outputs/outputs_rig.h"

#define FROST_C (-10)
#define INSULATED_S 30000
#define HOUR_S 3600
#define HEATER_A 14
#define COLD_ONLY FAULT_BIT(FAULT_CHARGE_UNDERTEMPERATURE)
#define INEFFECTIVE FAULT_BIT(FAULT_HEATER_INEFFECTIVE)

static double warmest_c;

static void watch_cells(struct rig *rig, void *context) {
        const struct plant *plant = rig->plant;

        warmest_c = fmax(warmest_c, plant->cell[0].temperature_c);
        if (plant->current_a > 0 && plant->cell[0].temperature_c < 0)
                ck_abort_msg("%.1f A go into a frozen cell", plant->current_a);
}

static struct rig *load_frozen_rig(double soc_pct) {
        struct rig *rig = load_outputs_rig(soc_pct, FROST_C);

        rig->scenario.board.cooling_s = INSULATED_S;
        rig->scenario.board.resistance_doubling_c = 20;
        rig->on_tick = watch_cells;
        warmest_c = FROST_C;
        return rig;
}

static void let_the_sun_rise(struct rig *rig, unsigned hours) {
        for (unsigned minute = 0; minute < 60 * hours; minute++) {
                rig_set_obedient_current(rig, 120 * sin(M_PI * minute / 600));
                rig_run(rig, 60);
        }
}

static double true_pct(const struct rig *rig) {
        return rig->plant->cell[0].soc_pct;
}

TEST(a_frozen_pack_warms_itself_and_charges_at_sunrise) {
        struct rig *rig = start_rig(load_frozen_rig(60));

        await_output(rig, HEATER, true, 40);
        ck_assert_uint_eq(rig_open_paths(rig), OPENS_CHARGE);
        await_output(rig, HEATER, false, HOUR_S);
        for (unsigned hour = 0; hour < 5; hour++) {
                rig_run(rig, HOUR_S);
                ck_assert_double_gt(rig->plant->cell[0].temperature_c, 4);
        }

        double at_dawn_pct = true_pct(rig);
        ck_assert_double_gt(at_dawn_pct, 53);
        let_the_sun_rise(rig, 2);
        ck_assert_double_gt(true_pct(rig), at_dawn_pct + 15);
        ck_assert_double_lt(warmest_c, 15);
        ck_assert_uint_eq(rig->ever_raised, COLD_ONLY);
        ck_assert_uint_eq(rig->raised[FAULT_HEATER_INEFFECTIVE], 0);
}

/* In the second row the cells hold a third of what bmsd was told, so its estimate is far too high. */
static const struct {
        double capacity_share, left_pct;
} long_nights[] = {
        { .capacity_share = 1, .left_pct = 18 },
        { .capacity_share = 0.3, .left_pct = 6 },
};

TEST_EACH(the_heater_never_runs_the_pack_flat, long_nights) {
        struct rig *rig = load_frozen_rig(100);

        settings_of(rig, HEATER)->heater.max_on_s = 24 * HOUR_S;
        settings_of(rig, HEATER)->heater.current_a = 4 * HEATER_A;
        rig->scenario.board.cooling_s = 600 * row->capacity_share;
        for (unsigned i = 0; i < FEW_CELLS; i++)
                rig->scenario.cells[i].capacity_ah *= row->capacity_share;
        rig_run(start_rig(rig), 8 * HOUR_S);
        ck_assert_str_eq(reason_of(rig, HEATER), "the battery is low");
        ck_assert_double_lt(true_pct(rig), 25);
        ck_assert_double_gt(true_pct(rig), row->left_pct);
        ck_assert_uint_eq(rig->ever_raised, COLD_ONLY);
        ck_assert_uint_eq(rig_open_paths(rig), OPENS_CHARGE);
}

static struct rig *load_solar_heater_rig(void) {
        struct rig *rig = load_frozen_rig(10);

        settings_of(rig, HEATER)->heater.fed_by_pack = false;
        settings_of(rig, HEATER)->heater.fed_by_charger = true;
        return rig;
}

TEST(the_sun_warms_a_frozen_pack_that_is_too_empty_to_warm_itself) {
        struct rig *rig = start_rig(load_solar_heater_rig());

        rig_run(rig, 600);
        assert_near(rig->pack->limits.current_a[PATH_CHARGE], HEATER_A, 1e-9);
        assert_near(true_pct(rig), 10, 0.01);
        let_the_sun_rise(rig, 3);
        ck_assert_double_gt(true_pct(rig), 40);
        ck_assert_uint_eq(rig->ever_raised, COLD_ONLY);
}

TEST(a_charger_is_offered_nothing_for_the_heater_once_that_reaches_the_cells) {
        struct rig *rig = start_rig(load_solar_heater_rig());

        rig->on_tick = NULL;
        rig_run(rig, 60);
        rig_inject(rig, "charge-switch-welded");
        simulator_apply(rig->simulator,
                        &(struct sim_action){ .kind = SIM_SET_LOAD,
                                              .value = 100,
                                              .habits = { .obeys = true, .follows = FOLLOWS_CURRENT } });
        rig_run(rig, 5);
        for (unsigned scan = 0; scan < 60; scan++) {
                rig_scan(rig);
                ck_assert_double_le(rig->plant->current_a, 0);
        }
}

/* Only a tenth lies between this limit and the trip level, and the heater takes more than that. */
TEST_WITHOUT_AND_WITH(the_heater_and_a_full_load_together_do_not_trip_the_pack, load_obeys) {
        struct rig *rig = load_frozen_rig(80);

        rig->config.pack.limits.current_a[PATH_DISCHARGE] = 225;
        rig->config.scan_interval_ms = 250;
        settings_of(rig, HEATER)->heater.current_a = 40;
        settings_of(rig, HEATER)->heater.min_cell_v = 2.6;
        (load_obeys ? rig_set_obedient_current : rig_set_current)(start_rig(rig), -225);
        rig_run(rig, 100);
        ck_assert_uint_eq(rig->ever_raised, COLD_ONLY);
        assert_near(rig->plant->current_a, -225, 1);
        ck_assert_str_eq(reason_of(rig, HEATER),
                         load_obeys ? "the pack is cold" : "the load takes all the current");
}

TEST(a_heater_that_warms_nothing_rests_and_draws_a_warning_until_the_pack_is_warm) {
        struct rig *rig = start_rig(load_frozen_rig(60));

        rig_inject(rig, "heater-open");
        await_output(rig, HEATER, true, 40);
        assert_near(await_output(rig, HEATER, false, HOUR_S), 1800, 2);
        ck_assert_str_eq(reason_of(rig, HEATER), "it has warmed nothing");
        rig_repair(rig, "heater-open");
        assert_near(await_output(rig, HEATER, true, HOUR_S), 1800, 2);
        ck_assert_uint_eq(rig->pack->protection.warnings, INEFFECTIVE);
        await_output(rig, HEATER, false, HOUR_S);
        rig_run(rig, 5);
        ck_assert_uint_eq(rig->pack->protection.warnings, 0);
}

TEST(a_heater_that_is_too_weak_stops_at_its_time_limit) {
        struct rig *rig = load_frozen_rig(60);

        rig->scenario.board.cooling_s = 1200;
        settings_of(rig, HEATER)->heater.max_on_s = 2400;
        await_output(start_rig(rig), HEATER, true, 40);
        assert_near(await_output(rig, HEATER, false, HOUR_S), 2400, 2);
        rig_run(rig, 2);
        ck_assert_str_eq(reason_of(rig, HEATER), "it has reached its time limit");
        ck_assert_uint_eq(rig->pack->protection.warnings, INEFFECTIVE);
}

TEST(a_sensor_that_has_come_off_does_not_have_the_cells_cooked) {
        struct rig *rig = start_rig(load_frozen_rig(90));

        rig_force_sensor(rig, 1, FROST_C);
        rig_run(rig, 6 * HOUR_S);
        ck_assert_double_lt(warmest_c, 36);
        ck_assert_double_gt(warmest_c, 34);
}

static const struct {
        const char *defect, *reason;
} stops[] = {
        { "alarm-input:1", "a fault is raised" },
        { "thermistor-short:1", "a reading is in doubt" },
        { "current-sensor-dead", "a reading is in doubt" },
};

TEST_EACH(even_a_heater_on_the_mains_stops_for_a_fault, stops) {
        struct rig *rig = load_frozen_rig(60);

        settings_of(rig, HEATER)->heater.fed_by_pack = false;
        await_output(start_rig(rig), HEATER, true, 40);
        rig_inject(rig, row->defect);
        await_output(rig, HEATER, false, 4);
        ck_assert_str_eq(reason_of(rig, HEATER), row->reason);
}

TEST(the_watchdog_relay_stops_the_heater_of_a_host_that_hangs) {
        struct rig *rig = start_rig(load_frozen_rig(60));

        await_output(rig, HEATER, true, 40);
        rig_run(rig, 1);
        ck_assert_double_gt(rig->plant->heating_w, 0);
        rig_idle(rig, 10);
        ck_assert(!rig->plant->accessories.heater_on);
}
