/* Cells that balancing cannot help, and a chip that it would overheat. */
#include "every_limit.h"

static bool warns(const struct rig *rig, enum fault fault) {
        return rig->pack->protection.warnings & FAULT_BIT(fault);
}

static const unsigned policies[] = { POLICY_CHARGE, POLICY_HIGHEST };

TEST_ROWS(a_cell_far_below_the_rest_is_reported_and_they_are_not_bled_towards_it,
          BOARDS *COUNT_OF(policies)) {
        struct rig *rig = load_stiff_rig(BOARD_OF(_i));
        double bled_ah = 0;

        rig->config.pack.balancing.policy = *CASE_OF(policies, _i);
        rig_set_soc(rig, 85);
        settle_rig(rig);
        rig_force_cell(rig, 2,
                       fmax(rig->plant->cell[0].voltage_v - 0.7,
                            settings_of(rig, FAULT_CELL_UNDERVOLTAGE)->trip + 0.1));
        rig_run(rig, 65);
        ck_assert(warns(rig, FAULT_CELL_IMBALANCE));
        ck_assert_uint_eq(rig->last_raised[FAULT_CELL_IMBALANCE].number, 2);
        for (unsigned i = 0; i < rig->plant->cells; i++)
                rig->plant->cell[i].bled_ah = 0;
        rig_run(rig, 60);
        for (unsigned i = 0; i < rig->plant->cells; i++)
                bled_ah += rig->plant->cell[i].bled_ah;
        /* The test for an open wire bleeds for a moment. */
        ck_assert_double_lt(bled_ah, 0.0002);
}

static const struct { double others_pct, one_pct; } knees[] = { { 97, 100 }, { 5, 1 } };

TEST_ROWS(sound_lifepo4_cells_that_part_on_a_knee_are_no_imbalance, COUNT_OF(knees)) {
        struct rig *rig = load_stiff_rig(DEMO_BOARD);

        rig_set_soc(rig, knees[_i].others_pct);
        rig->scenario.cells[3].soc_pct = knees[_i].one_pct;
        rig_run(start_rig(rig), 120);
        ck_assert_double_gt(fabs(rig->plant->cell[3].voltage_v - rig->plant->cell[0].voltage_v), 0.1);
        ck_assert_uint_eq(rig->raised[FAULT_CELL_IMBALANCE], 0);
}

/* Small cells, so that hours of bleeding take minutes. */
static struct rig *small_rig(const char *board) {
        struct rig *rig = load_stiff_rig(board);

        rig->config.pack.capacity_ah = 0.5;
        rig->config.pack.active.enabled = false;
        rig->config.scan_interval_ms = 2000;
        for (unsigned i = 0; i < rig->config.pack.cells; i++)
                rig->scenario.cells[i].capacity_ah = 0.5;
        rig_set_soc(rig, 20);
        return rig;
}

TEST_ROWS(a_shorted_bleed_switch_is_named_before_its_cell_is_empty, BOARDS) {
        struct rig *rig = small_rig(every_board[_i]);

        if (!rig->config.pack.balancing.has_bleeders || rig->config.pack.cells > 32)
                return;
        rig_run(start_rig(rig), 600);
        ck_assert(!warns(rig, FAULT_BLEEDER_STUCK));
        rig_inject(rig, "bleeder-short:3");
        while (!warns(rig, FAULT_BLEEDER_STUCK) && !rig->ever_raised)
                rig_scan(rig);
        ck_assert_uint_eq(rig->ever_raised, 0);
        ck_assert_uint_eq(rig->last_raised[FAULT_BLEEDER_STUCK].number, 3);
}

static const char *const boards_with_a_die_thermometer[] = { PROTECTOR_ONLY_BOARD, EXAMPLE("ltc6811-chain") };

TEST_ROWS(bleeding_eases_off_before_the_die_opens_a_path, COUNT_OF(boards_with_a_die_thermometer)) {
        struct rig *rig = load_stiff_rig(boards_with_a_die_thermometer[_i]);

        rig->config.pack.balancing.policy = POLICY_HIGHEST;
        rig->scenario.board.die_rise_c = 30;
        rig_set_soc(rig, 85);
        rig->scenario.cells[0].soc_pct = 80;
        settle_rig(rig);
        ck_assert_uint_ge(rig_bleeding_count(rig), 2);
        rig_run(rig, 600);
        ck_assert_uint_eq(rig->ever_raised, 0);
        ck_assert_double_gt(rig->scanner.latest.die_c, 55);
}
