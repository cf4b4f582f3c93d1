/* Shunt monitors on the whole board, and two current sensors that check each other. */
#include "every_limit.h"

static const char *const monitor_boards[] = { HEATER_BOARD, TWO_SENSOR_BOARD };
#define MISMATCH FAULT_BIT(FAULT_CURRENT_MISMATCH)

/* A board with only a protector is given a shunt monitor too. */
static struct rig *settled(const char *board) {
        struct rig *rig = load_stiff_rig(board);

        if (!rig->config.board.current_sensor.present) {
                struct rig *donor = rig_load(HEATER_BOARD);

                rig->config.board.current_sensor = donor->config.board.current_sensor;
                rig_free(donor);
        }
        return settle_rig(rig);
}

static void set_load(struct rig *rig, struct sim_action action) {
        action.kind = SIM_SET_LOAD;
        simulator_apply(rig->simulator, &action);
}

static const struct {
        const char *board;
        double ripple_hz, tolerance_pct;
} ripples[] = {
        { HEATER_BOARD, 100, 1.3 },
        { HEATER_BOARD, 120, 1.3 },
        { TWO_SENSOR_BOARD, 100, 3.5 },
        { TWO_SENSOR_BOARD, 120, 3.5 },
};

TEST_EACH(a_full_ripple_does_not_alias, ripples) {
        struct rig *rig = load_stiff_rig(row->board);

        rig->scenario.board.part_errors = ERRORS_WORST;
        set_load(settle_rig(rig),
                 (struct sim_action){ .value = -80,
                                      .habits = { .ripple_hz = row->ripple_hz, .ripple_pct = 100 } });
        rig_run(rig, 1);
        for (unsigned scan = 0; scan < 100; scan++) {
                rig_scan(rig);
                assert_near(rig->scanner.latest.current_a, -80, 0.8 * row->tolerance_pct);
        }
        ck_assert_uint_eq(rig->ever_raised | rig->pack->protection.warnings, 0);
}

TEST(the_ina228_counts_pulses_that_fall_between_the_scans) {
        struct rig *rig = settled(HEATER_BOARD);
        double counted_ah = 0, moved_ah = 0;

        set_load(rig, (struct sim_action){ .value = -200, .period_s = scan_s_of(rig), .duty_pct = 20 });
        rig_run(rig, 1);
        for (unsigned scan = 0; scan < 400; scan++) {
                rig_scan(rig);
                counted_ah += rig->scanner.latest.charge_moved_ah;
                moved_ah += rig->scanner.latest.current_a * scan_s_of(rig) / S_PER_H;
        }

        double true_ah = -40 * 100 / S_PER_H;
        assert_near(counted_ah, true_ah, 0.01 * fabs(true_ah));
        ck_assert_double_gt(fabs(moved_ah - true_ah), 0.2 * fabs(true_ah));
}

TEST(the_ina228_measures_the_load_for_the_precharge) {
        struct rig *rig = settled(HEATER_BOARD);

        assert_near(rig->scanner.latest.load_v, rig->plant->pack_v, 0.05);
}

TEST_EACH(a_monitor_that_resets_is_programmed_again_without_an_outage, monitor_boards) {
        struct rig *rig = settled(*row);

        set_load(rig, (struct sim_action){ .value = -50, .habits = { .ripple_hz = 100, .ripple_pct = 100 } });
        rig_run(rig, 2);
        rig_inject(rig, "monitor-reset");
        for (unsigned scan = 0; scan < 20; scan++) {
                rig_scan(rig);
                assert_near(rig->scanner.latest.current_a, -50, 2);
        }
        ck_assert_uint_eq(rig->ever_raised, 0);
}

static const struct {
        const char *board, *defect;
} losses[] = {
        { HEATER_BOARD, "monitor-frozen" },
        { TWO_SENSOR_BOARD, "monitor-frozen" },
        { HEATER_BOARD, "current-sensor-dead" },
        { TWO_SENSOR_BOARD, "current-sensor-dead" },
        { HEATER_BOARD, "i2c-ones" },
        { TWO_SENSOR_BOARD, "i2c-ones" },
        { TWO_SENSOR_BOARD, "second-sensor-dead" },
};

TEST_EACH(a_sensor_that_stops_is_a_lost_reading, losses) {
        struct rig *rig = settled(row->board);

        rig_set_current(rig, -50);
        rig_inject(rig, row->defect);
        ck_assert(await_fault(rig, FAULT_MEASUREMENT_STALE, 3));
        ck_assert_uint_eq(rig->ever_raised, FAULT_BIT(FAULT_MEASUREMENT_STALE));
        rig_repair(rig, row->defect);
        rig_run(rig, 8);
        assert_near(rig->scanner.latest.current_a, -50, 0.1);
}

/* The second of the last board is its protector. */
static const struct {
        const char *board, *defect;
} stuck[] = {
        { TWO_SENSOR_BOARD, "current-sensor-stuck" },
        { TWO_SENSOR_BOARD, "second-sensor-stuck" },
        { DEMO_BOARD, "current-sensor-stuck" },
};

TEST_EACH(a_stuck_sensor_draws_a_warning_and_the_other_is_believed, stuck) {
        struct rig *rig = settled(row->board);
        double current_a = -rig->config.pack.capacity_ah / 4;

        rig_inject(rig, row->defect);
        rig_set_current(rig, current_a);
        rig_run(rig, 13);
        ck_assert_uint_eq(rig->pack->protection.warnings, MISMATCH);
        ck_assert_uint_eq(rig->ever_raised, 0);
        assert_near(rig->pack->readings.current_a, current_a, 0.5);

        /* At rest they agree, but that proves nothing. */
        rig_set_current(rig, 0);
        rig_run(rig, 30);
        ck_assert_uint_eq(rig->pack->protection.warnings, MISMATCH);
        rig_repair(rig, row->defect);
        rig_set_current(rig, current_a);
        rig_run(rig, 13);
        ck_assert_uint_eq(rig->pack->protection.warnings, 0);
}

TEST_ROWS(either_sensor_alone_trips_on_an_overcurrent, 2 * COUNT_OF(stuck)) {
        const struct limit *limit = &every_limit[2 + _i % 2];
        struct rig *rig = settled(stuck[_i / 2].board);

        rig_inject(rig, stuck[_i / 2].defect);
        hold(rig, limit, beyond(limit, settings_of(rig, limit->fault)->trip));
        ck_assert(await_fault(rig, limit->fault, delay_s_of(rig, limit->fault) + 2.5));
}

/* One that is nearly in step with the scans would, because each sensor then sees another part of it. */
static const double periods_s[] = { 0.1, 0.4, 0.5, 1.1, 3 };

TEST_EACH(a_pulsing_load_does_not_part_two_sound_sensors, periods_s) {
        struct rig *rig = load_stiff_rig(TWO_SENSOR_BOARD);

        rig->scenario.board.part_errors = ERRORS_WORST;
        set_load(settle_rig(rig), (struct sim_action){ .value = -100, .period_s = *row, .duty_pct = 30 });
        rig_run(rig, 120);
        ck_assert_uint_eq(rig->raised[FAULT_CURRENT_MISMATCH], 0);
}
