/* What automation may do to the pack. */
#include "unit.h"

static enum restriction_outcome restrict_rig(struct rig *rig, enum restriction_kind kind, double cap,
                                             double for_s) {
        return restrictions_add(&rig->pack->restrictions,
                                &(struct restriction){ .kind = kind, .cap = cap, .left_s = for_s });
}

static const struct {
        enum restriction_kind kind;
        double cap, charge_a, discharge_a;
        unsigned open_paths;
} effects[] = {
        { .kind = RESTRICT_STOP_CHARGE, .discharge_a = 100, .open_paths = OPENS_CHARGE },
        { .kind = RESTRICT_STOP_DISCHARGE, .charge_a = 50, .open_paths = OPENS_DISCHARGE },
        { .kind = RESTRICT_CHARGE_CURRENT, .cap = 12, .charge_a = 12, .discharge_a = 100 },
        { .kind = RESTRICT_DISCHARGE_CURRENT, .cap = 12, .charge_a = 50, .discharge_a = 12 },
        { .kind = RESTRICT_SOC, .cap = 20, .discharge_a = 100 },
        { .kind = RESTRICT_CHARGE_CURRENT, .cap = 500, .charge_a = 50, .discharge_a = 100 },
};

TEST_ROWS(a_restriction_acts_for_its_time_and_then_lapses, COUNT_OF(effects)) {
        struct rig *rig = running_rig(DEMO_BOARD);

        restrict_rig(rig, effects[_i].kind, effects[_i].cap, 60);
        rig_run(rig, 59);
        assert_near(rig->pack->limits.current_a[PATH_CHARGE], effects[_i].charge_a, 1e-9);
        assert_near(rig->pack->limits.current_a[PATH_DISCHARGE], effects[_i].discharge_a, 1e-9);
        ck_assert_uint_eq(rig_open_paths(rig), effects[_i].open_paths);
        rig_run(rig, 35);
        assert_near(rig->pack->limits.current_a[PATH_CHARGE], 50, 1e-9);
        assert_near(rig->pack->limits.current_a[PATH_DISCHARGE], 100, 1e-9);
        ck_assert_uint_eq(rig_open_paths(rig), 0);
        ck_assert_uint_eq(rig->ever_raised, 0);
}

TEST(a_later_request_neither_raises_nor_shortens_an_earlier_one) {
        struct rig *rig = running_rig(DEMO_BOARD);

        ck_assert_int_eq(restrict_rig(rig, RESTRICT_CHARGE_CURRENT, 10, 60), RESTRICTION_TIGHTENS);
        ck_assert_int_eq(restrict_rig(rig, RESTRICT_CHARGE_CURRENT, 30, 120), RESTRICTION_NOTED);
        ck_assert_int_eq(restrict_rig(rig, RESTRICT_CHARGE_CURRENT, 5, 1), RESTRICTION_TIGHTENS);
        ck_assert_int_eq(restrict_rig(rig, RESTRICT_CHARGE_CURRENT, 10, 1), RESTRICTION_NOTED);
        rig_run(rig, 59);
        assert_near(rig->pack->limits.current_a[PATH_CHARGE], 10, 1e-9);
        rig_run(rig, 59);
        assert_near(rig->pack->limits.current_a[PATH_CHARGE], 30, 1e-9);
}

TEST(the_end_of_a_stop_closes_no_path_that_the_owner_has_banned) {
        struct rig *rig = running_rig(DEMO_BOARD);

        rig->pack->forbidden[PATH_CHARGE] = true;
        restrict_rig(rig, RESTRICT_STOP_CHARGE, 0, 1);
        rig_run(rig, 10);
        ck_assert_uint_eq(rig_open_paths(rig), OPENS_CHARGE);
}

TEST(renewals_never_fill_the_list_and_a_full_one_drops_nothing) {
        struct rig *rig = running_rig(DEMO_BOARD);

        for (unsigned renewal = 0; renewal < 5 * MAX_RESTRICTIONS; renewal++) {
                ck_assert_int_ne(restrict_rig(rig, RESTRICT_SOC, 80, 600), RESTRICTION_NO_ROOM);
                rig_scan(rig);
        }
        for (unsigned i = 1; i <= MAX_RESTRICTIONS; i++)
                ck_assert_int_ne(restrict_rig(rig, RESTRICT_CHARGE_CURRENT, i, 100 * i), RESTRICTION_NO_ROOM);
        ck_assert_int_eq(restrict_rig(rig, RESTRICT_CHARGE_CURRENT, 99, 9999), RESTRICTION_NO_ROOM);
        assert_near(restrictions_cap(&rig->pack->restrictions, RESTRICT_CHARGE_CURRENT), 1, 1e-9);
}

static const struct {
        struct restriction restriction;
        const char *problem;
} senseless[] = {
        { .restriction = { .kind = RESTRICTION_KIND_COUNT, .left_s = 5 }, .problem = "the kind" },
        { .restriction = { .kind = RESTRICT_STOP_CHARGE }, .problem = "the time" },
        { .restriction = { .kind = RESTRICT_STOP_CHARGE, .left_s = 86401 }, .problem = "the time" },
        { .restriction = { .kind = RESTRICT_STOP_CHARGE, .cap = 1, .left_s = 5 }, .problem = "no value" },
        { .restriction = { .kind = RESTRICT_SOC, .cap = 101, .left_s = 5 }, .problem = "percent" },
        { .restriction = { .kind = RESTRICT_CHARGE_CURRENT, .cap = -1, .left_s = 5 }, .problem = "amperes" },
        { .restriction = { .kind = RESTRICT_CHARGE_CURRENT, .cap = NAN, .left_s = 5 }, .problem = "amperes" },
};

TEST_ROWS(a_senseless_restriction_is_named, COUNT_OF(senseless)) {
        assert_contains(restriction_problem(&senseless[_i].restriction), senseless[_i].problem);
}
