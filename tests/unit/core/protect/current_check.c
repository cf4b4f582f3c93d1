/* When two readings of the current count as a dispute, and which is believed. */
#include "core/protect/current_check.h"

#include "unit.h"

#define TOLERANCE_A 2.0
#define SCAN_S 0.25

static struct current_check check;
static struct measurement readings;

static struct symptom step(double first_a, double second_a) {
        measurement_reset(&readings, 4, 1);
        readings.current_a = first_a;
        readings.second_current_a = second_a;
        readings.charge_moved_ah = 1;
        return current_check_step(&check, TOLERANCE_A, SCAN_S, &readings);
}

// clang-format off
static const struct {
        double first_a, second_a;
        enum verdict verdict;
        double believed_a;
} pairs[] = {
        { 100, 100,  VERDICT_CLEAR,   100 },
        { 100, 88,   VERDICT_CLEAR,   100 },
        { 100, 87.9, VERDICT_TRIP,    100 },
        { 87.9, 100, VERDICT_TRIP,    100 },
        { 0,   -50,  VERDICT_TRIP,    -50 },
        { -10, 11,   VERDICT_TRIP,    -10 },
        { -50, 54,   VERDICT_TRIP,    -50 },
        { -50, 56,   VERDICT_TRIP,    56 },
        { 0,   2.1,  VERDICT_HOLD,    0 },
        { 4,   4.5,  VERDICT_HOLD,    4 },
        { -4.1, -4.5, VERDICT_CLEAR,  -4.1 },
        { 10,  NAN,  VERDICT_UNKNOWN, 10 },
        { 4.5, 4,    VERDICT_HOLD,    4.5 },
};
// clang-format on

TEST_EACH(the_clearly_larger_of_two_that_differ_is_believed, pairs) {
        bool is_disputed = row->verdict == VERDICT_TRIP, is_replaced = row->believed_a != row->first_a;

        check = (struct current_check){ 0 };

        struct symptom symptom = step(row->first_a, row->second_a);
        ck_assert_int_eq(symptom.trip, row->verdict);
        ck_assert_uint_eq(symptom.number, 0);
        assert_near(readings.current_a, row->believed_a, 1e-9);
        ck_assert(readings.current_in_doubt == is_disputed);
        ck_assert((bool) isnan(readings.charge_moved_ah) == is_replaced);
        if (is_disputed)
                assert_near(readings.disputed_current_a, row->first_a + row->second_a - row->believed_a,
                            1e-9);
}

TEST(a_missing_first_reading_is_no_dispute) {
        check = (struct current_check){ 0 };
        ck_assert_int_eq(step(NAN, 10).trip, VERDICT_UNKNOWN);
}

static const struct {
        double first_a, second_a;
} jumps[] = { { 100, 0 }, { -100, 0 }, { 0, 100 }, { 0, -100 } };

/* The readings are kept in two spans of three scans, so a jump is forgotten when both have been renewed. */
TEST_ROWS(a_sensor_may_lag_by_three_scans_but_not_by_six, 3 * COUNT_OF(jumps)) {
        const unsigned place = (unsigned) _i % 3, lag = 3 + (3 - place) % 3;

        check = (struct current_check){ 0 };
        for (unsigned scan = 0; scan < 6 + place; scan++)
                step(0, 0);
        for (unsigned scan = 0; scan < lag; scan++)
                assert_near(step(jumps[_i / 3].first_a, jumps[_i / 3].second_a).value, 0, 1e-9);
        assert_near(step(jumps[_i / 3].first_a, jumps[_i / 3].second_a).value, 100, 1e-9);
}
