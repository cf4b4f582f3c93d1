/* The levels, least times and safe states of the outputs. */
#include "core/outputs/outputs_rig.h"

static struct rig *settled(struct rig *rig) {
        rig_run(start_rig(rig), 40);
        return rig;
}

static bool is_on_at(struct rig *rig, enum output_index index, double temperature_c) {
        rig_force_sensor(rig, 1, temperature_c);
        rig_run(rig, 40);
        return is_on(rig, index);
}

TEST(the_fan_and_the_heater_hold_between_their_levels) {
        struct rig *rig = settled(load_outputs_rig(60, 20));

        ck_assert(!is_on_at(rig, FAN, 36));
        ck_assert(is_on_at(rig, FAN, 39));
        ck_assert(is_on_at(rig, FAN, 34));
        ck_assert(!is_on_at(rig, FAN, 32));
        ck_assert(!is_on_at(rig, HEATER, 6));
        ck_assert(is_on_at(rig, HEATER, 4));
        ck_assert(is_on_at(rig, HEATER, 9));
        ck_assert(!is_on_at(rig, HEATER, 11));
}

TEST(a_level_must_be_passed_for_the_delay) {
        struct rig *rig = settled(load_outputs_rig(60, 20));

        rig_force_sensor(rig, 1, 40);
        rig_run(rig, 3);
        rig_force_sensor(rig, 1, NAN);
        rig_run(rig, 2);
        rig_force_sensor(rig, 1, 40);
        assert_near(await_output(rig, FAN, true, 10), 5, 1.1);
}

TEST(an_output_keeps_to_its_least_times) {
        struct rig *rig = load_outputs_rig(60, 20);

        settings_of(rig, FAN)->min_on_s = 100;
        settings_of(rig, FAN)->min_off_s = 200;
        rig_start(rig, 0);
        rig_force_sensor(rig, 1, 40);
        assert_near(await_output(rig, FAN, true, 300), 200, 2);
        rig_force_sensor(rig, 1, 20);
        rig_run(rig, 10);
        ck_assert_str_eq(reason_of(rig, FAN), "it has only just switched");
        assert_near(await_output(rig, FAN, false, 300), 90, 2);
}

TEST_ROWS(a_fan_follows_only_the_sensors_of_its_role, 2) {
        struct rig *rig = load_outputs_rig(60, 20);

        settings_of(rig, FAN)->sensor_role = _i == 0 ? ROLE_AMBIENT : ROLE_FET;
        rig->config.board.sensors[2].role = settings_of(rig, FAN)->sensor_role;
        ck_assert(!is_on_at(settled(rig), FAN, 40));
        rig_force_sensor(rig, 4, 40);
        await_output(rig, FAN, true, 10);
}

static double shown_pct(const struct rig *rig) {
        return soc_pack_pct(&rig->pack->soc, FEW_CELLS);
}

TEST(the_boiler_is_shed_and_the_generator_started_by_the_state_of_charge) {
        struct rig *rig = settled(load_outputs_rig(33, 20));

        ck_assert(is_on(rig, BOILER) && !is_on(rig, GENERATOR));
        rig_set_current(rig, -190);
        await_output(rig, BOILER, false, 3600);
        assert_near(shown_pct(rig), 30, 0.5);
        await_output(rig, GENERATOR, true, 3600);
        assert_near(shown_pct(rig), 15, 0.5);
        rig_set_current(rig, 140);
        await_output(rig, BOILER, true, 3600);
        assert_near(shown_pct(rig), 50, 0.5);
        await_output(rig, GENERATOR, false, 3600);
        assert_near(shown_pct(rig), 60, 0.5);
}

TEST(a_relay_follows_the_worst_cell_although_the_state_of_charge_allows_it) {
        struct rig *rig = load_outputs_rig(60, 20);

        settings_of(rig, BOILER)->cell_v = (struct output_levels){ .on = 3.25, .off = 3.1 };
        settings_of(rig, GENERATOR)->soc_pct = (struct output_levels){ NAN, NAN };
        settings_of(rig, GENERATOR)->cell_v = (struct output_levels){ .on = 3.35, .off = 3.5 };
        settings_of(rig, GENERATOR)->min_on_s = 0;
        ck_assert(is_on(settled(rig), BOILER) && is_on(rig, GENERATOR));
        rig_force_cell(rig, 2, 3.09);
        await_output(rig, BOILER, false, 30);
        ck_assert(is_on(rig, GENERATOR));
        rig_force_cell(rig, 2, 3.51);
        await_output(rig, GENERATOR, false, 10);
        await_output(rig, BOILER, true, 40);
}

TEST(a_relay_drops_at_once_with_its_path_whatever_its_least_time) {
        struct rig *rig = load_outputs_rig(10, 20);

        settings_of(rig, BOILER)->soc_pct = (struct output_levels){ .on = 5, .off = 2 };
        ck_assert(is_on(settled(rig), BOILER) && is_on(rig, GENERATOR));
        rig->pack->forbidden[PATH_CHARGE] = rig->pack->forbidden[PATH_DISCHARGE] = true;
        rig_scan(rig);
        ck_assert(!is_on(rig, BOILER) && !is_on(rig, GENERATOR));
        ck_assert_str_eq(reason_of(rig, GENERATOR), "charging is switched off");
        ck_assert_str_eq(reason_of(rig, BOILER), "discharging is switched off");
}

TEST(a_charger_that_knows_no_limits_is_stopped_by_its_relay_before_the_cold_trips) {
        struct rig *rig = load_outputs_rig(10, 20);

        rig->scenario.board.relays_are_wired = true;
        rig_set_current(settled(rig), 50);
        rig_run(rig, 5);
        assert_near(rig->plant->current_a, 50, 0.01);
        rig_force_sensor(rig, 1, 0.5);
        rig_run(rig, 30);
        ck_assert_str_eq(reason_of(rig, GENERATOR), "the cells may take no charge now");
        ck_assert_double_le(rig->plant->current_a, 0);
        ck_assert_uint_eq(rig->ever_raised, 0);
}

TEST_WITHOUT_AND_WITH(the_siren_sounds_for_a_fault_and_for_frost_only_if_asked_for_warnings, on_warnings) {
        struct rig *rig = load_outputs_rig(60, 20);

        settings_of(rig, SIREN)->on_warnings = on_warnings;
        rig->config.pack.protection.faults[FAULT_CHARGE_UNDERTEMPERATURE].warn = 3;
        ck_assert(!is_on(settled(rig), SIREN));
        ck_assert(is_on_at(rig, SIREN, -5) == on_warnings);
        ck_assert(!is_on_at(rig, SIREN, 20));
        rig_inject(rig, "spi-dead");
        await_output(rig, SIREN, true, 5);
}

static const char *const doubts[] = { "spi-dead", "i2c-dead", "thermistor-open:2", "open-wire:2",
                                      "probe-hung:3" };

/* Every output but the siren is then out of its safe state. */
static struct rig *busy_rig(void) {
        struct rig *rig = load_outputs_rig(60, 4);

        settings_of(rig, GENERATOR)->soc_pct = (struct output_levels){ .on = 90, .off = 95 };
        settings_of(rig, FAN)->safe_state = SAFE_ON;
        ck_assert(is_on(settled(rig), HEATER) && is_on(rig, GENERATOR) && is_on(rig, BOILER) &&
                  !is_on(rig, FAN));
        return rig;
}

static void assert_safe(const struct rig *rig) {
        ck_assert(!is_on(rig, HEATER) && !is_on(rig, GENERATOR) && !is_on(rig, BOILER) && is_on(rig, FAN));
}

TEST_EACH(each_output_takes_its_safe_state_on_a_doubt_and_comes_back, doubts) {
        struct rig *rig = busy_rig();

        rig_inject(rig, *row);
        rig_run(rig, 20);
        assert_safe(rig);
        ck_assert_str_eq(reason_of(rig, FAN), "a reading is in doubt");
        rig_repair(rig, *row);
        await_output(rig, BOILER, true, 120);
        await_output(rig, FAN, false, 60);
}

TEST(one_lost_scan_switches_no_output) {
        struct rig *rig = busy_rig();

        rig_inject(rig, "spi-dead");
        rig_scan(rig);
        rig_repair(rig, "spi-dead");
        for (unsigned scan = 0; scan < 5; scan++) {
                ck_assert(is_on(rig, HEATER) && is_on(rig, BOILER) && !is_on(rig, FAN));
                rig_scan(rig);
        }
}

TEST(each_output_takes_its_safe_state_at_a_stop_and_keeps_it_through_the_start) {
        struct rig *rig = busy_rig();

        rig_stop(rig);
        assert_safe(rig);
        rig_start(rig, 1);
        assert_safe(rig);
        rig_scan(rig);
        assert_safe(rig);
}

TEST(each_output_takes_its_safe_state_after_a_crash) {
        struct rig *rig = busy_rig();

        rig_kill(rig);
        ck_assert(is_on(rig, HEATER));
        rig_safe_state(rig);
        assert_safe(rig);
}

TEST(a_reload_moves_the_levels) {
        struct rig *rig = settled(load_outputs_rig(60, 20));

        settings_of(rig, FAN)->temperature_c = (struct output_levels){ .on = 18, .off = 15 };
        scanner_reconfigure(&rig->scanner, &rig->config);
        await_output(rig, FAN, true, 10);
}
