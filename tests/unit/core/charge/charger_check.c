/* How a charger is watched, with no board. */
#include "core/protect/readings.h"

static struct protection protection;
static struct symptom symptoms[FAULT_COUNT];
static struct measurement readings;
static struct charger_check check;
static struct charger_context context = { .readings = &readings, .moved_pct = 1 };

static void step(enum verdict undervoltage, double lowest_v, double current_a) {
        context.settings = demo_settings();
        context.model = cell_model_named("lfp");
        readings.current_a = current_a;
        symptoms[FAULT_CELL_UNDERVOLTAGE].trip = undervoltage;
        symptoms[FAULT_CELL_UNDERVOLTAGE].value = lowest_v;
        symptoms[FAULT_CELL_UNDERVOLTAGE].number = 3;
        charger_check_step(&check, &context, &protection, symptoms);
}

static const struct {
        double current_a;
        bool refused;
        enum verdict verdict;
} refusals[] = { { 50, false, VERDICT_CLEAR },
                 { NAN, true, VERDICT_UNKNOWN },
                 { 2, true, VERDICT_HOLD },
                 { 2.1, true, VERDICT_TRIP } };

TEST_ROWS(a_charger_that_ignores_0_a_stays_off_for_as_long_as_that_is_the_limit, COUNT_OF(refusals)) {
        readings = sound_readings();
        context.charge_refused = refusals[_i].refused;
        step(VERDICT_CLEAR, 3.3, refusals[_i].current_a);
        ck_assert_int_eq(symptoms[FAULT_CHARGE_LIMIT_IGNORED].trip, refusals[_i].verdict);
        ck_assert_uint_eq(symptoms[FAULT_CHARGE_LIMIT_IGNORED].number, 0);
}

static const struct {
        double current_a;
        enum verdict undervoltage, verdict;
} hurries[] = {
        { 7, VERDICT_TRIP, VERDICT_CLEAR },       { 7.1, VERDICT_TRIP, VERDICT_TRIP },
        { 50, VERDICT_HOLD, VERDICT_CLEAR },      { NAN, VERDICT_TRIP, VERDICT_UNKNOWN },
        { 50, VERDICT_UNKNOWN, VERDICT_UNKNOWN },
};

TEST_ROWS(below_the_trip_level_more_than_c_over_20_and_a_leak_is_too_fast, COUNT_OF(hurries)) {
        readings = sound_readings();
        step(hurries[_i].undervoltage, 2.2, hurries[_i].current_a);
        ck_assert_int_eq(symptoms[FAULT_RECOVERY_OVERCURRENT].trip, hurries[_i].verdict);
}

/* The voltage is relative to that at 1 % charge. */
// clang-format off
static const struct recovery {
        double above_v, current_a;
        enum verdict undervoltage;
        bool counts, switch_open, suspect, at_floor;
} recoveries[] = {
        { -0.001, 2.1, VERDICT_TRIP, .counts = true },
        { 0,      2.1, VERDICT_TRIP, .counts = false },
        { 0.1,    2.1, VERDICT_TRIP, .counts = true, .at_floor = true },
        { -0.1,   2,   VERDICT_TRIP, .counts = false },
        { -0.1,   5,   VERDICT_HOLD, .counts = false },
        { -0.1,   5,   VERDICT_TRIP, .switch_open = true },
        { -0.1,   5,   VERDICT_TRIP, .suspect = true },
};
// clang-format on

TEST_ROWS(only_a_real_charge_into_a_really_deep_cell_counts_against_it, COUNT_OF(recoveries)) {
        const struct recovery *row = &recoveries[_i];
        double lowest_v = cell_model_ocv_v(cell_model_named("lfp"), 1) + row->above_v;

        readings = sound_readings();
        if (row->switch_open)
                readings.contact[PATH_CHARGE] = CONTACT_OPEN;
        if (row->at_floor)
                readings.cell_floor_v = lowest_v;
        symptoms[FAULT_CELL_UNDERVOLTAGE].suspect = row->suspect;
        check.recovery_pct = 1.5;
        step(row->undervoltage, lowest_v, row->current_a);
        ck_assert_int_eq(symptoms[FAULT_RECOVERY_FAILED].trip, VERDICT_CLEAR);
        ck_assert_double_eq(check.recovery_pct, 1.5 + row->counts);
        step(row->undervoltage, lowest_v, row->current_a);
        ck_assert_int_eq(symptoms[FAULT_RECOVERY_FAILED].trip == VERDICT_TRIP, row->counts);
}

TEST(a_cell_that_recovers_or_is_given_another_try_begins_at_zero) {
        readings = sound_readings();
        check.recovery_pct = 2;
        step(VERDICT_CLEAR, 3.0, 5);
        ck_assert_double_eq(check.recovery_pct, 0);
        check.recovery_pct = 3;
        protection.faults[FAULT_RECOVERY_FAILED].memory.raised = true;
        step(VERDICT_TRIP, 2.0, 5);
        ck_assert_double_eq(check.recovery_pct, 0);
}

TEST(a_deep_cell_is_offered_c_over_20_and_a_ruined_one_nothing) {
        ck_assert(isinf(charger_allowance_a(symptoms, CAPACITY_AH)));
        symptoms[FAULT_CELL_UNDERVOLTAGE].trip = VERDICT_TRIP;
        ck_assert_double_eq(charger_allowance_a(symptoms, CAPACITY_AH), 5);
        symptoms[FAULT_CELL_UNDERVOLTAGE_ABUSE].trip = VERDICT_TRIP;
        ck_assert_double_eq(charger_allowance_a(symptoms, CAPACITY_AH), 0);
}
