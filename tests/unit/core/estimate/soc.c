#include "unit.h"

static double soc_pct(const struct rig *rig) {
        return soc_pack_pct(&rig->pack->soc, rig->config.pack.cells);
}

static struct rig *rig_at(const char *board, double true_pct, double believed_pct) {
        struct rig *rig = load_rig(board);

        rig_set_soc(rig, true_pct);
        rig->memory.soc_cells = rig->config.pack.cells;
        for (unsigned i = 0; i < rig->config.pack.cells; i++)
                rig->memory.cell_soc_pct[i] = believed_pct;
        return rig;
}

static struct rig *counting(struct rig *rig) {
        rig->config.pack.soc.method = SOC_COUNTING;
        return rig;
}

static const struct {
        const char *board;
} counters[] = {
        { .board = NO_PROTECTOR_BOARD },
        { .board = DEMO_BOARD },
};

TEST_ROWS(counting_drifts_under_a_tenth_of_a_point_in_an_hour, COUNT_OF(counters)) {
        struct rig *rig = start_rig(counting(rig_at(counters[_i].board, 80, 80)));

        for (unsigned minute = 0; minute < 60; minute++) {
                rig_set_current(rig, minute % 3 ? -90 : 40);
                rig_run(rig, 60);
        }
        ck_assert_double_lt(rig->plant->cell[0].soc_pct, 60);
        assert_near(soc_pct(rig), rig->plant->cell[0].soc_pct, 0.1);
}

TEST(charge_that_flows_while_the_bus_is_down_is_counted) {
        struct rig *rig = start_rig(rig_at(DEMO_BOARD, 60, 60));

        rig_set_current(rig, -140);
        rig_inject(rig, "i2c-dead");
        rig_run(rig, 25);
        rig_repair(rig, "i2c-dead");
        rig_run(rig, 5);
        ck_assert_double_lt(rig->plant->cell[0].soc_pct, 59.1);
        assert_near(soc_pct(rig), rig->plant->cell[0].soc_pct, 0.05);
}

TEST(a_first_start_reads_the_curve) {
        struct rig *rig = load_rig(PROTECTOR_ONLY_BOARD);

        rig_set_soc(rig, 33);
        rig_start(rig, 0);
        ck_assert_double_nan(soc_pct(rig));
        rig_run(rig, 1);
        assert_near(soc_pct(rig), 33, 0.5);
}

TEST(a_long_rest_resets_a_wrong_count) {
        struct rig *rig = start_rig(counting(rig_at(PROTECTOR_ONLY_BOARD, 70, 65)));

        rig_run(rig, 3500);
        assert_near(soc_cell_pct(&rig->pack->soc, 0), 65, 0.1);
        rig_run(rig, 120);
        assert_near(soc_cell_pct(&rig->pack->soc, 0), 70, 0.5);
}

static const struct {
        double current_a, expected_pct;
} power_cuts[] = {
        { .current_a = 0, .expected_pct = 70 },
        { .current_a = -10, .expected_pct = 65 },
};

TEST_ROWS(time_powered_down_counts_as_rest_unless_a_load_is_on, COUNT_OF(power_cuts)) {
        struct rig *rig = counting(rig_at(PROTECTOR_ONLY_BOARD, 70, 70));

        start_rig(rig);
        rig_set_current(rig, power_cuts[_i].current_a);
        rig_stop(rig);
        for (unsigned i = 0; i < 7; i++)
                rig->memory.cell_soc_pct[i] = 65;
        rig_idle(rig, 1);
        rig_start(rig, 7200);
        rig_run(rig, READING_S + 3);
        assert_near(soc_cell_pct(&rig->pack->soc, 0), power_cuts[_i].expected_pct, 0.5);
}

TEST(a_rest_on_the_lifepo4_plateau_leaves_a_plausible_count_alone) {
        struct rig *rig = counting(rig_at(DEMO_BOARD, 75, 83));

        rig_start(rig, 86400);
        rig_run(rig, 10);
        assert_near(soc_pct(rig), 83, 0.01);
}

static const struct {
        double cell_pct[3], pack_pct;
} packs[] = {
        { .cell_pct = { 0, 10, 20 }, .pack_pct = 0 },
        { .cell_pct = { 80, 90, 100 }, .pack_pct = 100 },
        { .cell_pct = { 0, 50, 100 }, .pack_pct = 0 },
        { .cell_pct = { 20, 30, 40 }, .pack_pct = 25 },
};

TEST_ROWS(the_pack_is_empty_when_its_emptiest_cell_is_and_full_when_its_fullest_is, COUNT_OF(packs)) {
        static struct soc soc;

        soc_init(&soc, 3, 10);
        soc_restore(&soc, packs[_i].cell_pct, (struct cell_memory[3]){ 0 }, NAN, 0);
        assert_near(soc_pack_pct(&soc, 3), packs[_i].pack_pct, 1e-9);
}

static const struct {
        double others_pct; /* what was saved for all cells but the third */
} saved_states[] = {
        { .others_pct = 30 },
        { .others_pct = 70 },
};

TEST_ROWS(a_saved_state_that_the_voltages_contradict_is_dropped, COUNT_OF(saved_states)) {
        struct rig *rig = rig_at(PROTECTOR_ONLY_BOARD, 70, saved_states[_i].others_pct);

        rig->memory.cell_soc_pct[2] = 30;
        rig_run(start_rig(rig), 1);
        assert_near(soc_cell_pct(&rig->pack->soc, 2), 70, 1);
        assert_near(soc_pct(rig), 70, 1);
}

TEST(a_kill_on_the_lifepo4_plateau_costs_under_a_point) {
        struct rig *rig = start_rig(rig_at(DEMO_BOARD, 88, 88));

        rig_set_current(rig, -100);
        rig_run(rig, 180);
        rig_kill(rig);
        rig_set_current(rig, 0);
        rig_idle(rig, 5);
        rig_start(rig, 5);
        rig_run(rig, 300);
        assert_near(rig->plant->cell[0].soc_pct, 83, 0.1);
        assert_near(soc_pct(rig), 83, 1);
}

TEST(a_resistive_cell_is_measured_and_named) {
        struct rig *rig = load_rig(DEMO_BOARD);

        rig->scenario.cells[4].resistance_mohm = 0.9;
        start_rig(rig);
        ck_assert_double_nan(health_resistance_ohm(&rig->pack->soc.health, 4));
        for (unsigned step = 0; step < 16; step++) {
                rig_set_current(rig, step % 2 ? -40 : 10);
                rig_run(rig, 10);
        }
        assert_near(health_resistance_ohm(&rig->pack->soc.health, 4), 0.0009, 0.0001);
        ck_assert_uint_eq(rig->raised[FAULT_CELL_RESISTANCE], 1);
        ck_assert_uint_eq(rig->last_raised[FAULT_CELL_RESISTANCE].number, 5);
}

TEST(every_curve_rises_and_inverts) {
        for (unsigned index = 0; cell_model_at(index); index++)
                for (unsigned tenths = 0; tenths <= 1000; tenths += 7)
                        assert_near(cell_model_soc_pct(cell_model_at(index),
                                                       cell_model_ocv_v(cell_model_at(index), tenths / 10.0)),
                                    tenths / 10.0, 1e-6);
}

static const struct {
        unsigned first, last; /* the cells with a poor joint, counted from 0 */
} joints[] = {
        { .first = 3, .last = 3 },
        { .first = 0, .last = 14 },
};

TEST_ROWS(a_poor_busbar_is_not_taken_for_an_empty_cell, COUNT_OF(joints)) {
        struct rig *rig = rig_at(CONTACTOR_BOARD, 90, 90);

        for (unsigned i = joints[_i].first; i <= joints[_i].last; i++)
                rig->scenario.cells[i].busbar_mohm = 1.2;
        start_rig(rig);
        for (unsigned step = 0; step < 12; step++) {
                rig_set_current(rig, step % 2 ? 0 : -50);
                rig_run(rig, 10);
        }
        rig_set_current(rig, -120);
        for (unsigned minute = 0; minute < 50; minute++) {
                rig_run(rig, 60);
                assert_near(soc_pct(rig), rig->plant->cell[0].soc_pct, 3);
        }
        ck_assert_double_lt(rig->plant->cell[0].soc_pct, 56);
}

static const char *const defects[] = { "open-wire:5", "open-wire:16", "frontend-offset" };

TEST_ROWS(a_defect_of_the_measuring_chain_does_not_move_the_soc, COUNT_OF(defects)) {
        struct rig *rig = start_rig(rig_at(DEMO_BOARD, 60, 60));

        rig_set_current(rig, -40);
        rig_run(rig, 65);
        rig_inject(rig, defects[_i]);
        rig_run(rig, 700);
        assert_near(soc_pct(rig), rig->plant->cell[0].soc_pct, 0.5);
        rig_repair(rig, defects[_i]);
        rig_run(rig, 60);
        assert_near(soc_pct(rig), rig->plant->cell[0].soc_pct, 0.5);
}

TEST(what_a_defect_did_before_it_was_recognised_is_undone) {
        struct rig *rig = start_rig(rig_at(PROTECTOR_ONLY_BOARD, 60, 60));

        rig_set_current(rig, -4);
        rig_run(rig, 300);
        /* A tap that creeps, too little for any check. */
        rig_force_cell(rig, 3, rig->plant->cell[2].voltage_v - 0.5);
        rig_run(rig, 200);
        ck_assert_double_lt(soc_pct(rig), rig->plant->cell[0].soc_pct - 3);
        rig_inject(rig, "open-wire:3");
        rig_run(rig, 60);
        ck_assert(rig_has(rig, FAULT_OPEN_WIRE));
        assert_near(soc_pct(rig), rig->plant->cell[0].soc_pct, 1);
}

static const struct {
        bool restarts;
} collapses[] = {
        { .restarts = true },
        { .restarts = false },
};

TEST_ROWS(a_pack_whose_cells_are_all_far_below_empty_reads_0, COUNT_OF(collapses)) {
        struct rig *rig = start_rig(rig_at(DEMO_BOARD, 53, 53));

        if (collapses[_i].restarts)
                rig_stop(rig);
        for (unsigned cell = 1; cell <= 16; cell++)
                rig_force_cell(rig, cell, 1.5);
        if (collapses[_i].restarts)
                rig_start(rig, 0);
        rig_run(rig, collapses[_i].restarts ? 5 : 900);
        ck_assert_double_eq(soc_pct(rig), 0);
}

TEST(the_sensors_offset_is_learned_while_both_paths_are_open) {
        struct rig *rig = rig_at(DEMO_BOARD, 60, 60);

        rig->scenario.board.current_offset_a = 0.6;
        start_rig(rig);
        rig_run(rig, 60);
        assert_near(cell_filter_offset_pct_h(&rig->pack->soc.cell[0].filter), 0, 0.1);
        rig->pack->forbidden[PATH_CHARGE] = rig->pack->forbidden[PATH_DISCHARGE] = true;
        rig_run(rig, 40);
        assert_near(cell_filter_offset_pct_h(&rig->pack->soc.cell[0].filter), 0.6, 0.05);
}
