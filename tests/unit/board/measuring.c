/* Readings against the modelled truth, on every example board. */
#include "unit.h"

static const char *const boards[] = { DEMO_BOARD, PROTECTOR_ONLY_BOARD, NO_PROTECTOR_BOARD, CONTACTOR_BOARD };

static double worst_cell_error_v(const struct rig *rig) {
        double worst_v = 0;

        for (unsigned i = 0; i < rig->plant->cells; i++)
                worst_v = fmax(worst_v, fabs(rig->scanner.latest.cell_v[i] - rig->plant->cell[i].voltage_v));
        return worst_v;
}

static bool is_complete(const struct rig *rig) {
        const struct measurement *measurement = &rig->scanner.latest;

        return extremes_of(measurement->cell_v, measurement->cells).complete &&
               extremes_of(measurement->temperature_c, measurement->sensors).complete &&
               !isnan(measurement->current_a);
}

TEST_ROWS(every_board_reads_its_cells_current_and_temperatures, COUNT_OF(boards)) {
        struct rig *rig = running_rig(boards[_i]);

        for (unsigned i = 0; i < rig->plant->cells; i++)
                rig_force_cell(rig, i + 1, 3.2 + i * 0.01);
        for (unsigned i = 0; i < rig->plant->sensors; i++)
                rig_force_sensor(rig, i + 1, 11 + 7 * i);
        rig_set_current(rig, -17);
        rig_run(rig, 1);
        for (unsigned scan = 0; scan < 3000; scan++) {
                rig_scan(rig);
                ck_assert(is_complete(rig));
                ck_assert_double_lt(worst_cell_error_v(rig),
                                    rig->config.board.frontend.present ? 0.001 : 0.002);
                assert_near(rig->scanner.latest.current_a, -17, 0.1);
        }
        for (unsigned i = 0; i < rig->plant->sensors; i++)
                assert_near(rig->scanner.latest.temperature_c[i], 11 + 7 * i, 0.11);
        assert_near(rig->scanner.latest.stack_v, rig->plant->pack_v, rig->plant->pack_v * 0.01);
        ck_assert_uint_eq(rig->scanner.missed_scans, 0);
        ck_assert_uint_eq(rig->ever_raised, 0);
}

TEST(hundreds_of_amperes_are_measured) {
        struct rig *rig = running_rig(CONTACTOR_BOARD);

        rig_set_current(rig, -450);
        rig_run(rig, 0.75);
        assert_near(rig->scanner.latest.current_a, -450, 0.11);
}

TEST(too_short_a_sampling_time_lags_a_step) {
        struct rig *rig = load_rig(DEMO_BOARD);

        rig->config.board.frontend.sampling_ms = 4;
        rig->config.board.frontend.verify = false;
        rig->scenario.board.filter_ohm = 3000;
        start_rig(rig);
        scanner_wait(&rig->scanner);
        rig_force_cell(rig, 8, 3.6);
        rig_scan(rig);
        ck_assert_double_gt(worst_cell_error_v(rig), 0.1);
}

TEST(a_slow_bus_takes_several_holds_to_keep_droop_in_bounds) {
        struct rig *rig = load_rig(DEMO_BOARD);

        rig->config.scan_interval_ms = 1000;
        rig->config.board.frontend.speed_hz = rig->config.board.frontend.adc.speed_hz = 100000;
        rig->config.board.frontend.max_droop_v = 0.003;
        rig->scenario.board.leakage_ua = 1;
        start_rig(rig);
        ck_assert(is_complete(rig));
        ck_assert_double_lt(worst_cell_error_v(rig), 0.003);
}

TEST(readings_are_true_while_cells_bleed) {
        struct rig *rig = load_rig(DEMO_BOARD);

        rig_set_soc(rig, 98.7);
        rig->scenario.cells[6].soc_pct = 99.2;
        start_rig(rig);
        ck_assert(rig->plant->cell[6].bleeding);
        ck_assert_double_lt(worst_cell_error_v(rig), 0.001);
}

TEST_ROWS(one_percent_of_transfers_corrupt_causes_no_trip_and_no_bad_value, COUNT_OF(boards)) {
        struct rig *rig = load_rig(boards[_i]);
        unsigned incomplete = 0, scans = 10000;
        uint64_t errors = 0, retries = 0;

        rig->config.board.protector.crc = true;
        start_rig(rig);
        if (rig->config.board.frontend.present)
                rig_inject(rig, "spi-corrupt");
        if (rig->config.board.protector.present)
                rig_inject(rig, "i2c-corrupt");
        for (unsigned scan = 0; scan < scans; scan++) {
                rig_scan(rig);
                incomplete += !is_complete(rig);
                ck_assert_double_lt(worst_cell_error_v(rig), 0.005);
                ck_assert(!(fabs(rig->scanner.latest.current_a) > 0.1));
                for (unsigned i = 0; i < rig->plant->sensors; i++)
                        ck_assert(!(fabs(rig->scanner.latest.temperature_c[i] - 25) > 0.2));
        }
        for (enum board_part part = 0; part < PART_COUNT; part++) {
                errors += board_health(rig->scanner.board, part).errors;
                retries += board_health(rig->scanner.board, part).retries;
        }
        ck_assert_uint_eq(rig->ever_raised, 0);
        ck_assert_uint_lt(incomplete, scans / 200);
        ck_assert_uint_gt(errors, 100);
        ck_assert_uint_gt(retries, 100);
}

TEST(corrupt_reads_without_a_crc_are_outvoted) {
        struct rig *rig = running_rig(PROTECTOR_ONLY_BOARD);

        rig_inject(rig, "i2c-corrupt");
        for (unsigned scan = 0; scan < 2000; scan++) {
                rig_scan(rig);
                ck_assert_double_lt(worst_cell_error_v(rig), 0.005);
        }
        ck_assert_uint_eq(rig->ever_raised, 0);
}

static const char *const short_pack_boards[] = { PROTECTOR_ONLY_BOARD, DEMO_BOARD };

TEST_EACH(a_short_pack_with_unused_inputs_starts_without_a_false_undervoltage, short_pack_boards) {
        struct rig *rig = load_rig(*row);

        rig->config.pack.cells = 4;
        rig->config.board.protector.cell_inputs = 0;
        rig->config.pack.protection.faults[FAULT_CELL_UNDERVOLTAGE].delay_ms = 0;
        start_rig(rig);
        rig_run(rig, 10);
        ck_assert_uint_eq(rig->ever_raised, 0);
        ck_assert_uint_eq(rig_open_paths(rig), 0);
        ck_assert_double_lt(worst_cell_error_v(rig), 0.002);
}

TEST_WITHOUT_AND_WITH(a_late_or_low_first_sample_is_no_undervoltage, late) {
        struct rig *rig = load_rig(DEMO_BOARD);

        if (late)
                rig_inject(rig, "spi-zeros");
        else
                rig_force_cell(rig, 16, 1.9);
        rig_start(rig, 0);
        rig_run(rig, 0.6);
        rig_repair(rig, "spi-zeros");
        rig_force_cell(rig, 16, NAN);
        rig_run(rig, 5);
        ck_assert_uint_eq(rig->ever_raised, 0);
        ck_assert_uint_eq(rig_open_paths(rig), 0);
}

TEST(a_cell_beyond_the_adc_range_is_an_overvoltage_and_nothing_else) {
        struct rig *rig = running_rig(DEMO_BOARD);

        rig_force_cell(rig, 3, 4.5);
        rig_run(rig, 20);
        ck_assert_uint_eq(rig->ever_raised,
                          FAULT_BIT(FAULT_CELL_OVERVOLTAGE) | FAULT_BIT(FAULT_CELL_OVERVOLTAGE_ABUSE));
        ck_assert_double_nan(rig->scanner.latest.cell_v[2]);
}
