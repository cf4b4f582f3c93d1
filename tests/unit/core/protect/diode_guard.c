/* When a FET that is off is turned on to spare its body diode. No board. */
#include "core/protect/readings.h"

static const enum fault one_way[PATH_COUNT] = { FAULT_CELL_OVERVOLTAGE, FAULT_CELL_UNDERVOLTAGE };

static struct diode_guard guard;
static struct switching switching;
static struct protection protection;
static struct measurement readings;
static struct diode_context context = { .switching = &switching,
                                        .protection = &protection,
                                        .readings = &readings,
                                        .in_series = true,
                                        .elapsed_us = US_PER_S / 2 };

static void block(enum path path) {
        context.settings = demo_settings();
        readings = sound_readings();
        protection.faults[one_way[path]].memory.raised = true;
        switching.command[path] = SWITCH_OPEN;
        switching.command[path_opposite(path)] = SWITCH_CLOSE;
        readings.gate[path] = CONTACT_OPEN;
        readings.gate[path_opposite(path)] = CONTACT_CLOSED;
}

static bool bypasses(enum path path, double permitted_a) {
        readings.current_a = -path_current_a(path, permitted_a);
        diode_guard_step(&guard, &context);
        ck_assert(!guard.bypass[path_opposite(path)]);
        return guard.bypass[path];
}

TEST_EACH_PATH(it_is_on_from_more_than_a_leak_down_to_60_pct_of_one) {
        block(path);
        ck_assert(!bypasses(path, -50) && !bypasses(path, NAN) && !bypasses(path, 2));
        ck_assert(bypasses(path, 2.01) && bypasses(path, 1.21));
        ck_assert(!bypasses(path, 1.2) && !bypasses(path, 1.9));
}

TEST_EACH_PATH(it_stays_off_in_doubt_and_wherever_no_diode_conducts) {
        block(path);
        readings.current_in_doubt = true;
        ck_assert(!bypasses(path, 50));
        readings.current_in_doubt = context.in_series = false;
        ck_assert(!bypasses(path, 50));
        context.in_series = true;
        switching.command[path_opposite(path)] = SWITCH_OPEN;
        ck_assert(!bypasses(path, 50));
        switching.command[path] = switching.command[path_opposite(path)] = SWITCH_CLOSE;
        ck_assert(!bypasses(path, 50));
}

TEST_EACH_PATH(an_overload_keeps_only_the_discharge_fet_off) {
        block(path);
        protection.faults[path == PATH_CHARGE ? FAULT_CHARGE_OVERCURRENT : FAULT_DISCHARGE_OVERCURRENT]
                .memory.raised = true;
        ck_assert_int_eq(bypasses(path, 50), path == PATH_CHARGE);
}

TEST_EACH_PATH(the_readings_may_show_it_on_for_a_second_longer) {
        block(path);
        ck_assert(!bypasses(path, 0) && !diode_guard_shows(&guard, path));
        ck_assert(bypasses(path, 50) && diode_guard_shows(&guard, path));
        ck_assert(!bypasses(path, 0) && !bypasses(path, 0) && diode_guard_shows(&guard, path));
        ck_assert(!bypasses(path, 0) && !diode_guard_shows(&guard, path));
}

static enum verdict verdict_at(enum path path, double permitted_a) {
        readings.current_a = -path_current_a(path, permitted_a);

        struct symptom symptom = diode_guard_symptom(&context);
        ck_assert_uint_eq(symptom.number, 0);
        return symptom.trip;
}

TEST_EACH_PATH(a_current_beyond_the_level_through_a_gate_that_is_off_is_the_fault) {
        block(path);
        demo_settings()->faults[FAULT_BODY_DIODE].trip = 5;
        ck_assert(verdict_at(path, 5) == VERDICT_CLEAR && verdict_at(path, -50) == VERDICT_CLEAR);
        ck_assert_int_eq(verdict_at(path, 5.1), VERDICT_TRIP);
        ck_assert_double_eq(diode_guard_symptom(&context).value, 5.1);
        context.in_series = false;
        ck_assert_int_eq(verdict_at(path, 50), VERDICT_CLEAR);
        context.in_series = true;
        readings.gate[path] = CONTACT_CLOSED;
        ck_assert_int_eq(verdict_at(path, 50), VERDICT_CLEAR);
}

TEST_EACH_PATH(after_that_fault_the_other_limit_stays_low_until_the_fet_closes) {
        block(path);
        demo_settings()->faults[FAULT_BODY_DIODE].trip = 5;
        bypasses(path, 0);
        ck_assert(isinf(diode_guard_ceiling_a(&guard, context.settings, path_opposite(path))));
        protection.faults[FAULT_BODY_DIODE].memory.raised = true;
        bypasses(path, 0);
        protection.faults[FAULT_BODY_DIODE].memory.raised = false;
        bypasses(path, 0);
        ck_assert_double_eq(diode_guard_ceiling_a(&guard, context.settings, path_opposite(path)), 4);
        ck_assert(isinf(diode_guard_ceiling_a(&guard, context.settings, path)));
        switching.command[path] = SWITCH_CLOSE;
        bypasses(path, 0);
        ck_assert(isinf(diode_guard_ceiling_a(&guard, context.settings, path_opposite(path))));
}
