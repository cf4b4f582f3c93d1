/* The life of one fault, scan by scan, with no board. */
#include "core/protect/fault_state.h"
#include "unit.h"

#define SCAN_MS 100

static struct fault_settings settings = { .delay_ms = 1000, .release_delay_ms = 500 };
static struct fault_context context = { .settings = &settings,
                                        .repeat_window_us = 600 * US_PER_S,
                                        .elapsed_us = SCAN_MS * US_PER_MS };
static struct fault_state state;

static const struct symptom clear = { .trip = VERDICT_CLEAR }, held = { .trip = VERDICT_HOLD };
static const struct symptom unknown = { .trip = VERDICT_UNKNOWN };
static const struct symptom excess = { .trip = VERDICT_TRIP, .number = 7 };

/* Returns the number of the scan that brought a change, or 0. */
static unsigned run(struct symptom symptom, unsigned scans) {
        for (unsigned scan = 1; scan <= scans; scan++)
                if (fault_step(&state, &context, &symptom) != CHANGE_NONE)
                        return scan;
        return 0;
}

static void begin(void) {
        ck_assert_uint_eq(run(clear, 1), 0);
}

/* Returns the scans that the release took, after a rest long enough not to count as flickering. */
static unsigned trip_and_release(struct symptom cause) {
        run(clear, 100);
        ck_assert_uint_eq(run(cause, 100), 11);
        return run(clear, 100000);
}

TEST(a_fault_is_raised_by_the_scan_that_comes_one_delay_after_the_first_excess) {
        begin();
        ck_assert_uint_eq(run(excess, 10), 0);
        ck_assert_int_eq(fault_step(&state, &context, &excess), CHANGE_RAISED);
        ck_assert(state.memory.raised && state.memory.latch == LATCH_NONE);
        ck_assert_uint_eq(state.memory.number, 7);
        ck_assert_uint_eq(run(clear, 5), 0);
        ck_assert_int_eq(fault_step(&state, &context, &clear), CHANGE_RELEASED);
        ck_assert(!state.memory.raised);
        ck_assert_uint_eq(run(excess, 100), 11);
}

TEST(a_grace_lengthens_the_delay) {
        ck_assert_uint_eq(run((struct symptom){ .trip = VERDICT_TRIP, .grace_ms = 300 }, 100), 14);
}

/* An episode lasts 5 × 1.1 s. */
static const struct { unsigned gap_scans, more_scans; } gaps[] = { { 1, 5 }, { 50, 5 }, { 51, 11 } };

TEST_ROWS(an_excess_adds_up_until_its_episode_is_over, COUNT_OF(gaps)) {
        begin();
        ck_assert_uint_eq(run(excess, 6) + run(held, gaps[_i].gap_scans), 0);
        ck_assert_uint_eq(run(excess, 100), gaps[_i].more_scans);
}

TEST(a_forgotten_episode_leaves_nothing_behind) {
        begin();
        run(excess, 2);
        run(clear, 2);
        run(excess, 2);
        run(clear, 100);
        ck_assert_uint_eq(run(excess, 6) + run(clear, 45), 0);
        run(clear, 100);
        ck_assert_uint_eq(run(excess, 100), 11);
        ck_assert_uint_eq(run(clear, 100), 6);
}

TEST(a_long_calm_does_not_shorten_the_next_episode) {
        run(clear, 53);
        ck_assert_uint_eq(run(excess, 6) + run(clear, 40), 0);
        ck_assert_uint_eq(run(excess, 100), 5);
}

TEST(what_is_missing_while_the_chips_start_is_not_held_against_a_later_excess) {
        ck_assert_uint_eq(run(excess, 9) + run(clear, 1), 0);
        ck_assert_uint_eq(run(excess, 100), 11);
}

TEST(the_last_valid_reading_stands_while_readings_are_lost_but_only_a_valid_one_trips) {
        begin();
        ck_assert_uint_eq(run(unknown, 100) + run(excess, 1) + run(unknown, 100), 0);
        ck_assert_uint_eq(run(excess, 100), 1);
}

TEST(a_restart_of_the_count_forgets_what_has_added_up) {
        begin();
        run(excess, 9);
        ck_assert_uint_eq(run((struct symptom){ .trip = VERDICT_TRIP, .restart = true }, 100), 0);
        ck_assert_uint_eq(run(excess, 100), 10);
}

static const struct symptom immediate[] = {
        { .trip = VERDICT_TRIP, .urgent = true },
        { .trip = VERDICT_TRIP, .by_chip = true },
        { .trip = VERDICT_CLEAR, .chip_latched = true },
};

TEST_ROWS(some_symptoms_wait_for_no_delay, COUNT_OF(immediate)) {
        ck_assert_uint_eq(run(immediate[_i], 100), 1);
}

TEST(a_release_needs_an_unbroken_run_of_clear_readings) {
        run(excess, 11);
        ck_assert_uint_eq(run(held, 100) + run(unknown, 100) + run(clear, 5) + run(held, 1), 0);
        ck_assert(!state.cause_gone);
        ck_assert_uint_eq(run(clear, 2) + run(unknown, 100), 0);
        ck_assert(!state.cause_gone);
        ck_assert_uint_eq(run(clear, 100), 1);
        ck_assert(state.cause_gone);
        run(clear, 100);
        run(excess, 11);
        ck_assert(!state.cause_gone);
        ck_assert_uint_eq(run(clear, 100), 6);
}

TEST(a_chip_that_holds_the_fault_is_asked_to_let_go_after_the_release_delay) {
        const struct symptom latched = { .trip = VERDICT_CLEAR, .chip_latched = true };

        run(latched, 1);
        ck_assert_uint_eq(run(latched, 5), 0);
        ck_assert_int_eq(fault_step(&state, &context, &latched), CHANGE_ASK_CHIP);
        ck_assert(state.memory.raised);
        ck_assert_int_eq(fault_step(&state, &context, &clear), CHANGE_RELEASED);
}

static const struct {
        unsigned delay_ms, release_delay_ms, release_scans;
} flickers[] = { { 1000, 500, 56 }, { 1000, 9000, 91 }, { 20000, 500, 601 } };

TEST_ROWS(a_fault_that_flickered_waits_out_an_episode_but_at_most_a_minute, COUNT_OF(flickers)) {
        settings.delay_ms = flickers[_i].delay_ms;
        settings.release_delay_ms = flickers[_i].release_delay_ms;
        begin();
        run(excess, 2);
        run(clear, 1);
        ck_assert_uint_gt(run(excess, 1000), 0);
        ck_assert_uint_eq(run(clear, 1000), flickers[_i].release_scans);
}

static const struct { unsigned calm_scans, release_scans; } returns[] = { { 44, 56 }, { 45, 6 } };

TEST_ROWS(so_does_one_that_comes_straight_back, COUNT_OF(returns)) {
        trip_and_release(excess);
        run(clear, returns[_i].calm_scans);
        run(excess, 11);
        ck_assert_uint_eq(run(clear, 1000), returns[_i].release_scans);
}

TEST(repeats_double_the_release_delay_and_then_latch) {
        settings.max_trips = 4;
        ck_assert_uint_eq(trip_and_release(excess), 6);
        ck_assert_uint_eq(trip_and_release(excess), 11);
        ck_assert_uint_eq(trip_and_release(excess), 21);
        ck_assert_uint_eq(trip_and_release(excess), 0);
        ck_assert_int_eq(state.memory.latch, LATCH_REPEATED);
        fault_unlatch(&state.memory);
        ck_assert_uint_eq(run(clear, 100), 1);
        ck_assert_uint_eq(trip_and_release(excess), 6);
}

TEST(one_allowed_trip_latches_at_once) {
        settings.max_trips = 1;
        ck_assert_uint_eq(trip_and_release(excess), 0);
}

static const struct {
        unsigned max_trips;
        bool backs_off;
        unsigned last_release_scans;
} back_offs[] = { { 0, false, 6 }, { 0, true, 5 * 32 + 1 }, { 100, false, 5 * 1024 + 1 } };

TEST_ROWS(the_doubling_has_an_end, COUNT_OF(back_offs)) {
        settings.max_trips = back_offs[_i].max_trips;
        context.backs_off = back_offs[_i].backs_off;
        for (unsigned trip = 0; trip < 12; trip++)
                trip_and_release(excess);
        ck_assert_uint_eq(trip_and_release(excess), back_offs[_i].last_release_scans);
}

TEST(the_count_of_trips_stays_within_what_the_latch_file_takes) {
        context.backs_off = true;
        state.memory.trips = MAX_COUNTED_TRIPS;
        run(excess, 11);
        ck_assert_uint_eq(state.memory.trips, MAX_COUNTED_TRIPS);
}

static const struct { unsigned calm_scans, trips; } windows[] = { { 5988, 2 }, { 5989, 1 } };

TEST_ROWS(a_trip_is_a_repeat_only_within_the_window, COUNT_OF(windows)) {
        settings.max_trips = 5;
        trip_and_release(excess);
        run(clear, windows[_i].calm_scans);
        run(excess, 11);
        ck_assert_uint_eq(state.memory.trips, windows[_i].trips);
}

TEST(a_suspect_trip_neither_counts_nor_latches) {
        const struct symptom suspect = { .trip = VERDICT_TRIP, .suspect = true };

        settings.max_trips = 2;
        ck_assert_uint_eq(trip_and_release(suspect), 6);
        ck_assert_uint_eq(trip_and_release(excess), 6);
        ck_assert_uint_eq(trip_and_release(suspect), 6);
        ck_assert_uint_eq(trip_and_release(excess), 0);
        run((struct symptom){ .trip = VERDICT_CLEAR, .lift = LIFT_FOR_ONE_TRY }, 1);
        ck_assert_uint_eq(trip_and_release(suspect), 11);
}

static const struct {
        bool by_setting;
        enum lift lift;
        bool releases, latches_again;
} lifts[] = {
        { false, LIFT_NONE, false, true },     { false, LIFT_FOR_ONE_TRY, true, true },
        { false, LIFT_FOR_GOOD, true, false }, { true, LIFT_FOR_ONE_TRY, false, true },
        { true, LIFT_FOR_GOOD, false, true },
};

TEST_ROWS(only_a_latch_from_repeats_can_be_lifted, COUNT_OF(lifts)) {
        settings.max_trips = 2;
        trip_and_release(excess);
        settings.latch = lifts[_i].by_setting;
        ck_assert_uint_eq(trip_and_release(excess), 0);
        run((struct symptom){ .trip = VERDICT_CLEAR, .lift = lifts[_i].lift }, 1);
        ck_assert_int_eq(!state.memory.raised, lifts[_i].releases);
        run(excess, 11);
        ck_assert_int_eq(state.memory.latch != LATCH_NONE, lifts[_i].latches_again);
}

static unsigned run_warning(enum verdict verdict, unsigned scans) {
        for (unsigned scan = 1; scan <= scans; scan++)
                if (fault_step_warning(&state, &context, &(struct symptom){ .warning = verdict }))
                        return scan;
        return 0;
}

TEST(a_warning_comes_and_goes_after_the_delay_and_lingers_if_it_flickered) {
        for (unsigned round = 0; round < 2; round++) {
                ck_assert_uint_eq(run_warning(VERDICT_TRIP, 100), 11);
                ck_assert(state.warning);
                ck_assert_uint_eq(run_warning(VERDICT_HOLD, 100 * (1 - round)), 0);
                ck_assert_uint_eq(run_warning(VERDICT_CLEAR, 100), 11);
                ck_assert(!state.warning);
        }
        ck_assert_uint_eq(run_warning(VERDICT_TRIP, 6) + run_warning(VERDICT_CLEAR, 1), 0);
        ck_assert_uint_eq(run_warning(VERDICT_TRIP, 100), 5);
        ck_assert_uint_eq(run_warning(VERDICT_CLEAR, 100), 56);
}
