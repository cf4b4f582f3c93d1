/* Passive balancing. */
#include "unit.h"

/* Cell n is n times 3 mV above 3.40 V. */
static struct rig *staircase_rig(void) {
        struct rig *rig = load_rig(DEMO_BOARD);

        rig->config.pack.balancing.policy = POLICY_HIGHEST;
        for (unsigned cell = 1; cell <= 16; cell++)
                rig_force_cell(rig, cell, 3.40 + 0.003 * cell);
        return rig;
}

TEST(the_four_highest_cells_bleed) {
        struct rig *rig = start_rig(staircase_rig());

        for (unsigned i = 0; i < 16; i++)
                ck_assert_int_eq(rig->plant->cell[i].bleeding, i >= 12);
}

static const enum balancing_policy policies[] = { POLICY_CHARGE, POLICY_HIGHEST };

TEST_EACH(no_cell_bleeds_at_or_below_the_floor, policies) {
        struct rig *rig = staircase_rig();

        rig->config.pack.balancing.policy = *row;
        rig->config.pack.balancing.floor_v = 3.4435;
        ck_assert_uint_eq(rig_bleeding_count(start_rig(rig)), 2);
}

TEST(nothing_bleeds_when_disabled) {
        struct rig *rig = staircase_rig();

        rig->config.pack.balancing.enabled = false;
        ck_assert_uint_eq(rig_bleeding_count(start_rig(rig)), 0);
}

TEST(nothing_bleeds_when_hot) {
        struct rig *rig = staircase_rig();

        rig_force_sensor(rig, 1, 51);
        ck_assert_uint_eq(rig_bleeding_count(start_rig(rig)), 0);
}

TEST(nothing_bleeds_when_discharging) {
        struct rig *rig = staircase_rig();

        rig_set_current(rig, -5);
        ck_assert_uint_eq(rig_bleeding_count(start_rig(rig)), 0);
}

TEST(an_overvoltage_cell_goes_on_bleeding) {
        struct rig *rig = staircase_rig();

        rig_force_cell(rig, 1, 3.7);
        start_rig(rig);
        ck_assert(rig_has(rig, FAULT_CELL_OVERVOLTAGE) && rig->plant->cell[0].bleeding);
}

TEST_EACH(a_resting_spread_above_100_mv_suspends_bleeding_under_either_policy, policies) {
        struct rig *rig = staircase_rig();

        rig->config.pack.balancing.policy = *row;
        rig_force_cell(rig, 1, 3.30);
        start_rig(rig);
        rig_run(rig, 60);
        ck_assert(rig->pack->protection.warnings & FAULT_BIT(FAULT_CELL_IMBALANCE));
        ck_assert_uint_eq(rig_bleeding_count(rig), 0);
}

static const struct {
        const char *board;
        enum balancing_policy policy;
        double soc_pct, top_soc_pct, left_pct;
} gaps[] = {
        { PROTECTOR_ONLY_BOARD, POLICY_CHARGE, .soc_pct = 90, .top_soc_pct = 94, .left_pct = 1.3 },
        { PROTECTOR_ONLY_BOARD, POLICY_HIGHEST, .soc_pct = 90, .top_soc_pct = 94, .left_pct = 1.3 },
        { DEMO_BOARD, POLICY_CHARGE, .soc_pct = 99, .top_soc_pct = 99.6, .left_pct = 0.3 },
        { DEMO_BOARD, POLICY_HIGHEST, .soc_pct = 99, .top_soc_pct = 99.6, .left_pct = 0.3 },
};

TEST_EACH(balancing_closes_the_gap_and_stops, gaps) {
        struct rig *rig = load_rig(row->board);
        unsigned top = rig->config.pack.cells - 1;

        rig->config.pack.balancing.policy = row->policy;
        rig->config.pack.balancing.bleed_ohm = rig->scenario.board.bleed_ohm = 3;
        rig_set_soc(rig, row->soc_pct);
        rig->scenario.cells[top].soc_pct = row->top_soc_pct;
        start_rig(rig);
        rig_run(rig, 4000);
        ck_assert_uint_eq(rig_bleeding_count(rig), 0);
        assert_near(rig->plant->cell[top].soc_pct, rig->plant->cell[0].soc_pct, row->left_pct);
        assert_near(rig->plant->cell[0].bled_ah, 0, 1e-12);
        assert_near(-rig->pack->balancers.balanced_ah[top], rig->plant->cell[top].bled_ah,
                    0.05 * rig->plant->cell[top].bled_ah);
}

TEST(a_surplus_learned_at_the_top_is_bled_on_the_plateau_under_load_and_across_a_restart) {
        struct rig *rig = load_rig(DEMO_BOARD);

        rig_set_soc(rig, 96);
        rig->scenario.cells[4].soc_pct = 99.8;
        start_rig(rig);
        rig_run(rig, 400);

        double surplus_ah = rig->pack->balancers.passive.surplus_ah[4];
        ck_assert(surplus_ah > 1.5 && surplus_ah < 3.8);
        rig_set_current(rig, -20);
        rig_run(rig, 1800);
        rig_stop(rig);
        start_rig(rig);
        ck_assert(rig->plant->cell[4].bleeding && rig_bleeding_count(rig) == 1);
        assert_near(rig->pack->balancers.passive.surplus_ah[4], surplus_ah - 0.027, 0.005);
}

TEST(a_moments_wrong_reading_teaches_next_to_nothing) {
        struct rig *rig = running_rig(DEMO_BOARD);

        rig_force_cell(rig, 3, 3.6);
        rig_run(rig, 1);
        rig_force_cell(rig, 3, NAN);
        rig_run(rig, 900);
        ck_assert_uint_eq(rig_bleeding_count(rig), 0);
        ck_assert_double_lt(rig->plant->cell[2].bled_ah, 0.015);
}

static const char *const bleeding_boards[] = { DEMO_BOARD, PROTECTOR_ONLY_BOARD, EXAMPLE("ltc6811-chain"),
                                               EXAMPLE("bq76940-contactors") };

TEST_ROWS(a_cell_that_bleeds_through_resistive_taps_reads_true_and_so_do_its_neighbours,
          COUNT_OF(bleeding_boards)) {
        struct rig *rig = load_rig(bleeding_boards[_i]);

        rig->scenario.board.tap_mohm = 500;
        rig->scenario.board.part_errors = ERRORS_NONE;
        rig_set_soc(rig, 90);
        rig->scenario.cells[2].soc_pct = 99;
        start_rig(rig);
        for (unsigned scan = 0; scan < 200; scan++) {
                rig_scan(rig);
                ck_assert(rig->plant->cell[2].bleeding);
                ck_assert_double_lt(plant_sensed_v(rig->plant, 2), rig->plant->cell[2].voltage_v - 0.05);
                for (unsigned i = 1; i <= 3; i++)
                        assert_near(rig->scanner.latest.cell_v[i], rig->plant->cell[i].voltage_v, 0.002);
        }
        ck_assert_uint_eq(rig->ever_raised, 0);
}
