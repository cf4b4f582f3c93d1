#include "bank/rules.h"

#include "unit.h"

static struct bank_pack packs[3];
static struct bank_limits limits;
static bool has_spare;

/* 100, 200 and 100 Ah, each with limits of 50 A. */
static void begin(void) {
        limits = bank_limits_initial();
        for (size_t i = 0; i < COUNT_OF(packs); i++)
                packs[i].reading = (struct pack_reading){ .live = true,
                                                          .enabled = { true, true },
                                                          .limit_a = { 50, 50 },
                                                          .capacity_ah = i == 1 ? 200 : 100,
                                                          .voltage_v = 53,
                                                          .charge_limit_v = 56 };
}

static void run(double seconds) {
        for (long step = 0; step < lround(4 * seconds); step++)
                bank_limits_step(&limits, packs, COUNT_OF(packs), has_spare, 0.25);
}

static void flow(enum path path, double first_a, double second_a, double third_a) {
        packs[0].reading.current_a = path_current_a(path, first_a);
        packs[1].reading.current_a = path_current_a(path, second_a);
        packs[2].reading.current_a = path_current_a(path, third_a);
}

TEST_EACH_PATH(at_rest_the_shares_are_those_of_the_capacities) {
        begin();
        flow(path, 1, 0, 0);
        run(60);
        assert_near(limits.current_a[path], 100, 1e-9);
        packs[1].reading.limit_a[path] = 100;
        run(0.25);
        assert_near(limits.current_a[path], 200, 1e-9);
}

TEST_EACH_PATH(a_share_that_rises_counts_at_once_and_one_that_falls_slowly) {
        begin();
        flow(path, 30, 5, 5);
        run(0.25);
        assert_near(limits.current_a[path], 50 / 0.75, 1e-9);
        assert_near(limits.current_a[path_opposite(path)], 100, 1e-9);
        run(120);
        flow(path, 20, 20, 20);
        run(0.25);
        assert_near(limits.current_a[path], 50 / 0.75, 0.1);
        run(120);
        assert_near(limits.current_a[path], 150, 0.1);
}

TEST_WITHOUT_AND_WITH(the_rest_share_the_whole_current_in_the_step_that_loses_a_pack, is_silent) {
        begin();
        flow(PATH_DISCHARGE, 30, 10, 40);
        run(120);
        assert_near(limits.current_a[PATH_DISCHARGE], 100, 0.1);
        packs[2].reading.live = !is_silent;
        packs[2].reading.enabled[PATH_DISCHARGE] = is_silent;
        run(0.25);
        assert_near(limits.current_a[PATH_DISCHARGE], 50 / 0.75, 0.1);
}

TEST_EACH_PATH(the_limit_allows_for_a_step_that_divides_by_resistance) {
        begin();
        flow(path, 10, 10, 10);
        packs[0].reading.resistance_ohm = 0.005;
        packs[1].reading.resistance_ohm = 0.01;
        run(120);
        assert_near(limits.current_a[path], 150, 0.1);
        packs[2].reading.resistance_ohm = 0.01;
        run(0.25);
        assert_near(limits.current_a[path], 30 + 40 / 0.5, 1e-9);
        /* At the limit, what is measured overrules what was expected. */
        flow(path, 50, 50, 50);
        run(0.25);
        assert_near(limits.current_a[path], 150, 0.1);
}

TEST(what_was_measured_still_counts_at_rest) {
        begin();
        flow(PATH_CHARGE, 30, 5, 5);
        run(120);
        flow(PATH_CHARGE, 0, 0, NAN);
        run(600);
        assert_near(limits.current_a[PATH_CHARGE], 50 / 0.75, 0.1);
}

TEST(a_pack_that_is_switched_on_and_may_take_nothing_stops_the_bank) {
        begin();
        flow(PATH_CHARGE, 0, 20, 20);
        run(600);
        packs[0].reading.limit_a[PATH_CHARGE] = 0;
        run(0.25);
        ck_assert_double_eq(limits.current_a[PATH_CHARGE], 0);
        packs[0].reading.enabled[PATH_CHARGE] = false;
        run(0.25);
        assert_near(limits.current_a[PATH_CHARGE], 100, 0.1);
}

TEST(a_pack_that_another_feeds_past_its_limit_lowers_the_banks_current) {
        begin();
        flow(PATH_CHARGE, 60, -40, 0);
        run(0.25);
        assert_near(limits.current_a[PATH_CHARGE], 20 * 50.0 / 60, 1e-9);
}

TEST(a_spare_leaves_room_for_the_loss_of_the_pack_that_carries_most) {
        begin();
        has_spare = true;
        flow(PATH_CHARGE, 20, 20, 20);
        run(120);
        assert_near(limits.current_a[PATH_CHARGE], 100, 0.1);
        packs[0].reading.live = packs[1].reading.live = false;
        run(0.25);
        assert_near(limits.current_a[PATH_CHARGE], 50, 1e-9);
}

TEST(no_pack_is_ever_asked_for_more_than_its_limit) {
        uint64_t random = 1;

        begin();
        for (unsigned trial = 0; trial < 20000; trial++) {
                double gross_a = 0, summed_a = 0;

                for (struct bank_pack *pack = packs; pack < packs + COUNT_OF(packs); pack++) {
                        random = random * 6364136223846793005U + 1442695040888963407U;
                        pack->reading.live = (random >> 60) > 2;
                        pack->reading.current_a = 10 + (double) (random >> 40 & 63);
                        pack->reading.limit_a[PATH_CHARGE] = (double) (random >> 50 & 127);
                        gross_a += pack->reading.live * pack->reading.current_a;
                        summed_a += pack->reading.live * pack->reading.limit_a[PATH_CHARGE];
                }
                run(0.25);

                double limit_a = limits.current_a[PATH_CHARGE];
                bool holds = limit_a >= 0 && limit_a <= summed_a;
                for (struct bank_pack *pack = packs; pack < packs + COUNT_OF(packs); pack++)
                        if (pack->reading.live && limit_a * pack->reading.current_a / gross_a >
                                                          pack->reading.limit_a[PATH_CHARGE] + 1e-9)
                                holds = false;
                if (!holds)
                        ck_abort_msg("trial %u allows %g A", trial, limit_a);
        }
}

TEST(the_voltage_is_the_lowest_of_the_packs_that_charge) {
        begin();
        packs[0].reading.charge_limit_v = 55;
        run(0.25);
        ck_assert_double_eq(limits.charge_voltage_v, 55);
        packs[0].reading.enabled[PATH_CHARGE] = false;
        run(0.25);
        ck_assert_double_eq(limits.charge_voltage_v, 56);
        packs[1].reading.enabled[PATH_CHARGE] = packs[2].reading.enabled[PATH_CHARGE] = false;
        run(0.25);
        ck_assert_double_eq(limits.charge_voltage_v, 55);
}

TEST(a_pack_in_float_lets_the_others_finish_while_it_keeps_to_its_own_current) {
        begin();
        packs[0].reading.is_floating = true;
        packs[0].reading.charge_limit_v = 54;
        packs[0].reading.voltage_v = 55.5;
        run(0.25);
        ck_assert_double_eq(limits.charge_voltage_v, 56);
        flow(PATH_CHARGE, 51, 0, 0);
        run(0.25);
        assert_near(limits.charge_voltage_v, 55.4, 1e-9);
        flow(PATH_CHARGE, 0, 0, 0);
        packs[1].reading.is_floating = packs[2].reading.is_floating = true;
        run(0.25);
        ck_assert_double_eq(limits.charge_voltage_v, 54);
}

TEST(with_no_pack_left_no_current_is_allowed_and_the_voltage_is_the_last_of_the_packs) {
        begin();
        run(1);
        for (size_t i = 0; i < COUNT_OF(packs); i++)
                packs[i].reading.live = false;
        run(0.25);
        ck_assert_double_eq(limits.current_a[PATH_CHARGE], 0);
        ck_assert_double_eq(limits.current_a[PATH_DISCHARGE], 0);
        ck_assert_double_eq(limits.charge_voltage_v, 53);
}
