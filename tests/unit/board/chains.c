/* Every shipped board, through the drivers and the emulated chips. */
#include <glob.h>

#include "sim/chips/registry.h"
#include "unit.h"

static const char *const boards[] = EVERY_BOARD;

TEST(every_example_is_among_the_tested_boards) {
        glob_t examples;

        ck_assert_int_eq(glob(SOURCE_DIR "/conf/examples/*.conf", 0, NULL, &examples), 0);
        ck_assert_uint_eq(examples.gl_pathc + 1, COUNT_OF(boards));
        globfree(&examples);
}

/* Small cells, so that a whole cycle takes little time. */
TEST_ROWS(each_board_cycles_with_no_false_fault_and_trips_on_a_real_one, COUNT_OF(boards)) {
        struct rig *rig = load_rig(boards[_i]);
        unsigned cells = rig->config.pack.cells;

        for (unsigned i = 0; i < cells; i++)
                rig->scenario.cells[i].capacity_ah /= 12;
        rig->config.pack.capacity_ah /= 12;
        start_rig(rig);
        rig_set_obedient_current(rig, 10000);
        rig_run(rig, 600);
        ck_assert_double_gt(rig->plant->cell[0].soc_pct, 85);
        for (unsigned i = 0; i < cells; i++)
                ck_assert_double_gt(soc_cell_pct(&rig->pack->soc, i), 50);
        rig_set_obedient_current(rig, -10000);
        rig_run(rig, 700);
        ck_assert_double_lt(rig->plant->cell[0].soc_pct, 10);
        rig_set_obedient_current(rig, 10000);
        rig_run(rig, 300);
        ck_assert_uint_eq(rig->ever_raised, 0);

        rig_force_cell(rig, cells - 1,
                       rig->config.pack.protection.faults[FAULT_CELL_OVERVOLTAGE].trip + 0.05);
        rig_run(rig, 3);
        ck_assert_uint_eq(rig->ever_raised, FAULT_BIT(FAULT_CELL_OVERVOLTAGE));
        ck_assert_uint_eq(rig->last_raised[FAULT_CELL_OVERVOLTAGE].number, cells - 1);
        ck_assert(rig->plant->current_a == 0);
        if (!rig->plant->single_contactor)
                ck_assert_uint_eq(rig_open_paths(rig), OPENS_CHARGE);
}

TEST_ROWS(each_board_tells_its_cells_and_sensors_apart, COUNT_OF(boards)) {
        struct rig *rig = load_rig(boards[_i]);

        rig->scenario.board.part_errors = ERRORS_NONE;
        start_rig(rig);
        for (unsigned i = 0; i < rig->plant->cells; i++)
                rig_force_cell(rig, i + 1, 3.3 + i % 19 * 0.015);
        for (unsigned i = 0; i < rig->plant->sensors; i++)
                rig_force_sensor(rig, i + 1, 10 + i % 29);
        rig_run(rig, 2);
        rig_set_current(rig, -rig->config.pack.capacity_ah / 2);
        rig_run(rig, 4);
        for (unsigned i = 0; i < rig->plant->cells; i++)
                assert_near(rig->scanner.latest.cell_v[i], 3.3 + i % 19 * 0.015, 0.005);
        for (unsigned i = 0; i < rig->plant->sensors; i++)
                assert_near(rig->scanner.latest.temperature_c[i], 10 + i % 29, 0.3);
        assert_near(rig->scanner.latest.current_a, -rig->config.pack.capacity_ah / 2,
                    rig->config.pack.capacity_ah / 400);
}

TEST(a_slow_adc_keeps_the_droop_within_the_bound_at_the_worst_leakage) {
        struct rig *rig = load_rig(EXAMPLE("max14921-ads1115"));

        rig->config.board.frontend.max_droop_v = 0.004;
        rig->config.scan_interval_ms = 1000;
        rig->scenario.board.leakage_ua = 1;
        rig->scenario.board.part_errors = ERRORS_NONE;
        start_rig(rig);
        for (unsigned i = 0; i < 16; i++)
                assert_near(rig->scanner.latest.cell_v[i], rig->plant->cell[i].voltage_v, 0.004);
}

static const struct {
        bool calibrated;
        double error_v;
} parasitic_errors[] = {
        { .calibrated = false, .error_v = 0.0105 },
        { .calibrated = true, .error_v = 0 },
};

TEST_EACH(parasitic_calibration_removes_the_level_shift_error, parasitic_errors) {
        struct rig *rig = load_rig(DEMO_BOARD);

        rig->config.board.frontend.parasitic_calibration = row->calibrated;
        rig->scenario.board.parasitic_pf = 200;
        start_rig(rig);
        assert_near(rig->scanner.latest.cell_v[15] - rig->plant->cell[15].voltage_v, row->error_v, 0.0006);
}

TEST(offset_calibration_is_repeated) {
        struct rig *rig = running_rig(DEMO_BOARD);

        max1492x_of(rig)->offset_v = 0.003;
        rig_run(rig, 590);
        assert_near(rig->scanner.latest.cell_v[0] - rig->plant->cell[0].voltage_v, 0.003, 0.0005);
        rig_run(rig, 10);
        assert_near(rig->scanner.latest.cell_v[0], rig->plant->cell[0].voltage_v, 0.0005);
}

TEST(a_code_at_the_end_of_the_window_trips_but_is_never_a_voltage) {
        struct rig *rig = running_rig(EXAMPLE("frame-adc"));

        for (unsigned cell = 1; cell <= 8; cell++)
                rig_force_cell(rig, cell, cell == 6 ? 2.8 : 3.2);
        rig_set_current(rig, 5);
        rig_run(rig, 10);
        ck_assert_double_nan(rig->scanner.latest.cell_v[5]);
        ck_assert_uint_eq(rig->ever_raised, FAULT_BIT(FAULT_CELL_UNDERVOLTAGE));
        ck_assert_double_gt(rig->plant->current_a, 0);
}

static const struct {
        bool corrected, start_line;
        double error_v;
} coefficient_errors[] = {
        { .corrected = false, .start_line = false, .error_v = 0.0087 },
        { .corrected = true, .start_line = true, .error_v = 0 },
};

TEST_EACH(the_voltage_coefficient_is_corrected, coefficient_errors) {
        struct rig *rig = load_rig(EXAMPLE("frame-adc"));

        if (!row->corrected)
                rig->config.board.frontend.coefficient_ppm_per_v = 0;
        rig->config.board.frontend.start_gpio.present = row->start_line;
        for (unsigned cell = 1; cell <= 8; cell++)
                rig_force_cell(rig, cell, 3.6);
        start_rig(rig);
        assert_near(rig->scanner.latest.cell_v[7] - rig->scanner.latest.cell_v[0], row->error_v, 0.0006);
}

static const struct {
        const char *board;
        unsigned interval_ms, scans_in_5_s;
} published_rates[] = {
        { EXAMPLE("max14921-100hz"), .interval_ms = 10, .scans_in_5_s = 500 },
        { EXAMPLE("frame-adc"), .interval_ms = 1, .scans_in_5_s = 5000 },
};

TEST_EACH(the_papers_rates_are_kept, published_rates) {
        struct rig *rig = load_rig(row->board);

        rig->config.scan_interval_ms = row->interval_ms;
        rig->config.board.frontend.verify = false;
        start_rig(rig);

        uint64_t scans = rig->scanner.scan_count;
        rig_run(rig, 5);
        assert_near((double) (rig->scanner.scan_count - scans), row->scans_in_5_s, 1.5);
        ck_assert_uint_eq(rig->ever_raised, 0);
}

TEST(a_broken_link_names_the_module_and_ends_all_bleeding) {
        struct rig *rig = load_rig(EXAMPLE("ltc6813-chain"));

        rig_set_soc(rig, 98.7);
        rig->scenario.cells[12].soc_pct = rig->scenario.cells[287].soc_pct = 99.2;
        start_rig(rig);
        ck_assert(rig->plant->cell[12].bleeding && rig->plant->cell[287].bleeding);
        rig_inject(rig, "chain-broken:7");
        rig_run(rig, 2.6);
        ck_assert_uint_eq(board_health(rig->scanner.board, PART_FRONTEND).problem.module, 7);
        ck_assert(rig_has(rig, FAULT_FRONTEND_LOST) && rig_bleeding_count(rig) == 0);
        rig_repair(rig, "chain-broken:7");
        rig_run(rig, 3);
        ck_assert_uint_eq(rig_open_paths(rig), 0);
}

TEST_ROWS(the_chains_own_test_finds_an_open_wire_that_still_reads_true, 4) {
        static const unsigned cells[] = { 3, 5, 10, 30 };
        struct rig *rig = running_rig(EXAMPLE("ltc6811-chain"));
        char defect[32];

        snprintf(defect, sizeof(defect), "open-wire:%u", cells[_i]);
        rig_inject(rig, defect);
        for (unsigned scan = 0; scan < 28; scan++) {
                rig->plant->cell[cells[_i] - 1].floating_v = 0;
                rig_scan(rig);
        }
        ck_assert(rig_has(rig, FAULT_OPEN_WIRE));
        ck_assert_uint_eq(rig->last_raised[FAULT_OPEN_WIRE].number, cells[_i]);
}

TEST(a_failed_self_test_is_a_fault_until_it_passes) {
        struct rig *rig = running_rig(EXAMPLE("ltc6811-chain"));

        rig_inject(rig, "frontend-self-test");
        rig_run(rig, 65);
        assert_contains(board_health(rig->scanner.board, PART_FRONTEND).problem.cause, "self-test");
        ck_assert_uint_eq(rig_open_paths(rig), OPENS_BOTH);
        rig_repair(rig, "frontend-self-test");
        rig_run(rig, 2);
        ck_assert_uint_eq(rig_open_paths(rig), 0);
}

static const struct {
        const char *board, *defect;
        bool votes;
} corrupt_chains[] = {
        { EXAMPLE("ltc6811-chain"), "spi-corrupt", .votes = false },
        { EXAMPLE("frame-adc"), "spi-corrupt", .votes = true },
        { EXAMPLE("multiplexer"), "spi-corrupt", .votes = true },
        { EXAMPLE("bq76940-contactors"), "i2c-corrupt", .votes = false },
};

TEST_EACH(corrupt_transfers_give_no_bad_value_on_the_other_chains, corrupt_chains) {
        struct rig *rig = load_rig(row->board);
        unsigned bad = 0;

        rig->scenario.board.part_errors = ERRORS_NONE;
        start_rig(rig);
        rig_inject(rig, row->defect);
        for (unsigned scan = 0; scan < 4000; scan++) {
                rig_scan(rig);
                for (unsigned i = 0; i < rig->plant->cells; i++)
                        bad += fabs(rig->scanner.latest.cell_v[i] - rig->plant->cell[i].voltage_v) > 0.005;
        }
        /* A vote is lost when two of its three readings are hit, about once in 10000 at this rate. */
        ck_assert_uint_le(bad, row->votes ? 4000 * rig->plant->cells / 10000 : 0);
        ck_assert_uint_eq(rig->ever_raised, 0);
}

TEST(a_bq769x0_never_bleeds_neighbours) {
        struct rig *rig = load_rig(EXAMPLE("bq76940-contactors"));

        rig->config.pack.balancing.policy = POLICY_HIGHEST;
        for (unsigned cell = 1; cell <= 13; cell++)
                rig_force_cell(rig, cell, 3.95 + 0.006 * cell);
        rig->scenario.board.part_errors = ERRORS_NONE;
        start_rig(rig);
        for (unsigned i = 0; i < 13; i++)
                ck_assert_int_eq(rig->plant->cell[i].bleeding, i >= 6 && i % 2 == 0);
}

TEST(a_bq769x0_flag_that_fails_to_clear_is_cleared_again) {
        struct rig *rig = running_rig(EXAMPLE("bq76920-only"));

        rig_set_current(rig, -120);
        rig_run(rig, 0.9);
        ck_assert(rig->last_raised[FAULT_DISCHARGE_OVERCURRENT].by_chip);
        rig_set_current(rig, -10);
        rig_inject(rig, "protector-misses-command");
        rig_run(rig, 12);
        ck_assert(!plant_has(rig->plant, DEFECT_PROTECTOR_MISSES_COMMAND));
        assert_near(rig->plant->current_a, -10, 1e-9);
}

TEST(a_bq769x0_takes_new_limits_and_a_restart_without_opening_a_fet) {
        struct rig *rig = load_rig(EXAMPLE("bq76920-only"));

        rig->config.board.on_stop = STOP_HOLD;
        start_rig(rig);
        rig->config.board.protector.limits[HARD_OVERVOLTAGE_V] = 3.7;
        scanner_reconfigure(&rig->scanner, &rig->config);
        rig_run(rig, 1);
        assert_near(rig->scanner.protector_limits[HARD_OVERVOLTAGE_V], 3.697, 0.003);
        rig_stop(rig);
        start_rig(rig);
        ck_assert_uint_eq(rig->switchings[PATH_CHARGE] + rig->switchings[PATH_DISCHARGE], 2);
        ck_assert_uint_eq(rig->raised[FAULT_PROTECTOR_RESET], 0);
}

TEST(a_bq769x0_with_the_wrong_crc_setting_is_never_written_to) {
        struct rig *rig = load_rig(EXAMPLE("bq76940-contactors"));

        rig_start(rig, 0);
        rig->simulator->board.protector.crc = false;
        rig_run(rig, 3);
        board_stop(rig->scanner.board, STOP_OPEN);
        ck_assert(rig_has(rig, FAULT_PROTECTOR_LOST));
        ck_assert_mem_eq(bq769x0_of(rig)->registers, (uint8_t[9]){ 0 }, 9);
}

TEST(a_current_beyond_the_sensors_range_is_an_overcurrent) {
        struct rig *rig = running_rig(EXAMPLE("max14920-beaglebone-iio"));

        rig_set_current(rig, -200);
        rig_run(rig, 5);
        ck_assert_uint_eq(rig->ever_raised, FAULT_BIT(FAULT_DISCHARGE_OVERCURRENT));
}

TEST(a_status_of_zeros_is_told_from_a_dead_bus) {
        struct rig *rig = load_rig(EXAMPLE("max14921-ads1115"));

        rig_start(rig, 0);
        max1492x_of(rig)->is_revision_0 = true;
        rig_run(rig, 10);
        ck_assert_uint_eq(rig_open_paths(rig) + rig->ever_raised, 0);
        rig_inject(rig, "spi-zeros");
        rig_run(rig, 3);
        ck_assert_uint_eq(rig->ever_raised,
                          FAULT_BIT(FAULT_FRONTEND_LOST) | FAULT_BIT(FAULT_MEASUREMENT_STALE));
}

TEST(every_driver_has_an_emulator_and_no_other_name_gets_one) {
        for (unsigned i = 0; frontend_driver_at(i); i++)
                ck_assert_ptr_nonnull(emulator_named(frontend_driver_at(i)->name)->chip);
        for (unsigned i = 0; protector_driver_at(i); i++)
                ck_assert_ptr_nonnull(emulator_named(protector_driver_at(i)->name)->chip);
        for (unsigned i = 0; adc_driver_at(i); i++)
                ck_assert_ptr_nonnull(emulator_named(adc_driver_at(i)->name)->adc);
        ck_assert_ptr_null(emulator_named("max14922"));
}

static const struct {
        const char *board, *driver;
        double min_v, max_v;
} reference_windows[] = {
        { EXAMPLE("ltc6811-chain"), "ltc6804", .min_v = 2.985, .max_v = 3.015 },
        { EXAMPLE("ltc6811-chain"), "ltc6811", .min_v = 2.990, .max_v = 3.010 },
        { EXAMPLE("ltc6813-chain"), "ltc6813", .min_v = 2.988, .max_v = 3.014 },
};

static const char *problem_with_reference(struct rig *rig, double reference_v) {
        rig->plant->board.second_reference_v = reference_v;
        rig_scan(rig);
        return board_health(rig->scanner.board, PART_FRONTEND).problem.cause;
}

TEST_EACH(each_ltc_part_is_held_to_its_own_reference_window, reference_windows) {
        struct rig *rig = load_rig(row->board);
        unsigned *driver = &rig->config.board.frontend.driver;

        for (*driver = 0; strcmp(frontend_driver_at(*driver)->name, row->driver) != 0;)
                ++*driver;
        start_rig(rig);
        ck_assert_ptr_null(problem_with_reference(rig, row->min_v));
        ck_assert_ptr_null(problem_with_reference(rig, row->max_v));

        const char *below = problem_with_reference(rig, row->min_v - 0.0005);
        rig_stop(rig);
        rig_start(rig, 0);
        ck_assert_ptr_null(problem_with_reference(rig, 3));

        const char *above = problem_with_reference(rig, row->max_v + 0.0005);
        assert_contains(below, "references disagree");
        assert_contains(above, "references disagree");
}

TEST(a_reference_just_outside_its_window_is_noted_and_one_far_outside_ends_the_readings) {
        struct rig *rig = running_rig(EXAMPLE("ltc6811-chain"));

        ck_assert_ptr_nonnull(problem_with_reference(rig, 3.012));
        rig_run(rig, 5);
        ck_assert_uint_eq(rig_open_paths(rig), 0);
        rig->plant->board.second_reference_v = 3.016;
        rig_run(rig, 5);
        ck_assert_uint_eq(rig_open_paths(rig), OPENS_BOTH);
}

/* At this interval the watchdogs run out about when a scan begins. */
TEST(a_chain_that_falls_asleep_just_after_it_was_woken_is_asked_again_and_loses_no_scan) {
        struct rig *rig = load_rig(EXAMPLE("ltc6813-chain"));

        rig->config.pack.cells = 64;
        rig->config.scan_interval_ms = 1839;
        rig_start(rig, 0);
        for (unsigned scan = 0; scan < 20; scan++) {
                rig_scan(rig);
                ck_assert(extremes_of(rig->scanner.latest.cell_v, rig->config.pack.cells).complete);
        }
        ck_assert_uint_gt(board_health(rig->scanner.board, PART_FRONTEND).retries, 0);
}
