/* How a switch that disobeys is noticed, with no board. */
#include "core/protect/readings.h"

static const enum fault stuck[PATH_COUNT] = { FAULT_CHARGE_SWITCH_STUCK, FAULT_DISCHARGE_SWITCH_STUCK };
static const enum fault failed[PATH_COUNT] = { FAULT_CHARGE_SWITCH_FAILED, FAULT_DISCHARGE_SWITCH_FAILED };

static struct switch_settings settings = {
        .contactors = true, .precharge = { .present = true, .timeout_ms = 3000, .target_pct = 90 }
};
static struct measurement readings;
static struct switch_check_context context = {
        .settings = &settings, .readings = &readings, .capacity_ah = CAPACITY_AH, .elapsed_us = US_PER_S
};
static struct switching switching = { .command = { SWITCH_CLOSE, SWITCH_CLOSE } };
static struct symptom symptoms[FAULT_COUNT];

static void check(void) {
        static struct switch_check state;

        context.protection = demo_settings();
        switch_check_step(&state, &switching, &context, symptoms);
}

static void open_path(enum path path) {
        readings = sound_readings();
        switching.command[path] = SWITCH_OPEN;
        readings.contact[path] = CONTACT_OPEN;
}

// clang-format off
static const struct leak_row {
        double through_a;
        enum contact contact;
        enum verdict stuck, conducts;
        bool restarts, unreachable, in_doubt, fets;
} leaks[] = {
        { 2,   CONTACT_OPEN,    VERDICT_CLEAR,   VERDICT_CLEAR,   .restarts = false },
        { -50, CONTACT_OPEN,    VERDICT_CLEAR,   VERDICT_CLEAR,   .restarts = false },
        { 2.1, CONTACT_OPEN,    VERDICT_TRIP,    VERDICT_TRIP,    .restarts = false },
        { 2.1, CONTACT_UNKNOWN, VERDICT_TRIP,    VERDICT_TRIP,    .restarts = false },
        { 0,   CONTACT_CLOSED,  VERDICT_TRIP,    VERDICT_CLEAR,   .restarts = false },
        { 0,   CONTACT_CLOSED,  VERDICT_TRIP,    VERDICT_CLEAR,   .fets = true },
        { 0,   CONTACT_UNKNOWN, VERDICT_UNKNOWN, VERDICT_CLEAR,   .restarts = false },
        { NAN, CONTACT_OPEN,    VERDICT_UNKNOWN, VERDICT_UNKNOWN, .restarts = true },
        { 50,  CONTACT_CLOSED,  VERDICT_UNKNOWN, VERDICT_UNKNOWN, .restarts = true, .unreachable = true },
        { 50,  CONTACT_OPEN,    VERDICT_UNKNOWN, VERDICT_TRIP,    .restarts = true, .in_doubt = true },
        { 0,   CONTACT_CLOSED,  VERDICT_TRIP,    VERDICT_CLEAR,   .in_doubt = true },
        { 0,   CONTACT_CLOSED,  VERDICT_UNKNOWN, VERDICT_CLEAR,   .restarts = true, .in_doubt = true, .fets = true },
};
// clang-format on

TEST_ROWS(an_open_switch_is_judged_by_its_contact_and_its_current, COUNT_OF(leaks)) {
        const struct leak_row *row = &leaks[_i];

        settings.contactors = !row->fets;
        for (enum path path = 0; path < PATH_COUNT; path++) {
                switching.command[path_opposite(path)] = SWITCH_CLOSE;
                open_path(path);
                readings.current_a = path_current_a(path, row->through_a);
                readings.contact[path] = row->contact;
                readings.switches_unreachable = row->unreachable;
                readings.current_in_doubt = row->in_doubt;
                check();
                ck_assert_int_eq(symptoms[stuck[path]].trip, row->stuck);
                ck_assert_int_eq(symptoms[stuck[path]].restart, row->restarts);
                ck_assert_int_eq(symptoms[FAULT_OPEN_PATH_CONDUCTS].trip, row->conducts);
                ck_assert_int_eq(symptoms[FAULT_OPEN_PATH_CONDUCTS].restart, row->unreachable);
                ck_assert(symptoms[stuck[path_opposite(path)]].trip == VERDICT_CLEAR &&
                          symptoms[stuck[path_opposite(path)]].restart);
                ck_assert(symptoms[failed[path]].trip == VERDICT_CLEAR && symptoms[failed[path]].restart);
        }
}

TEST(the_precharge_current_is_no_leak_but_does_not_hide_one_the_other_way) {
        open_path(PATH_DISCHARGE);
        switching.command[PATH_CHARGE] = SWITCH_OPEN;
        switching.precharge = true;
        readings.current_a = -10;
        check();
        ck_assert_int_eq(symptoms[FAULT_OPEN_PATH_CONDUCTS].trip, VERDICT_CLEAR);
        readings.current_a = 10;
        check();
        ck_assert_int_eq(symptoms[FAULT_OPEN_PATH_CONDUCTS].trip, VERDICT_TRIP);
}

TEST(a_short_is_urgent_only_if_it_outlasts_the_discharge_switch) {
        readings = sound_readings();
        context.shorted = true;
        check();
        ck_assert(!symptoms[FAULT_OPEN_PATH_CONDUCTS].urgent);
        open_path(PATH_DISCHARGE);
        check();
        ck_assert(symptoms[FAULT_OPEN_PATH_CONDUCTS].urgent);
}

static const struct {
        enum contact contact;
        bool unreachable;
        enum verdict verdict;
} closings[] = {
        { CONTACT_CLOSED, false, VERDICT_CLEAR },
        { CONTACT_OPEN, false, VERDICT_TRIP },
        { CONTACT_OPEN, true, VERDICT_UNKNOWN },
        { CONTACT_UNKNOWN, false, VERDICT_UNKNOWN },
};

TEST_ROWS(a_switch_has_failed_only_if_it_could_be_told_to_close, COUNT_OF(closings)) {
        for (enum path path = 0; path < PATH_COUNT; path++) {
                readings = sound_readings();
                readings.contact[path] = closings[_i].contact;
                readings.switches_unreachable = closings[_i].unreachable;
                check();
                ck_assert_int_eq(symptoms[failed[path]].trip, closings[_i].verdict);
        }
}

/* Returns the number of the step that shows the weld, or 0. */
static unsigned creep(enum path path, double step_v, double step_s, unsigned steps) {
        for (unsigned step = 1; step <= steps; step++) {
                readings.cell_v[2] += path_current_a(path, step_v);
                context.elapsed_us = llround(step_s * 1e6);
                check();
                if (symptoms[stuck[path]].trip == VERDICT_TRIP)
                        return step;
        }
        return 0;
}

static void begin_creep(enum path path, double through_a) {
        open_path(path);
        context.elapsed_us = 300 * US_PER_S;
        check();
        context.elapsed_us = US_PER_S;
        readings.cell_v[2] = path == PATH_CHARGE ? 3.65 : 2.5;
        readings.current_a = path_current_a(path, through_a);
}

// clang-format off
static const struct creep_row {
        enum path path;
        unsigned found_at;
        double through_a, step_v, step_s;
} creeps[] = {
        { PATH_CHARGE,    4, -1,   0.0051, 2 },
        { PATH_CHARGE,    8, 0,    0.0049, 2 },
        { PATH_CHARGE,    8, 0,    0.0051, 1.9 },
        { PATH_CHARGE,    4, 0,    0.049,  21600 },
        { PATH_CHARGE,    0, 0,    0.049,  21601 },
        { PATH_CHARGE,    0, 0,    0.051,  2 },
        { PATH_CHARGE,    0, 0,    -0.01,  2 },
        { PATH_DISCHARGE, 4, 0.2,  0.0051, 600 },
        { PATH_DISCHARGE, 0, 0.2,  0.0051, 601 },
        { PATH_DISCHARGE, 0, 0.19, 0.0051, 2 },
};
// clang-format on

TEST_ROWS(a_cell_that_creeps_on_past_its_limit_shows_a_weld, COUNT_OF(creeps)) {
        const struct creep_row *row = &creeps[_i];

        begin_creep(row->path, row->through_a);
        ck_assert_uint_eq(creep(row->path, row->step_v, row->step_s, 20), row->found_at);
}

static const struct {
        double current_a;
        unsigned found_at;
} past_currents[] = { { -2.1, 5 }, { NAN, 5 }, { -2, 4 } };

TEST_ROWS(a_cell_that_rises_within_five_minutes_of_a_discharge_is_only_relaxing, COUNT_OF(past_currents)) {
        begin_creep(PATH_CHARGE, past_currents[_i].current_a);
        check();
        readings.current_a = 0;
        ck_assert_uint_eq(creep(PATH_CHARGE, 0.0051, 100, 20), past_currents[_i].found_at);
}

TEST(a_creep_inside_the_limit_does_not_count) {
        begin_creep(PATH_CHARGE, 0);
        readings.cell_v[2] = 3.501;
        ck_assert_uint_eq(creep(PATH_CHARGE, 0.01, 2, 100), 19);
}

TEST(doubt_or_a_closed_switch_begins_the_count_of_a_creep_again) {
        begin_creep(PATH_CHARGE, 0);
        ck_assert_uint_eq(creep(PATH_CHARGE, 0.0051, 2, 3), 0);
        context.cells_in_doubt = true;
        check();
        context.cells_in_doubt = false;
        ck_assert_uint_eq(creep(PATH_CHARGE, 0.0051, 2, 3), 0);
        switching.command[PATH_CHARGE] = SWITCH_CLOSE;
        check();
        switching.command[PATH_CHARGE] = SWITCH_OPEN;
        ck_assert_uint_eq(creep(PATH_CHARGE, 0.0051, 2, 100), 4);
}

static struct symptom precharge_after(double elapsed_s, double load_v) {
        readings.load_v = load_v;
        switching.command[PATH_DISCHARGE] = SWITCH_OPEN;
        context.precharging_us = llround((elapsed_s - 1) * 1e6);
        check();
        return symptoms[FAULT_PRECHARGE_FAILED];
}

TEST(a_precharge_by_time_fails_at_its_timeout_if_more_than_a_leak_still_flows) {
        readings = sound_readings();
        switching.precharge = settings.precharge.by_time = true;
        readings.current_a = -2;
        ck_assert_int_eq(precharge_after(3, NAN).trip, VERDICT_CLEAR);
        readings.current_a = -2.1;
        ck_assert_int_eq(precharge_after(2.999, NAN).trip, VERDICT_CLEAR);
        ck_assert_int_eq(precharge_after(3, NAN).trip, VERDICT_TRIP);
        ck_assert(!symptoms[FAULT_PRECHARGE_FAILED].suspect);
        readings.current_a = NAN;
        ck_assert(precharge_after(3, NAN).suspect);
}

TEST(a_load_that_starts_once_the_main_switch_has_closed_fails_no_precharge) {
        readings = sound_readings();
        switching.precharge = settings.precharge.by_time = true;
        context.precharging_us = 4 * US_PER_S;
        readings.current_a = -50;
        check();
        ck_assert_int_eq(symptoms[FAULT_PRECHARGE_FAILED].trip, VERDICT_CLEAR);
}

TEST(a_precharge_fails_at_its_timeout_unless_the_load_has_90_pct) {
        readings = sound_readings();
        ck_assert_int_eq(precharge_after(5, 0).trip, VERDICT_CLEAR);
        switching.precharge = true;
        ck_assert_int_eq(precharge_after(2.999, 0).trip, VERDICT_CLEAR);
        ck_assert_int_eq(precharge_after(3, 11.89).trip, VERDICT_CLEAR);
        ck_assert_int_eq(precharge_after(3, 11.87).trip, VERDICT_TRIP);
        ck_assert(!symptoms[FAULT_PRECHARGE_FAILED].suspect);
}

static const struct {
        double load_v, cell_v;
        bool unreachable, in_doubt;
} disturbances[] = {
        { NAN, 3.3, false, false }, { 0, NAN, false, false }, { 0, 3.3, true, false }, { 0, 3.3, false, true }
};

TEST_ROWS(a_precharge_that_a_defect_disturbed_is_suspect_but_the_next_is_not, COUNT_OF(disturbances)) {
        readings = sound_readings();
        switching.precharge = true;
        readings.cell_v[0] = disturbances[_i].cell_v;
        readings.switches_unreachable = disturbances[_i].unreachable;
        context.cells_in_doubt = disturbances[_i].in_doubt;
        precharge_after(1, disturbances[_i].load_v);
        readings = sound_readings();
        context.cells_in_doubt = false;
        ck_assert(precharge_after(3, 0).suspect);
        switching.precharge = false;
        check();
        switching.precharge = true;
        ck_assert(!precharge_after(3, 0).suspect);
}

static const struct {
        double through_a, beyond_v;
        bool flows, quiet, past_trip;
} path_states[] = { { 2, 0, .quiet = true },
                    { 2.1, 0.001, .flows = true, .past_trip = true },
                    { NAN, -0.1, .flows = false } };

TEST(the_switches_logic_learns_when_the_current_is_unknown) {
        context.protection = demo_settings();
        readings = sound_readings();
        ck_assert(!switch_inputs_of(&context).current_is_unknown);
        readings.current_a = NAN;
        ck_assert(switch_inputs_of(&context).current_is_unknown);
}

TEST_ROWS(the_switches_logic_learns_what_flows_and_what_is_past_its_limit, COUNT_OF(path_states)) {
        context.protection = demo_settings();
        for (enum path path = 0; path < PATH_COUNT; path++) {
                begin_creep(path, path_states[_i].through_a);
                readings.cell_v[2] += path_current_a(path, path_states[_i].beyond_v);

                struct switch_inputs inputs = switch_inputs_of(&context);
                ck_assert_int_eq(inputs.path[path].flows, path_states[_i].flows);
                ck_assert_int_eq(inputs.path[path].quiet, path_states[_i].quiet);
                ck_assert_int_eq(inputs.path[path].past_trip, path_states[_i].past_trip);
                ck_assert(!inputs.path[path].seen_closed && inputs.path[path_opposite(path)].seen_closed);
        }
}
