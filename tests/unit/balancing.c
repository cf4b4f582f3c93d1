#include "unit.h"

/* Cell n is n times 3 mV above 3.40 V. */
static struct rig *staircase_rig(void) {
        struct rig *rig = load_rig(DEMO_BOARD);

        for (unsigned cell = 1; cell <= 16; cell++)
                rig_force_cell(rig, cell, 3.40 + 0.003 * cell);
        return rig;
}

TEST(the_four_highest_cells_bleed) {
        struct rig *rig = start_rig(staircase_rig());

        for (unsigned i = 0; i < 16; i++)
                ck_assert_int_eq(rig->world->cell[i].bleeding, i >= 12);
}

TEST(no_cell_bleeds_at_or_below_the_floor) {
        struct rig *rig = staircase_rig();

        rig->config.pack.balancing.floor_v = 3.4435;
        ck_assert_uint_eq(rig_bleeding_count(start_rig(rig)), 2);
}

TEST_ROWS(nothing_bleeds_when_disabled_hot_or_discharging, 3) {
        struct rig *rig = staircase_rig();

        if (_i == 0)
                rig->config.pack.balancing.enabled = false;
        else if (_i == 1)
                rig_force_sensor(rig, 1, 51);
        else
                rig_set_current(rig, -5);
        ck_assert_uint_eq(rig_bleeding_count(start_rig(rig)), 0);
}

TEST(an_overvoltage_cell_goes_on_bleeding) {
        struct rig *rig = staircase_rig();

        rig_force_cell(rig, 1, 3.7);
        start_rig(rig);
        ck_assert(rig_has(rig, FAULT_CELL_OVERVOLTAGE) && rig->world->cell[0].bleeding);
}

TEST(a_resting_spread_above_100_mv_suspends_balancing_with_a_warning) {
        struct rig *rig = staircase_rig();

        rig_force_cell(rig, 1, 3.30);
        start_rig(rig);
        rig_run(rig, 60);
        ck_assert_uint_eq(rig->pack->protection.warnings, FAULT_BIT(FAULT_CELL_IMBALANCE));
        ck_assert_uint_eq(rig_bleeding_count(rig), 0);
}

TEST_ROWS(balancing_closes_the_gap_and_stops, 2) {
        struct rig *rig = load_rig(_i ? DEMO_BOARD : PROTECTOR_ONLY_BOARD);
        unsigned top = rig->config.pack.cells - 1;

        rig->scenario.board.bleed_ohm = 3;
        rig_set_soc(rig, _i ? 99.0 : 90);
        rig->scenario.cells[top].soc_pct = _i ? 99.4 : 93;
        start_rig(rig);
        rig_run(rig, 3000);
        ck_assert_uint_eq(rig_bleeding_count(rig), 0);
        assert_near(rig->world->cell[top].voltage_v, rig->world->cell[0].voltage_v, 0.01);
        assert_near(rig->world->cell[0].bled_ah, 0, 1e-12);
}
