/* Broken hardware is named, made safe, and recovered from without a restart. */
#include "unit.h"

// clang-format off
static const struct {
        const char *board, *defect;
        enum fault fault;
        double within_s;
} defects[] = {
        { DEMO_BOARD,           "spi-dead",            FAULT_FRONTEND_LOST,       2.6 },
        { DEMO_BOARD,           "spi-zeros",           FAULT_FRONTEND_LOST,       2.6 },
        { DEMO_BOARD,           "spi-vanished",        FAULT_FRONTEND_LOST,       2.6 },
        { DEMO_BOARD,           "adc-dead",            FAULT_FRONTEND_LOST,       2.6 },
        { DEMO_BOARD,           "adc-stuck",           FAULT_FRONTEND_LOST,       2.6 },
        { DEMO_BOARD,           "frontend-brownout",   FAULT_FRONTEND_LOST,       2.6 },
        { DEMO_BOARD,           "adc-drift",           FAULT_CELL_MISMATCH,       5.6 },
        { NO_PROTECTOR_BOARD,   "frontend-offset",     FAULT_STACK_MISMATCH,      5.6 },
        { NO_PROTECTOR_BOARD,   "frontend-overheat",   FAULT_DIE_OVERTEMPERATURE, 0.6 },
        { DEMO_BOARD,           "protector-overheat",  FAULT_DIE_OVERTEMPERATURE, 2.6 },
        { DEMO_BOARD,           "protector-frozen",    FAULT_MEASUREMENT_STUCK,   7.6 },
        { PROTECTOR_ONLY_BOARD, "protector-frozen",    FAULT_MEASUREMENT_STUCK,   7.6 },
        { CONTACTOR_BOARD,      "i2c-dead",            FAULT_PROTECTOR_LOST,      2.6 },
        { CONTACTOR_BOARD,      "i2c-ones",            FAULT_PROTECTOR_LOST,      2.6 },
        { CONTACTOR_BOARD,      "i2c-vanished",        FAULT_PROTECTOR_LOST,      2.6 },
        { CONTACTOR_BOARD,      "i2c-stalled",         FAULT_PROTECTOR_LOST,      4.6 },
        { DEMO_BOARD,           "open-wire:7",         FAULT_OPEN_WIRE,           6.6 },
        { DEMO_BOARD,           "open-wire:16",        FAULT_OPEN_WIRE,           16 },
        { PROTECTOR_ONLY_BOARD, "open-wire:3",         FAULT_OPEN_WIRE,           12 },
        { DEMO_BOARD,           "thermistor-open:2",   FAULT_THERMISTOR_OPEN,     2.6 },
        { DEMO_BOARD,           "thermistor-short:3",  FAULT_THERMISTOR_SHORTED,  2.6 },
        { DEMO_BOARD,           "thermistor-open:4",   FAULT_THERMISTOR_OPEN,     2.9 },
        { DEMO_BOARD,           "thermistor-short:4",  FAULT_THERMISTOR_SHORTED,  2.9 },
        { NO_PROTECTOR_BOARD,   "current-sensor-dead", FAULT_MEASUREMENT_STALE,   2.6 },
        { NO_PROTECTOR_BOARD,   "interlock-open",      FAULT_INTERLOCK_OPEN,      0.6 },
        { NO_PROTECTOR_BOARD,   "gpio-dead",           FAULT_GPIO_LOST,           5.1 },
        { DEMO_BOARD,           "gpio-dead",           FAULT_GPIO_LOST,           2.6 },
};
// clang-format on

/* With cell 1 bleeding. */
static struct rig *balancing_rig(const char *board) {
        struct rig *rig = load_rig(board);

        rig->config.pack.balancing.floor_v = 3.0;
        rig->config.pack.balancing.policy = POLICY_HIGHEST;
        rig->config.pack.protection.faults[FAULT_CELL_UNDERVOLTAGE].release = 2.95;
        rig_set_soc(rig, 50);
        rig->scenario.cells[0].soc_pct = rig->config.board.frontend.present ? 85 : 55;
        start_rig(rig);
        ck_assert(rig->plant->cell[0].bleeding);
        return rig;
}

TEST_ROWS(each_defect_opens_both_paths_stops_balancing_and_recovers, COUNT_OF(defects)) {
        struct rig *rig = balancing_rig(defects[_i].board);

        rig_inject(rig, defects[_i].defect);
        rig_run(rig, defects[_i].within_s);
        ck_assert_msg(rig_has(rig, defects[_i].fault), "%s was not noticed", defects[_i].defect);
        ck_assert_uint_eq(rig_open_paths(rig), OPENS_BOTH);
        ck_assert_uint_eq(rig_bleeding_count(rig), 0);
        rig_run(rig, 10);
        rig_repair(rig, defects[_i].defect);
        rig_run(rig, 16);
        ck_assert_uint_eq(rig->pack->protection.raised, 0);
        ck_assert_uint_eq(rig_open_paths(rig), 0);
        ck_assert(rig->plant->cell[0].bleeding);
}

static const struct {
        const char *defect;
        bool crc;
} lost_buses[] = {
        { "i2c-dead", .crc = false },     { "i2c-dead", .crc = true },     { "i2c-ones", .crc = false },
        { "i2c-ones", .crc = true },      { "i2c-stalled", .crc = false }, { "i2c-stalled", .crc = true },
        { "i2c-vanished", .crc = false }, { "i2c-vanished", .crc = true },
};

TEST_EACH(with_i2c_lost_the_host_watchdog_opens_the_fets, lost_buses) {
        struct rig *rig = load_rig(DEMO_BOARD);

        rig->config.board.protector.crc = row->crc;
        start_rig(rig);
        rig_inject(rig, row->defect);
        rig_run(rig, 30.5);
        ck_assert(rig_has(rig, FAULT_PROTECTOR_LOST));
        ck_assert_double_nan(rig->scanner.latest.current_a);
        ck_assert_uint_eq(rig_open_paths(rig), OPENS_BOTH);
        rig_repair(rig, row->defect);
        rig_run(rig, 4);
        ck_assert_uint_eq(rig_open_paths(rig), 0);
        ck_assert_uint_eq(rig->switchings[PATH_CHARGE], 3);
}

TEST(a_stalled_bus_costs_one_blocked_call_a_scan) {
        struct rig *rig = running_rig(CONTACTOR_BOARD);

        rig_inject(rig, "i2c-stalled");
        rig_scan(rig);

        int64_t before_us = rig->plant->now_us;
        for (unsigned scan = 0; scan < 10; scan++)
                rig_scan(rig);
        assert_near(seconds_from_us(rig->plant->now_us - before_us), 10.7, 0.2);
        ck_assert_uint_gt(rig->scanner.missed_scans, 30);
}

TEST_ROWS(hardware_absent_at_start_is_a_fault_that_clears_when_it_appears, 3) {
        static const char *const absent[] = { "spi-vanished", "i2c-vanished", "gpio-dead" };
        static const enum fault faults[] = { FAULT_FRONTEND_LOST, FAULT_PROTECTOR_LOST, FAULT_GPIO_LOST };
        struct rig *rig = load_rig(DEMO_BOARD);

        rig_inject(rig, absent[_i]);
        start_rig(rig);
        ck_assert(rig_has(rig, faults[_i]));
        ck_assert_uint_eq(rig->switchings[PATH_CHARGE] + rig->switchings[PATH_DISCHARGE], 0);
        rig_repair(rig, absent[_i]);
        rig_run(rig, 3);
        ck_assert_uint_eq(rig_open_paths(rig), 0);
}

static const char *const loose_tap_boards[] = { PROTECTOR_ONLY_BOARD, DEMO_BOARD };

TEST_EACH(a_loose_tap_is_an_open_wire_and_not_a_voltage_fault, loose_tap_boards) {
        struct rig *rig = balancing_rig(*row);

        rig_force_cell(rig, 4, 4.87);
        rig_force_cell(rig, 5, 2.57);
        rig_run(rig, 0.5);
        ck_assert_uint_eq(rig_bleeding_count(rig), 0);
        rig_run(rig, 10);
        ck_assert_uint_eq(rig->ever_raised, FAULT_BIT(FAULT_OPEN_WIRE) | FAULT_BIT(FAULT_MEASUREMENT_STALE));
        ck_assert_uint_eq(rig->last_raised[FAULT_OPEN_WIRE].number, 4);
        ck_assert_double_nan(rig->scanner.latest.cell_v[4]);
}

TEST(neighbours_far_apart_at_the_bottom_of_the_curve_are_no_open_wire) {
        struct rig *rig = load_rig(DEMO_BOARD);

        rig_set_soc(rig, 2);
        rig->scenario.cells[3].soc_pct = 0.3;
        rig->scenario.cells[4].soc_pct = 12;
        start_rig(rig);
        rig_run(rig, 10);
        ck_assert_uint_eq(rig->ever_raised, FAULT_BIT(FAULT_CELL_UNDERVOLTAGE));
}

TEST(readings_that_never_change_are_stuck) {
        struct rig *rig = load_rig(NO_PROTECTOR_BOARD);

        rig->scenario.board.noise_uv = rig->scenario.board.leakage_ua = 0;
        start_rig(rig);
        rig_run(rig, 3);
        ck_assert(rig_has(rig, FAULT_MEASUREMENT_STUCK));
        rig->plant->board.noise_uv = 50;
        rig_run(rig, 4);
        ck_assert_uint_eq(rig_open_paths(rig), 0);
}

static const struct {
        const char *defect;
        double within_s;
} lost_settings[] = {
        { "protector-reset", .within_s = 2 },
        { "protector-bit-flip", .within_s = 35 },
};

TEST_EACH(a_protector_that_lost_its_settings_is_programmed_again, lost_settings) {
        struct rig *rig = running_rig(DEMO_BOARD);

        rig_inject(rig, row->defect);
        rig_run(rig, row->within_s);
        ck_assert_uint_eq(rig->raised[FAULT_PROTECTOR_RESET], 1);
        ck_assert_uint_eq(bq_memory_u8(bq769x2_of(rig), 0x9278), 76);
        ck_assert_uint_eq(rig->ever_raised, 0);
        ck_assert_uint_eq(rig_open_paths(rig), 0);
        rig_run(rig, 65);
        ck_assert_uint_eq(rig->pack->protection.warnings, 0);
}

TEST(a_permanent_failure_of_the_protector_latches) {
        struct rig *rig = running_rig(CONTACTOR_BOARD);

        rig_inject(rig, "protector-failed");
        rig_run(rig, 0.5);
        rig_repair(rig, "protector-failed");
        rig_run(rig, 30);
        ck_assert_uint_eq(rig->pack->protection.latched, FAULT_BIT(FAULT_PROTECTOR_FAILED));
        ck_assert_uint_eq(rig_open_paths(rig), OPENS_BOTH);
}

TEST(the_wrong_protector_is_named_and_left_alone) {
        struct rig *rig = load_rig(PROTECTOR_ONLY_BOARD);

        rig_start(rig, 0);
        bq769x2_of(rig)->inputs = 16;
        rig_run(rig, 3);
        assert_contains(board_health(rig->scanner.board, PART_PROTECTOR).problem.cause, "is a BQ76952");
        ck_assert_uint_eq(bq769x2_of(rig)->config_updates, 0);
        ck_assert(rig_has(rig, FAULT_PROTECTOR_LOST));
}

TEST(failing_storage_is_only_a_warning) {
        struct rig *rig = running_rig(DEMO_BOARD);

        rig->scanner.storage_failed = true;
        rig_run(rig, 5);
        ck_assert_uint_eq(rig->pack->protection.warnings, FAULT_BIT(FAULT_STORAGE_FAILED));
        ck_assert_uint_eq(rig_open_paths(rig), 0);
}
