/* The checks that add to a limit's symptom: credibility, I²t and the lifting of a latch. No board. */
#include "core/protect/readings.h"

static struct protection protection;
static struct symptom symptoms[FAULT_COUNT];

TEST(cells_are_in_doubt_from_the_second_bad_scan) {
        symptoms[FAULT_CELL_MISMATCH].trip = VERDICT_TRIP;
        ck_assert(!cells_are_in_doubt(&protection, symptoms));
        protection.faults[FAULT_CELL_MISMATCH].excess.beyond = true;
        ck_assert(cells_are_in_doubt(&protection, symptoms));
        symptoms[FAULT_CELL_MISMATCH].trip = VERDICT_CLEAR;
        ck_assert(!cells_are_in_doubt(&protection, symptoms));
}

#define FLOOR_V 0.6
#define FULL_SCALE_V 4.096

static bool abuse_counts(enum fault fault, double value_v, bool in_doubt) {
        static struct credibility credibility;
        const struct measurement readings = { .cell_floor_v = FLOOR_V, .cell_full_scale_v = FULL_SCALE_V };

        symptoms[fault].value = value_v;
        credibility_step(&credibility, &readings, in_doubt, 0.5, symptoms);
        ck_assert_int_eq(symptoms[FAULT_CELL_OVERVOLTAGE].suspect, in_doubt);
        ck_assert_int_eq(symptoms[FAULT_CELL_UNDERVOLTAGE].suspect, in_doubt);
        ck_assert_int_eq(symptoms[FAULT_CHARGE_UNDERTEMPERATURE_ABUSE].restart, in_doubt);
        ck_assert_int_eq(symptoms[FAULT_DISCHARGE_UNDERTEMPERATURE_ABUSE].restart, in_doubt);
        return !symptoms[fault].restart;
}

static const enum fault voltage_abuses[] = { FAULT_CELL_OVERVOLTAGE_ABUSE, FAULT_CELL_UNDERVOLTAGE_ABUSE };

TEST_ROWS(an_abusive_voltage_counts_once_it_has_held_still_for_a_second, COUNT_OF(voltage_abuses)) {
        enum fault fault = voltage_abuses[_i];

        ck_assert(!abuse_counts(fault, 1.0, false) && !abuse_counts(fault, 1.029, false));
        ck_assert(abuse_counts(fault, 0.971, false));
        ck_assert(!abuse_counts(fault, 1.0, true));
        ck_assert(abuse_counts(fault, 1.0, false));
        ck_assert(!abuse_counts(fault, 1.031, false) && !abuse_counts(fault, 1.031, false));
}

TEST_ROWS(a_reading_at_the_end_of_the_range_counts_only_while_the_other_extreme_holds_still,
          COUNT_OF(voltage_abuses)) {
        enum fault fault = voltage_abuses[_i], other = voltage_abuses[1 - _i];
        double end_v = fault == FAULT_CELL_OVERVOLTAGE_ABUSE ? FULL_SCALE_V : FLOOR_V;

        for (unsigned scan = 0; scan < 5; scan++) {
                symptoms[other].value = 2 + 0.1 * scan;
                ck_assert(!abuse_counts(fault, end_v, false));
        }
        ck_assert(!abuse_counts(fault, end_v, false));
        ck_assert(abuse_counts(fault, end_v, false));

        for (unsigned scan = 0; scan < 5; scan++) {
                symptoms[other].value = 3 + 0.1 * scan;
                ck_assert_int_eq(abuse_counts(fault, 1, false), scan >= 2);
        }
}

TEST_ROWS(a_current_from_a_frozen_adc_earns_no_latch, 2) {
        bool in_doubt = _i;

        doubt_currents(in_doubt, symptoms);
        ck_assert_int_eq(symptoms[FAULT_CHARGE_OVERCURRENT].suspect, in_doubt);
        ck_assert_int_eq(symptoms[FAULT_DISCHARGE_OVERCURRENT].suspect, in_doubt);
        ck_assert_int_eq(symptoms[FAULT_CHARGE_OVERCURRENT_ABUSE].restart, in_doubt);
        ck_assert_int_eq(symptoms[FAULT_DISCHARGE_OVERCURRENT_ABUSE].restart, in_doubt);
}

static fault_set suspect_temperatures(void) {
        fault_set suspects = 0;

        doubt_temperatures(&protection, symptoms);
        for (enum fault fault = 0; fault < FAULT_COUNT; fault++)
                if (symptoms[fault].suspect)
                        suspects |= FAULT_BIT(fault);
        return suspects;
}

static const enum fault thermistor_faults[] = { FAULT_THERMISTOR_OPEN, FAULT_THERMISTOR_SHORTED };

TEST_ROWS(a_temperature_trip_is_suspect_around_a_broken_thermistor, COUNT_OF(thermistor_faults)) {
        struct fault_state *state = &protection.faults[thermistor_faults[_i]];

        ck_assert_uint_eq(suspect_temperatures(), 0);
        state->excess.in_episode = true;
        ck_assert_uint_eq(suspect_temperatures(), TEMPERATURE_LIMITS);
        *state = (struct fault_state){ .memory.raised = true };
        ck_assert_uint_eq(suspect_temperatures(), TEMPERATURE_LIMITS);
        state->memory.raised = false;
        symptoms[thermistor_faults[_i]].trip = VERDICT_TRIP;
        ck_assert_uint_eq(suspect_temperatures(), TEMPERATURE_LIMITS);
}

static const enum fault overcurrents[] = { FAULT_CHARGE_OVERCURRENT, FAULT_DISCHARGE_OVERCURRENT };

/* Returns the number of the scan of 0.1 s that finds it urgent, or 0. The trip level is 100 A. */
static unsigned overload_for(enum fault fault, double current_a, unsigned scans) {
        static struct overload overload;

        demo_settings()->faults[fault].trip = 100;
        for (unsigned scan = 1; scan <= scans; scan++) {
                symptoms[fault] = symptom_if(current_a > 100, 0, current_a);
                overload_step(&overload, demo_settings(), 0.1, symptoms);
                if (symptoms[fault].urgent)
                        return scan;
        }
        return 0;
}

TEST_ROWS(three_times_the_limit_may_flow_for_the_delay_and_a_scan, COUNT_OF(overcurrents)) {
        demo_settings()->faults[overcurrents[_i]].delay_ms = 10000;
        ck_assert_uint_eq(overload_for(overcurrents[_i], 0, 1000), 0);
        ck_assert_uint_eq(overload_for(overcurrents[_i], 299.9, 1000), 103);
}

TEST_ROWS(heat_adds_up_over_pulses_and_a_rest_takes_it_away, COUNT_OF(overcurrents)) {
        enum fault fault = overcurrents[_i];

        /* Each scan at 200 A adds 3000 A²s, and each with no current that way takes 1000 away. */
        demo_settings()->faults[fault].i2t_a2s = 30000;
        ck_assert_uint_eq(
                overload_for(fault, 200, 8) + overload_for(fault, -500, 3) + overload_for(fault, NAN, 3), 0);
        ck_assert_uint_eq(overload_for(fault, 200, 100), 6);
        ck_assert_uint_eq(overload_for(fault, 100, 100), 0);
}

TEST(any_configured_i2t_replaces_the_default) {
        demo_settings()->faults[FAULT_CHARGE_OVERCURRENT].i2t_a2s = 0.5;
        ck_assert_uint_eq(overload_for(FAULT_CHARGE_OVERCURRENT, 101, 100), 2);
}

static double step_s = 60;
static const enum fault voltage_limits[PATH_COUNT] = { FAULT_CELL_OVERVOLTAGE, FAULT_CELL_UNDERVOLTAGE };

/* One step, with the latched end's cell that far on the safe side of its voltage at 75 %. */
static enum lift reverse(enum path path, double away_pct, double away_v) {
        static struct reversal reversal;
        const struct cell_model *model = cell_model_named("nmc");
        const struct reversal_context context = { &protection, model, -path_current_a(path, away_pct),
                                                  step_s };
        struct symptom *symptom = &symptoms[voltage_limits[path]];

        *symptom = symptom_if(false, 1, cell_model_ocv_v(model, 75) - path_current_a(path, away_v));
        reversal_step(&reversal, &context, symptoms);
        return symptom->lift;
}

TEST_EACH_PATH(a_latch_lifts_on_5_pct_the_other_way_which_only_counts_while_it_holds) {
        enum latch *latch = &protection.faults[voltage_limits[path]].memory.latch;

        for (unsigned round = 0; round < 2; round++) {
                *latch = LATCH_ALWAYS;
                ck_assert_int_eq(reverse(path, 50, 0), LIFT_NONE);
                *latch = LATCH_REPEATED;
                ck_assert_int_eq(reverse(path, 4.5, 0) + reverse(path, -50, 0), LIFT_NONE);
                ck_assert_int_eq(reverse(path, 0.5, 0), LIFT_FOR_GOOD);
        }
}

static unsigned minutes_until_lifted(enum path path, double away_v, unsigned most) {
        for (unsigned minute = 1; minute <= most; minute++)
                if (reverse(path, 0, away_v) == LIFT_FOR_ONE_TRY)
                        return minute;
        return 0;
}

TEST_EACH_PATH(half_an_hour_away_from_that_end_or_the_other_limit_earns_one_more_try) {
        enum latch *latch = &protection.faults[voltage_limits[path]].memory.latch;

        *latch = LATCH_REPEATED;
        ck_assert_uint_eq(minutes_until_lifted(path, 0.001, 29) + minutes_until_lifted(path, -0.001, 100), 0);
        ck_assert_uint_eq(minutes_until_lifted(path, 0.001, 100), 30);
        ck_assert_uint_eq(minutes_until_lifted(path, 0, 100), 0);
        step_s = 1799.5;
        ck_assert_int_eq(reverse(path, 0, 0.001), LIFT_NONE);
        step_s = 60;
        *latch = LATCH_NONE;
        reverse(path, 0, 0.001);
        *latch = LATCH_REPEATED;
        ck_assert_uint_eq(minutes_until_lifted(path, 0.001, 29), 0);
        symptoms[voltage_limits[path_opposite(path)]].trip = VERDICT_TRIP;
        ck_assert_uint_eq(minutes_until_lifted(path, -0.001, 100), 1);
}
