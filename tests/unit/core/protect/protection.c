/* Limits, delays, back-off and latches, through the drivers and the emulated chips. */
#include "unit.h"

enum stimulus {
        CELL,
        CURRENT,
        SENSOR
};

// clang-format off
static const struct {
        enum stimulus stimulus;
        enum fault fault;
        double inside, beyond, unreleased;
        unsigned opens;
} limits[] = {
        { CELL,    FAULT_CELL_OVERVOLTAGE,           3.64, 3.66, 3.46, OPENS_CHARGE },
        { CELL,    FAULT_CELL_UNDERVOLTAGE,          2.51, 2.49, 2.89, OPENS_DISCHARGE },
        { CURRENT, FAULT_CHARGE_OVERCURRENT,         99,   101,  NAN,  OPENS_CHARGE },
        { CURRENT, FAULT_DISCHARGE_OVERCURRENT,      -149, -151, NAN,  OPENS_DISCHARGE },
        { SENSOR,  FAULT_CHARGE_OVERTEMPERATURE,     49.5, 50.5, 45.5, OPENS_CHARGE },
        { SENSOR,  FAULT_CHARGE_UNDERTEMPERATURE,    0.5,  -0.5, 2.5,  OPENS_CHARGE },
        { SENSOR,  FAULT_DISCHARGE_OVERTEMPERATURE,  59.5, 60.5, 55.5, OPENS_BOTH },
        { SENSOR,  FAULT_DISCHARGE_UNDERTEMPERATURE, -19.5, -20.5, -15.5, OPENS_BOTH },
};
// clang-format on

static void stimulate(struct rig *rig, enum stimulus stimulus, double value) {
        if (stimulus == CELL)
                rig_force_cell(rig, 2, value);
        else if (stimulus == SENSOR)
                rig_force_sensor(rig, 2, value);
        else
                rig_set_current(rig, isnan(value) ? 0 : value);
}

TEST_ROWS(each_limit_trips_after_its_delay_and_releases_past_its_hysteresis, COUNT_OF(limits)) {
        struct rig *rig = running_rig(DEMO_BOARD);
        enum fault fault = limits[_i].fault;

        stimulate(rig, limits[_i].stimulus, limits[_i].inside);
        rig_run(rig, 8);
        ck_assert(!rig_has(rig, fault));

        stimulate(rig, limits[_i].stimulus, limits[_i].beyond);
        rig_run(rig, rig->config.pack.protection.faults[fault].delay_ms / 1000.0 - 0.1);
        ck_assert(!rig_has(rig, fault));
        rig_run(rig, 0.4);
        ck_assert(rig_has(rig, fault));
        ck_assert_uint_eq(rig_open_paths(rig), limits[_i].opens);
        ck_assert_uint_eq(rig->last_raised[fault].number, limits[_i].stimulus == CURRENT ? 0 : 2);
        assert_near(fabs(rig->last_raised[fault].value), fabs(limits[_i].beyond), 0.1);

        stimulate(rig, limits[_i].stimulus, limits[_i].unreleased);
        rig_run(rig, 8);
        ck_assert(rig_has(rig, fault));
        stimulate(rig, limits[_i].stimulus, NAN);
        rig_run(rig, 4);
        ck_assert_uint_eq(rig->pack->protection.raised, 0);
        ck_assert_uint_eq(rig_open_paths(rig), 0);
}

TEST(a_one_sample_spike_passes_and_a_sustained_excess_trips) {
        struct rig *rig = running_rig(DEMO_BOARD);

        for (unsigned spike = 0; spike < 20; spike++) {
                rig_force_cell(rig, 5, 3.8);
                rig_scan(rig);
                ck_assert_double_gt(rig->scanner.latest.cell_v[4], 3.79);
                rig_force_cell(rig, 5, NAN);
                rig_run(rig, 2);
        }
        ck_assert_uint_eq(rig->ever_raised, 0);
        rig_force_cell(rig, 5, 3.8);
        rig_run(rig, 1.5);
        ck_assert_uint_eq(rig->ever_raised, FAULT_BIT(FAULT_CELL_OVERVOLTAGE));
}

TEST(a_warning_comes_before_the_trip_and_opens_nothing) {
        struct rig *rig = running_rig(DEMO_BOARD);

        rig_force_sensor(rig, 1, 46);
        rig_run(rig, 3);
        ck_assert_uint_eq(rig->pack->protection.warnings, FAULT_BIT(FAULT_CHARGE_OVERTEMPERATURE));
        ck_assert_uint_eq(rig_open_paths(rig), 0);
        rig_force_sensor(rig, 1, 44.5);
        rig_run(rig, 5);
        ck_assert_uint_ne(rig->pack->protection.warnings, 0);
        rig_force_sensor(rig, 1, 43.5);
        rig_run(rig, 3);
        ck_assert_uint_eq(rig->pack->protection.warnings, 0);
}

TEST(an_invalid_reading_neither_raises_nor_releases_a_limit_fault) {
        struct rig *rig = running_rig(DEMO_BOARD);

        rig_force_cell(rig, 5, 3.7);
        rig_run(rig, 2);
        rig_inject(rig, "spi-zeros");
        rig_force_cell(rig, 5, NAN);
        rig_run(rig, 20);
        ck_assert(rig_has(rig, FAULT_CELL_OVERVOLTAGE));
        ck_assert_uint_eq(rig->raised[FAULT_CELL_UNDERVOLTAGE], 0);
        ck_assert_double_nan(rig->scanner.latest.cell_v[0]);
}

static struct rig *rebounding_rig(void) {
        struct rig *rig = load_rig(DEMO_BOARD);

        rig->scenario.cells[7].resistance_mohm = 12;
        rig_set_current(rig, -80);
        start_rig(rig);
        rig_run(rig, 1800);
        return rig;
}

TEST(a_resistive_cell_that_rebounds_is_switched_a_bounded_number_of_times) {
        struct rig *rig = rebounding_rig();

        ck_assert_uint_eq(rig->raised[FAULT_CELL_UNDERVOLTAGE], 5);
        ck_assert_uint_eq(rig->switchings[PATH_DISCHARGE], 10);
        ck_assert_uint_eq(rig->pack->protection.latched, FAULT_BIT(FAULT_CELL_UNDERVOLTAGE));
        ck_assert_uint_eq(rig_open_paths(rig), OPENS_DISCHARGE);
}

TEST(a_latch_from_repeated_undervoltage_lifts_once_the_pack_has_been_charged) {
        struct rig *rig = rebounding_rig();

        rig_set_current(rig, 10);
        rig_run(rig, 1700);
        ck_assert(rig_has(rig, FAULT_CELL_UNDERVOLTAGE));
        rig_run(rig, 200);
        ck_assert_uint_eq(rig_open_paths(rig), 0);
}

TEST(each_repeat_of_an_overcurrent_waits_twice_as_long) {
        struct rig *rig = running_rig(DEMO_BOARD);

        rig_set_current(rig, -200);
        for (unsigned trip = 0; trip < 4; trip++) {
                while (rig->switchings[PATH_DISCHARGE] < 2 + 2 * trip)
                        rig_scan(rig);
                int64_t opened_us = rig->switched_at_us[PATH_DISCHARGE];
                while (rig->switchings[PATH_DISCHARGE] < 3 + 2 * trip)
                        rig_scan(rig);
                assert_near(seconds_from_us(rig->switched_at_us[PATH_DISCHARGE] - opened_us), 10 << trip, 1);
        }
        rig_set_current(rig, 10);
        rig_run(rig, 5);
        ck_assert_uint_eq(rig->pack->protection.latched, 0);
}

TEST(trips_far_apart_never_latch) {
        struct rig *rig = running_rig(DEMO_BOARD);

        for (unsigned trip = 0; trip < 7; trip++) {
                rig_force_cell(rig, 1, 3.7);
                rig_run(rig, 2);
                rig_force_cell(rig, 1, NAN);
                rig_run(rig, 610);
        }
        ck_assert_uint_eq(rig->raised[FAULT_CELL_OVERVOLTAGE], 7);
        ck_assert_uint_eq(rig_open_paths(rig), 0);
}

TEST(a_latch_survives_a_restart_and_clears_only_once_its_cause_has_gone) {
        struct rig *rig = load_rig(DEMO_BOARD);

        rig->config.pack.protection.faults[FAULT_CELL_OVERVOLTAGE].latch = true;
        start_rig(rig);
        rig_force_cell(rig, 5, 3.7);
        rig_run(rig, 2);
        ck_assert_uint_eq(protection_clear(&rig->pack->protection), FAULT_BIT(FAULT_CELL_OVERVOLTAGE));
        rig_force_cell(rig, 5, NAN);
        rig_stop(rig);
        rig_start(rig, 0);
        ck_assert_uint_ne(protection_clear(&rig->pack->protection), 0); /* nothing has been measured yet */
        rig_run(rig, 30);
        ck_assert_uint_eq(rig_open_paths(rig), OPENS_CHARGE);
        ck_assert_uint_eq(protection_clear(&rig->pack->protection), 0);
        rig_run(rig, 1);
        ck_assert_uint_eq(rig_open_paths(rig), 0);
}

TEST(a_restart_does_not_shorten_the_hysteresis) {
        struct rig *rig = running_rig(DEMO_BOARD);

        rig_force_cell(rig, 5, 3.7);
        rig_run(rig, 2);
        rig_force_cell(rig, 5, 3.5);
        rig_stop(rig);
        start_rig(rig);
        ck_assert_uint_eq(rig_open_paths(rig), OPENS_CHARGE);
}

static const char *const boards[] = { DEMO_BOARD, PROTECTOR_ONLY_BOARD, NO_PROTECTOR_BOARD, CONTACTOR_BOARD };

TEST_ROWS(empty_pack_accepts_a_charger_and_recovers_unaided, COUNT_OF(boards)) {
        struct rig *rig = load_rig(boards[_i]);
        double capacity_ah = rig->config.pack.capacity_ah;

        rig_set_soc(rig, 2);
        rig_set_current(rig, -capacity_ah / 3);
        start_rig(rig);
        rig_run(rig, 600);
        ck_assert(rig_has(rig, FAULT_CELL_UNDERVOLTAGE));
        ck_assert_uint_eq(rig_open_paths(rig), OPENS_DISCHARGE);
        rig_set_obedient_current(rig, capacity_ah / 3);
        rig_run(rig, 20);
        ck_assert_double_gt(rig->plant->current_a, capacity_ah / 10);
        rig_run(rig, 900);
        ck_assert_uint_eq(rig->pack->protection.raised, 0);
        ck_assert_uint_eq(rig_open_paths(rig), 0);
        ck_assert_uint_eq(rig->ever_raised, FAULT_BIT(FAULT_CELL_UNDERVOLTAGE));
}

TEST(full_pack_feeds_a_load_and_the_diode_guard_is_no_stuck_switch) {
        struct rig *rig = running_rig(DEMO_BOARD);

        rig_force_cell(rig, 5, 3.7);
        rig_set_current(rig, -50);
        rig_run(rig, 30);
        assert_near(rig->plant->current_a, -50, 1e-9);
        ck_assert(bq769x2_of(rig)->diode_guard[PATH_CHARGE]);
        ck_assert_int_eq(rig->scanner.latest.contact[PATH_CHARGE], CONTACT_OPEN);
        ck_assert_uint_eq(rig->ever_raised, FAULT_BIT(FAULT_CELL_OVERVOLTAGE));
}

TEST(a_short_circuit_latches_and_a_missed_release_command_is_retried) {
        struct rig *rig = running_rig(DEMO_BOARD);

        rig_inject(rig, "short-circuit");
        rig_run(rig, 1);
        ck_assert_uint_eq(protection_clear(&rig->pack->protection), FAULT_BIT(FAULT_SHORT_CIRCUIT));
        rig_run(rig, 60);
        ck_assert_uint_eq(rig->pack->protection.latched, FAULT_BIT(FAULT_SHORT_CIRCUIT));
        ck_assert_uint_eq(rig->switchings[PATH_DISCHARGE], 2);
        ck_assert_uint_eq(rig_open_paths(rig), OPENS_DISCHARGE);

        rig_repair(rig, "short-circuit");
        rig_inject(rig, "protector-misses-command");
        ck_assert_uint_eq(protection_clear(&rig->pack->protection), 0);
        rig_run(rig, 4);
        ck_assert(!plant_has(rig->plant, DEFECT_PROTECTOR_MISSES_COMMAND));
        ck_assert_uint_eq(rig_open_paths(rig), 0);
        ck_assert_uint_eq(rig->pack->protection.raised, 0);
}

TEST(a_short_circuit_latched_in_the_chip_outlasts_a_lost_database) {
        struct rig *rig = running_rig(PROTECTOR_ONLY_BOARD);

        rig_inject(rig, "short-circuit");
        rig_run(rig, 10);
        rig_kill(rig);
        rig->memory = (struct pack_memory){ 0 };
        start_rig(rig);
        ck_assert_uint_eq(rig->pack->protection.latched, FAULT_BIT(FAULT_SHORT_CIRCUIT));
}

TEST(a_trip_by_the_protector_is_reported_and_held_past_the_chips_own_retry) {
        struct rig *rig = running_rig(DEMO_BOARD);

        rig_set_current(rig, -290);
        rig_run(rig, 9);
        ck_assert(rig->last_raised[FAULT_DISCHARGE_OVERCURRENT].by_chip);
        ck_assert_uint_eq(rig->switchings[PATH_DISCHARGE], 2);
}

TEST(an_alert_edge_opens_a_contactor_long_before_the_next_scan) {
        struct rig *rig = load_rig(CONTACTOR_BOARD);

        rig->config.scan_interval_ms = 2000;
        start_rig(rig);
        rig_run(rig, 4);
        ck_assert_uint_eq(rig_open_paths(rig), 0);

        int64_t shorted_us = rig->plant->now_us;
        rig_inject(rig, "short-circuit");
        rig_scan(rig);
        ck_assert_uint_eq(rig_open_paths(rig), OPENS_DISCHARGE);
        ck_assert_int_le(rig->switched_at_us[PATH_DISCHARGE] - shorted_us, 50 * US_PER_MS);
}

TEST(the_wall_clock_does_not_touch_delays_or_state_of_charge) {
        struct rig *rig = running_rig(DEMO_BOARD);
        double soc_pct = soc_pack_pct(&rig->pack->soc, 16);

        rig_force_cell(rig, 5, 3.7);
        rig_scan(rig);
        simulator_apply(rig->simulator, &(struct sim_action){ .kind = SIM_STEP_CLOCK, .value = 365 * 86400 });
        rig_scan(rig);
        ck_assert_uint_eq(rig->ever_raised, 0);
        simulator_apply(rig->simulator,
                        &(struct sim_action){ .kind = SIM_STEP_CLOCK, .value = -730 * 86400 });
        rig_run(rig, 0.9);
        ck_assert(rig_has(rig, FAULT_CELL_OVERVOLTAGE));
        assert_near(soc_pack_pct(&rig->pack->soc, 16), soc_pct, 0.1);
}

TEST(every_fault_is_found_by_its_name) {
        for (enum fault fault = 0; fault < FAULT_COUNT; fault++)
                ck_assert_int_eq(fault_from_name(fault_rules[fault].name), fault);
        ck_assert_int_eq(fault_from_name("cell_overvoltag"), FAULT_COUNT);
}

TEST_WITHOUT_AND_WITH(a_low_battery_is_announced_well_before_the_discharge_path_opens, wrong_saved_soc) {
        struct rig *rig = load_rig(DEMO_BOARD);

        rig_set_soc(rig, 7);
        rig->memory.soc_cells = wrong_saved_soc ? 16 : 0;
        for (unsigned i = 0; i < 16; i++)
                rig->memory.cell_soc_pct[i] = 40;
        rig_set_current(rig, -30);
        start_rig(rig);
        while (!rig->raised[FAULT_BATTERY_LOW] && !rig->ever_raised)
                rig_scan(rig);
        rig_run(rig, 60);
        ck_assert_uint_eq(rig->pack->protection.warnings, FAULT_BIT(FAULT_BATTERY_LOW));
        ck_assert_uint_eq(rig_open_paths(rig), 0);
        rig_set_current(rig, 50);
        rig_run(rig, 900);
        ck_assert_uint_eq(rig->pack->protection.warnings, 0);
}
