/* Excesses and defects that come and go. */
#include "every_limit.h"

TEST_ROWS(an_excess_in_pulses_shorter_than_the_delay_trips_within_ten_delays, BOARDS *COUNT_OF(every_limit)) {
        const struct limit *limit = CASE_OF(every_limit, _i);
        struct rig *rig = load_stiff_rig(BOARD_OF(_i));
        /* Long enough for the slowest chip to see each pulse. */
        const double delay_s = 5, on_s = 0.6 * delay_s;

        settings_of(rig, limit->fault)->delay_ms = (unsigned) lround(1000 * delay_s);
        settle_rig(rig);
        pulse(rig, limit, beyond(limit, settings_of(rig, limit->fault)->trip), 3 * on_s, 100.0 / 3);
        ck_assert(await_fault(rig, limit->fault, 10 * delay_s));
        ck_assert(!can_be_forced(rig, limit->path));
}

TEST_ROWS(a_rare_spike_passes, BOARDS *COUNT_OF(every_limit)) {
        const struct limit *limit = CASE_OF(every_limit, _i);
        struct rig *rig = load_stiff_rig(BOARD_OF(_i));
        double *hard = rig->config.board.protector.limits;

        /* The limits next to it, and the protector's own, must let the spike pass as well. */
        for (size_t i = 0; i < COUNT_OF(every_limit); i++)
                settings_of(rig, every_limit[i].fault)->delay_ms = 4000;
        hard[HARD_TEMPERATURE_DELAY_MS] = 4000;
        settle_rig(rig);
        pulse(rig, limit, beyond(limit, settings_of(rig, limit->fault)->trip), 30, 2);
        rig_run(rig, 200);
        ck_assert_uint_eq(rig->ever_raised, 0);
}

TEST(a_heavy_pulsed_overload_warns_and_trips_and_ends_in_a_latch) {
        struct rig *rig = running_rig(DEMO_BOARD);

        pulse(rig, &every_limit[3], 270, 1.25, 76);
        ck_assert(await_fault(rig, FAULT_DISCHARGE_OVERCURRENT, 2.5));
        rig_run(rig, 300);
        ck_assert_uint_eq(rig->pack->protection.latched, FAULT_BIT(FAULT_DISCHARGE_OVERCURRENT));
}

TEST(a_warning_level_that_is_passed_in_pulses_warns) {
        struct rig *rig = running_rig(DEMO_BOARD);

        pulse(rig, &every_limit[2], 95, 1.5, 50);
        rig_run(rig, 30);
        ck_assert_uint_eq(rig->pack->protection.warnings, FAULT_BIT(FAULT_CHARGE_OVERCURRENT));
        ck_assert_uint_eq(rig->raised[FAULT_CHARGE_OVERCURRENT], 1);
}

static struct rig *rig_with_a_wide_current_range(void) {
        struct rig *rig = load_stiff_rig(NO_PROTECTOR_BOARD);

        settings_of(rig, FAULT_CHARGE_OVERCURRENT)->trip = 100;
        settings_of(rig, FAULT_DISCHARGE_OVERCURRENT)->trip = 100;
        return rig;
}

TEST(a_motor_may_start_on_nearly_three_times_the_limit) {
        struct rig *rig = settle_rig(rig_with_a_wide_current_range());

        pulse(rig, &every_limit[3], 280, 60, 100 * 0.7 / 60);
        rig_run(rig, 600);
        ck_assert_uint_eq(rig->ever_raised, 0);
}

static const struct limit *overcurrent_limit(enum path path) {
        const struct limit *limit = every_limit;

        while (limit->stimulus != SIM_SET_LOAD || limit->path != path)
                limit++;
        return limit;
}

TEST_EACH_PATH(a_heavier_overload_trips_on_its_heat_before_the_delay_is_over) {
        const struct limit *limit = overcurrent_limit(path);
        struct rig *rig = rig_with_a_wide_current_range();

        settings_of(rig, limit->fault)->delay_ms = 10000;
        settle_rig(rig);
        /* 8 × 100² × 10.25 s is reached after 5.5 s at 400 A. */
        hold(rig, limit, 400);
        ck_assert(!await_fault(rig, limit->fault, 5.3));
        ck_assert(await_fault(rig, limit->fault, 0.7));
}

static const struct flicker {
        enum defect defect;
        enum fault fault;
} flickers[] = {
        { DEFECT_SPI_DEAD, FAULT_MEASUREMENT_STALE },
        { DEFECT_ADC_DEAD, FAULT_MEASUREMENT_STALE },
        { DEFECT_I2C_DEAD, FAULT_MEASUREMENT_STALE },
        { DEFECT_CHAIN_BROKEN, FAULT_FRONTEND_LOST },
        { DEFECT_CURRENT_SENSOR_DEAD, FAULT_MEASUREMENT_STALE },
        { DEFECT_THERMISTOR_OPEN, FAULT_THERMISTOR_OPEN },
        { DEFECT_THERMISTOR_SHORT, FAULT_THERMISTOR_SHORTED },
        { DEFECT_GPIO_DEAD, FAULT_GPIO_LOST },
        { DEFECT_PROTECTOR_OVERHEAT, FAULT_DIE_OVERTEMPERATURE },
};

TEST_ROWS(a_defect_that_flickers_is_a_fault_and_stays_one, BOARDS *COUNT_OF(flickers)) {
        const struct flicker *row = CASE_OF(flickers, _i);
        struct rig *rig = load_stiff_rig(BOARD_OF(_i));
        const struct sim_action action = {
                .kind = SIM_INJECT, .defect = row->defect, .number = 1, .period_s = 9, .duty_pct = 34
        };

        if (sim_action_problem(&action, &rig->config.board, rig->config.pack.cells))
                return;
        if (row->defect == DEFECT_GPIO_DEAD && !has_contactors(rig) &&
            !rig->config.board.protector.alert_gpio.present)
                return;
        settings_of(rig, row->fault)->delay_ms = 5000;
        settle_rig(rig);
        simulator_apply(rig->simulator, &action);
        ck_assert(await_fault(rig, row->fault, 50));
        rig_run(rig, 60);

        unsigned raised = rig->raised[row->fault];
        rig_run(rig, 60);
        ck_assert(rig_has(rig, row->fault));
        ck_assert_uint_eq(rig->raised[row->fault], raised);
}

static const char *const two_chip_boards[] = { DEMO_BOARD, CONTACTOR_BOARD, EXAMPLE("inverter-charger") };

TEST_ROWS(the_protector_sees_the_overvoltage_that_a_front_end_hides, COUNT_OF(two_chip_boards)) {
        struct rig *rig = settle_rig(load_stiff_rig(two_chip_boards[_i]));
        const struct sim_action reads_low = {
                .kind = SIM_INJECT, .defect = DEFECT_FRONTEND_OFFSET, .period_s = 5, .duty_pct = 90
        };

        simulator_apply(rig->simulator, &reads_low);
        rig_force_cell(rig, 5, 3.70);
        ck_assert(await_fault(rig, FAULT_CELL_OVERVOLTAGE, 1.6));
        ck_assert(!rig->last_raised[FAULT_CELL_OVERVOLTAGE].by_chip);
        ck_assert(await_fault(rig, FAULT_CELL_MISMATCH, 10));
        rig_force_cell(rig, 5, NAN);
        rig_run(rig, 120);
        ck_assert_uint_eq(rig->raised[FAULT_CELL_MISMATCH], 1);
        ck_assert_uint_eq(rig_open_paths(rig), OPENS_BOTH);
}

static const char *const dropouts[] = { "spi-dead", "spi-zeros", "spi-vanished",        "adc-dead",
                                        "i2c-dead", "i2c-ones",  "current-sensor-dead", "chain-broken:1" };

static bool can_have(const struct rig *rig, const char *defect) {
        struct sim_action action = { .kind = SIM_INJECT };

        ck_assert_int_eq(defect_parse(defect, &action.defect, &action.number), 0);
        return !sim_action_problem(&action, &rig->config.board, rig->config.pack.cells);
}

TEST_ROWS(a_dead_bus_is_never_taken_for_a_limit, BOARDS *COUNT_OF(dropouts)) {
        const char *defect = *CASE_OF(dropouts, _i);
        struct rig *rig = load_stiff_rig(BOARD_OF(_i));

        if (!can_have(rig, defect))
                return;
        settle_rig(rig);
        for (unsigned dropout = 1; dropout <= 6; dropout++) {
                rig_inject(rig, defect);
                rig_run(rig, 1.5 * dropout);
                rig_repair(rig, defect);
                rig_run(rig, 25);
                ck_assert_uint_eq(rig_open_paths(rig), 0);
        }
        ck_assert_uint_eq(rig->ever_raised & (VOLTAGE_LIMITS | CURRENT_LIMITS | TEMPERATURE_LIMITS), 0);
}
