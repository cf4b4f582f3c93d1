/* The plant alone, against figures worked out by hand. */
#include "config/scenario_file.h"
#include "unit.h"

static void read_scenario(struct rig *rig, const char *text, struct diagnostics *diagnostics) {
        scenario_load(scratch_file("scenario.conf", text), &rig->config, &rig->scenario, diagnostics);
}

static struct rig *rig_with(const char *board, const char *scenario) {
        CLEANUP(diagnostics_done) struct diagnostics diagnostics = { 0 };
        struct rig *rig = load_rig(board);

        read_scenario(rig, scenario, &diagnostics);
        ck_assert_msg(!diagnostics.text, "%s", diagnostics.text);
        return start_rig(rig);
}

TEST(a_load_pulses_until_the_next_step_on_it) {
        struct rig *rig =
                rig_with(DEMO_BOARD, "steps = ({ at_s = 4; current_a = -36; period_s = 0.5; duty_pct "
                                     "= 20; }, { at_s = 104; current_a = 0; });");
        double before_pct = rig->plant->cell[0].soc_pct;

        rig_run(rig, 200);
        assert_near(rig->plant->cell[0].soc_pct - before_pct, -0.2, 0.002);
}

TEST(a_defect_flickers_until_it_is_repaired) {
        struct rig *rig = rig_with(DEMO_BOARD, "steps = ({ at_s = 4; inject = \"adc-drift\"; period_s = 1; "
                                               "duty_pct = 30; }, { at_s = 9.1; repair = \"adc-drift\"; });");
        unsigned ticks = 0;

        for (unsigned tick = 0; tick < 1500; tick++) {
                rig_idle(rig, PLANT_TICK_S);
                ticks += plant_has(rig->plant, DEFECT_ADC_DRIFT);
        }
        ck_assert_uint_eq(ticks, 5 * 30 + 10);
}

static const struct {
        int64_t conversion_us;
        double swing_a;
} conversions[] = {
        { .conversion_us = 0, .swing_a = 40 },
        { .conversion_us = 3000, .swing_a = 34.34 },
        { .conversion_us = 10000, .swing_a = 0 },
};

TEST_ROWS(a_longer_conversion_sees_less_of_the_ripple, COUNT_OF(conversions)) {
        struct rig *rig = rig_with(
                DEMO_BOARD, "steps = ({ at_s = 0; current_a = 80; ripple_hz = 100; ripple_pct = 50; });");
        double highest_a = 0;

        for (unsigned step = 0; step < 1000; step++) {
                rig_idle(rig, 10e-6);
                highest_a = fmax(highest_a, plant_sensed_a(rig->plant, conversions[_i].conversion_us));
        }
        assert_near(highest_a, 80 + conversions[_i].swing_a, 0.01);
        assert_near(plant_sustained_a(rig->plant, 0), 120, 1e-6);
        assert_near(plant_sustained_a(rig->plant, 20000), 40, 1e-6);
}

static const char *const current_sensors[] = { DEMO_BOARD, EXAMPLE("bq76920-only"),
                                               EXAMPLE("ltc6811-chain") };

TEST_ROWS(every_current_sensor_has_the_offset_and_gain, COUNT_OF(current_sensors)) {
        struct rig *rig = rig_with(current_sensors[_i],
                                   "board: { current_offset_a = 0.5; current_gain_pct = 5; part_errors = "
                                   "\"none\"; }; steps = ({ at_s = 0; current_a = -20; });");

        rig_run(rig, 3);
        assert_near(rig->scanner.latest.current_a, -20.5, 0.05);
}

static const struct {
        const char *board;
        unsigned ports;
        double diode_a;
} diodes[] = {
        { .board = EXAMPLE("bq76920-only"), .ports = 1, .diode_a = 40 },
        { .board = EXAMPLE("bq76920-only"), .ports = 2, .diode_a = 0 },
        { .board = DEMO_BOARD, .ports = 1, .diode_a = 0 },
        { .board = NO_PROTECTOR_BOARD, .ports = 2, .diode_a = 0 },
};

TEST_ROWS(current_passes_the_body_diode_of_a_fet_that_is_left_off, COUNT_OF(diodes)) {
        struct rig *rig = load_rig(diodes[_i].board);

        rig->scenario.board.ports = diodes[_i].ports;
        rig->memory.latches.forbidden[PATH_CHARGE] = true;
        rig_run(start_rig(rig), 3);
        rig_set_current(rig, -40);
        rig_idle(rig, 0.1);
        assert_near(rig->plant->current_a, -40, 1e-9);
        assert_near(plant_body_diode_a(rig->plant), diodes[_i].diode_a, 1e-9);
}

TEST(on_one_port_either_contactor_passes_both_directions) {
        struct rig *rig = rig_with(EXAMPLE("ltc6811-chain"), "board: { ports = 1; };");

        rig->pack->forbidden[PATH_DISCHARGE] = true;
        rig_run(rig, 1);
        rig_set_current(rig, -10);
        ck_assert(!plant_switch_is_closed(rig->plant, PATH_DISCHARGE));
        assert_near(rig->plant->current_a, -10, 1e-9);
}

TEST(a_load_that_draws_keeps_the_precharge_from_finishing) {
        struct rig *rig = rig_with(NO_PROTECTOR_BOARD,
                                   "board: { precharge_ohm = 25; load_ohm = 100; load_uf = 4000; };");

        assert_near(rig->plant->load_v, 0.8 * rig->plant->pack_v, 0.01);
        assert_near(rig->plant->current_a, -rig->plant->pack_v / 125, 0.001);
        rig_run(rig, 1);
        ck_assert(rig_has(rig, FAULT_PRECHARGE_FAILED));
}

static const struct {
        double load_uf;
        unsigned shorts;
} capacitors[] = { { .load_uf = 2000, .shorts = 0 }, { .load_uf = 20000, .shorts = 1 } };

TEST_ROWS(large_capacitors_look_like_a_short_to_the_protector, COUNT_OF(capacitors)) {
        struct rig *rig = load_rig(DEMO_BOARD);

        rig->scenario.board.load_uf = capacitors[_i].load_uf;
        ck_assert_uint_eq(start_rig(rig)->raised[FAULT_SHORT_CIRCUIT], capacitors[_i].shorts);
}

TEST(a_host_on_the_load_side_dies_with_the_discharge_path_until_a_charger_comes) {
        struct rig *rig = rig_with(PROTECTOR_ONLY_BOARD, "board: { host_supply = \"load-or-charger\"; };");

        ck_assert(plant_host_has_power(rig->plant));
        rig->pack->forbidden[PATH_DISCHARGE] = true;
        rig_run(rig, 1);
        ck_assert(!plant_host_has_power(rig->plant));
        rig_set_current(rig, 5);
        rig_idle(rig, 0.1);
        ck_assert(plant_host_has_power(rig->plant));
}

static const struct {
        struct load_habits habits;
        double limit_a, above_pack_v, current_a;
} chargers[] = {
        { .habits.follows = FOLLOWS_BOTH, .limit_a = 10, .above_pack_v = 1, .current_a = 10 },
        { .habits.follows = FOLLOWS_BOTH, .limit_a = 10, .above_pack_v = 0, .current_a = 0 },
        { .habits.follows = FOLLOWS_VOLTAGE, .limit_a = 0, .above_pack_v = 1, .current_a = 30 },
        { .habits.follows = FOLLOWS_CURRENT, .limit_a = 10, .above_pack_v = 0, .current_a = 10 },
        { .habits.stops_short_v = 1, .limit_a = 10, .above_pack_v = 1, .current_a = 0 },
        { .habits.leak_a = 0.7, .limit_a = 0, .above_pack_v = 1, .current_a = 0.7 },
};

TEST_ROWS(a_charger_follows_the_limits_in_its_own_way, COUNT_OF(chargers)) {
        struct rig *rig = running_rig(DEMO_BOARD);
        struct sim_action action = { .kind = SIM_SET_LOAD, .value = 30, .habits = chargers[_i].habits };

        rig->plant->load.obeyed.current_a[PATH_CHARGE] = chargers[_i].limit_a;
        rig->plant->load.obeyed.charge_voltage_v = rig->plant->pack_v + chargers[_i].above_pack_v;
        action.habits.obeys = true;
        simulator_apply(rig->simulator, &action);
        assert_near(rig->plant->current_a, chargers[_i].current_a, 1e-6);
}

TEST(an_inverter_drains_a_pack_that_is_above_the_voltage_limit) {
        struct rig *rig = running_rig(DEMO_BOARD);
        struct sim_action action = { .kind = SIM_SET_LOAD,
                                     .value = 30,
                                     .habits = { .obeys = true, .drains_to_limit = true } };

        rig->plant->load.obeyed.current_a[PATH_DISCHARGE] = 70;
        rig->plant->load.obeyed.charge_voltage_v = rig->plant->pack_v - 2;
        simulator_apply(rig->simulator, &action);
        assert_near(rig->plant->current_a, -70, 1e-6);
}

TEST(a_busbar_adds_to_the_reading_and_the_cold_to_the_cell) {
        struct rig *rig = rig_with(DEMO_BOARD, "pack: { resistance_mohm = 1; temperature_c = 5; }; board: { "
                                               "resistance_doubling_c = 10; }; cells = ({ cell = 3; "
                                               "busbar_mohm = 2; });");
        double rested_v = rig->plant->cell[2].voltage_v;

        rig_set_current(rig, -10);
        assert_near(rig->plant->cell[2].voltage_v, rested_v - 0.04, 1e-6);
        assert_near(plant_sensed_v(rig->plant, 2), rested_v - 0.06, 1e-6);
}

TEST(cells_leak_through_themselves_and_through_a_shorted_bleeder) {
        struct rig *rig =
                rig_with(DEMO_BOARD, "pack: { soc_pct = 50; }; cells = ({ cell = 1; self_discharge_pct "
                                     "= 72; }); steps = ({ at_s = 0; inject = \"bleeder-short:2\"; });");

        rig_idle(rig, 3597);
        assert_near(rig->plant->cell[0].soc_pct, 49.9, 0.001);
        assert_near(rig->plant->cell[1].soc_pct, 49.9, 0.001);
        assert_near(rig->plant->cell[2].soc_pct, 50, 1e-9);
}

TEST(a_cell_rests_higher_after_a_charge) {
        struct rig *rig = rig_with(DEMO_BOARD, "pack: { hysteresis_v = 0.02; };");
        const struct plant_cell *cell = &rig->plant->cell[0];

        rig_set_current(rig, 50);
        rig_run(rig, 200);
        rig_set_current(rig, 0);
        rig_run(rig, 300);
        assert_near(cell->voltage_v - cell_model_ocv_v(rig->plant->model, cell->soc_pct), 0.02, 1e-4);
}

TEST(bleeding_heats_the_die) {
        struct rig *rig =
                rig_with(PROTECTOR_ONLY_BOARD, "pack: { soc_pct = 85; }; cells = ({ cell = 1; soc_pct "
                                               "= 90; }); board: { die_rise_c = 12; };");

        rig_run(rig, 200);
        assert_near(rig->scanner.latest.die_c, 25 + 5 + 12, 0.2);
}

static const struct {
        const char *step, *complaint;
} mistakes[] = {
        { "current_a = 5; ripple_hz = 100;", "ripple_hz means nothing alone; add its ripple_pct" },
        { "current_a = 5; leak_a = 1;", "add its obey_limits" },
        { "obey_limits = true;", "add its current_a" },
        { "ambient_c = 5; period_s = 1;", "period_s has nothing to repeat" },
        { "host = \"reboot\";", "use one of \"reload\"" },
};

TEST_ROWS(a_setting_that_would_do_nothing_is_refused, COUNT_OF(mistakes)) {
        CLEANUP(diagnostics_done) struct diagnostics diagnostics = { 0 };
        char text[200];

        snprintf(text, sizeof(text), "steps = ({ at_s = 0; %s });", mistakes[_i].step);
        read_scenario(load_rig(DEMO_BOARD), text, &diagnostics);
        assert_contains(diagnostics.text, mistakes[_i].complaint);
}
