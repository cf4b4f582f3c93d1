/* FETs and contactors through start, reload, stop and crash. */
#include <errno.h>

#include "unit.h"

static const char *const boards[] = { DEMO_BOARD, PROTECTOR_ONLY_BOARD, NO_PROTECTOR_BOARD, CONTACTOR_BOARD };

TEST_ROWS(the_hardware_matches_all_four_combinations_from_each_other, COUNT_OF(boards)) {
        struct rig *rig = running_rig(boards[_i]);

        for (unsigned change = 0; change < 32; change++) {
                unsigned open = change % 2 ? change / 2 % 4 : change / 8;

                rig->pack->forbidden[PATH_CHARGE] = open & OPENS_CHARGE;
                rig->pack->forbidden[PATH_DISCHARGE] = open & OPENS_DISCHARGE;
                rig_run(rig, 2);
                ck_assert_uint_eq(rig_open_paths(rig), open);
                for (enum path path = 0; path < PATH_COUNT; path++)
                        ck_assert_int_eq(rig->scanner.latest.contact[path],
                                         open >> path & 1 ? CONTACT_OPEN : CONTACT_CLOSED);
        }
        ck_assert_uint_eq(rig->ever_raised, 0);
}

TEST_ROWS(start_and_reload_close_each_switch_once, COUNT_OF(boards)) {
        struct rig *rig = running_rig(boards[_i]);

        rig->config.pack.protection.faults[FAULT_CELL_OVERVOLTAGE].trip -= 0.01;
        scanner_reconfigure(&rig->scanner, &rig->config);
        rig_run(rig, 100);
        ck_assert_uint_eq(rig->switchings[PATH_CHARGE], 1);
        ck_assert_uint_eq(rig->switchings[PATH_DISCHARGE], 1);
        ck_assert_int_eq(rig->pack->state, PACK_IDLE);
}

TEST_ROWS(a_start_beyond_a_limit_never_pulses_that_path, COUNT_OF(boards)) {
        struct rig *rig = load_rig(boards[_i]);

        rig_force_sensor(rig, 1, -2);
        start_rig(rig);
        rig_run(rig, 5);
        ck_assert_uint_eq(rig->switchings[PATH_CHARGE], 0);
        ck_assert_uint_eq(rig_open_paths(rig), OPENS_CHARGE);
}

static const struct {
        const char *board;
        void (*end)(struct rig *rig);
} restarts[] = {
        { PROTECTOR_ONLY_BOARD, .end = rig_stop },
        { DEMO_BOARD, .end = rig_stop },
        { PROTECTOR_ONLY_BOARD, .end = rig_kill },
        { DEMO_BOARD, .end = rig_kill },
};

TEST_EACH(a_restart_under_the_hold_policy_never_opens_a_switch, restarts) {
        struct rig *rig = load_rig(row->board);

        rig->config.board.on_stop = STOP_HOLD;
        start_rig(rig);
        rig_set_current(rig, -10);
        row->end(rig);
        rig_idle(rig, 5);
        rig_start(rig, 5);
        rig_scan(rig);
        ck_assert_double_ge(rig->pack->limits.current_a[PATH_DISCHARGE], 10);
        rig_run(rig, 100);
        ck_assert_uint_eq(rig->switchings[PATH_CHARGE] + rig->switchings[PATH_DISCHARGE], 2);
        ck_assert_uint_eq(bq769x2_of(rig)->config_updates, 1);
        ck_assert_int_eq(rig->pack->state, PACK_DISCHARGING);
}

TEST(under_the_hold_policy_the_protector_guards_alone) {
        struct rig *rig = running_rig(PROTECTOR_ONLY_BOARD);

        rig_stop(rig);
        rig_idle(rig, 600);
        ck_assert_uint_eq(rig_open_paths(rig), 0);
        rig_force_cell(rig, 7, 4.27);
        rig_idle(rig, 2.1);
        ck_assert_uint_eq(rig_open_paths(rig), OPENS_CHARGE);
}

TEST(an_owners_ban_survives_a_restart) {
        struct rig *rig = running_rig(DEMO_BOARD);

        rig->pack->forbidden[PATH_DISCHARGE] = true;
        rig_stop(rig);
        start_rig(rig);
        ck_assert_uint_eq(rig_open_paths(rig), OPENS_DISCHARGE);
}

TEST_ROWS(the_safe_state_ends_what_a_killed_daemon_left_on, COUNT_OF(boards)) {
        struct rig *rig = load_rig(boards[_i]);
        struct chip_problem problem;
        struct board *board;

        rig_set_soc(rig, 98.7);
        rig->scenario.cells[2].soc_pct = 99.4;
        start_rig(rig);
        ck_assert_int_eq(
                board_open(&rig->simulator->io, &rig->config.board, rig->config.pack.cells, &board, &problem),
                -EADDRINUSE);
        rig_kill(rig);
        rig_idle(rig, 1);
        ck_assert_uint_eq(rig_bleeding_count(rig), 1);
        ck_assert_uint_eq(rig_open_paths(rig), 0);

        ck_assert_int_eq(
                board_open(&rig->simulator->io, &rig->config.board, rig->config.pack.cells, &board, &problem),
                0);
        ck_assert_int_eq(board_stop(board, STOP_OPEN), 0);
        board_close(board);
        rig_idle(rig, 0.1);
        ck_assert_uint_eq(rig_bleeding_count(rig), 0);
        ck_assert_uint_eq(rig_open_paths(rig), OPENS_BOTH);
}

TEST(a_stop_that_cannot_reach_the_fets_says_so) {
        struct rig *rig = running_rig(DEMO_BOARD);

        rig_inject(rig, "i2c-dead");
        ck_assert_int_eq(board_stop(rig->scanner.board, STOP_OPEN), -EREMOTEIO);
}

static const char *const contactors_and_fets[] = { NO_PROTECTOR_BOARD, DEMO_BOARD };

TEST_EACH(a_hung_daemon_is_caught_by_a_watchdog, contactors_and_fets) {
        struct rig *rig = running_rig(*row);

        rig_idle(rig, 31);
        ck_assert_uint_eq(rig_open_paths(rig), OPENS_BOTH);
}

TEST(a_new_hard_limit_is_programmed_and_the_fets_return) {
        struct rig *rig = running_rig(DEMO_BOARD);

        rig->config.board.protector.limits[HARD_OVERVOLTAGE_V] = 3.75;
        scanner_reconfigure(&rig->scanner, &rig->config);
        rig_run(rig, 1.3);
        ck_assert_uint_eq(bq_memory_u8(bq769x2_of(rig), 0x9278), 74);
        assert_near(rig->scanner.protector_limits[HARD_OVERVOLTAGE_V], 3.7444, 1e-6);
        ck_assert_uint_eq(rig_open_paths(rig), 0);
        ck_assert_uint_eq(rig->raised[FAULT_PROTECTOR_RESET] + rig->ever_raised, 0);
}

TEST(a_chip_left_in_config_update_is_brought_out) {
        struct rig *rig = running_rig(DEMO_BOARD);

        rig_kill(rig);
        bq769x2_of(rig)->config_update = true;
        start_rig(rig);
        ck_assert(!bq769x2_of(rig)->config_update);
        ck_assert_uint_eq(rig_open_paths(rig), 0);
}

static const struct {
        bool closes;
        double within_s;
        unsigned open_paths;
} missed_commands[] = {
        { .closes = false, .within_s = 0.4, .open_paths = OPENS_CHARGE },
        { .closes = true, .within_s = 2, .open_paths = 0 },
};

TEST_EACH(a_missed_command_is_asserted_again, missed_commands) {
        struct rig *rig = running_rig(DEMO_BOARD);

        rig->pack->forbidden[PATH_CHARGE] = row->closes;
        rig_run(rig, 2);
        rig_inject(rig, "protector-misses-command");
        rig->pack->forbidden[PATH_CHARGE] = !row->closes;
        rig_run(rig, row->within_s);
        ck_assert(!plant_has(rig->plant, DEFECT_PROTECTOR_MISSES_COMMAND));
        ck_assert_uint_eq(rig_open_paths(rig), row->open_paths);
}

static const struct {
        enum path path;
        const char *defect;
        double current_a;
        enum fault fault;
} stuck_fets[] = {
        { PATH_CHARGE, "charge-switch-welded", .current_a = 20, FAULT_CHARGE_SWITCH_STUCK },
        { PATH_DISCHARGE, "discharge-switch-welded", .current_a = -20, FAULT_DISCHARGE_SWITCH_STUCK },
};

TEST_EACH(current_through_an_open_fet_is_a_latched_fault, stuck_fets) {
        struct rig *rig = running_rig(DEMO_BOARD);

        rig_inject(rig, row->defect);
        rig->pack->forbidden[row->path] = true;
        rig_set_current(rig, row->current_a);
        rig_run(rig, 4);
        ck_assert_uint_eq(rig->pack->protection.latched, FAULT_BIT(row->fault));
        ck_assert_uint_ne(protection_clear(&rig->pack->protection), 0);
}

TEST(a_welded_contactor_shows_in_its_feedback_without_any_current) {
        struct rig *rig = load_rig(NO_PROTECTOR_BOARD);

        rig_inject(rig, "charge-switch-welded");
        rig->memory.latches.forbidden[PATH_CHARGE] = true;
        start_rig(rig);
        rig_run(rig, 1);
        ck_assert(rig_has(rig, FAULT_CHARGE_SWITCH_STUCK));
}

TEST_EACH(a_switch_that_does_not_close_is_retried_and_then_given_up, contactors_and_fets) {
        struct rig *rig = load_rig(*row);

        rig_inject(rig, "discharge-switch-dead");
        start_rig(rig);
        rig_run(rig, 600);
        ck_assert_uint_eq(rig->raised[FAULT_DISCHARGE_SWITCH_FAILED], 5);
        ck_assert_uint_eq(rig->pack->protection.latched, FAULT_BIT(FAULT_DISCHARGE_SWITCH_FAILED));
        ck_assert(!rig->plant->precharge_on);
}

TEST(the_main_contactor_waits_for_the_precharge) {
        struct rig *rig = load_rig(NO_PROTECTOR_BOARD);

        rig->scenario.board.precharge_ms = 800;
        rig_start(rig, 0);
        rig_run(rig, 1.5);
        ck_assert(rig->plant->precharge_on);
        ck_assert_uint_eq(rig_open_paths(rig), OPENS_DISCHARGE);
        rig_run(rig, 1.2);
        ck_assert(!rig->plant->precharge_on);
        ck_assert_uint_eq(rig_open_paths(rig), 0);
}

static const struct {
        const char *board, *defect;
} failed_precharges[] = {
        { CONTACTOR_BOARD, "short-circuit" },
        { NO_PROTECTOR_BOARD, "precharge-open" },
};

TEST_EACH(a_precharge_that_fails_never_closes_the_contactor, failed_precharges) {
        struct rig *rig = load_rig(row->board);

        rig_inject(rig, row->defect);
        start_rig(rig);
        rig_run(rig, 300);
        ck_assert_uint_eq(rig->switchings[PATH_DISCHARGE], 0);
        ck_assert_uint_eq(rig->raised[FAULT_PRECHARGE_FAILED], 3);
        ck_assert(!rig->plant->precharge_on);
}

TEST(the_heartbeat_changes_on_every_scan) {
        struct rig *rig = running_rig(NO_PROTECTOR_BOARD);

        for (unsigned scan = 0; scan < 4; scan++) {
                bool before = rig->simulator->gpio[LINE_HEARTBEAT].active;

                rig_scan(rig);
                ck_assert(rig->simulator->gpio[LINE_HEARTBEAT].active != before);
        }
}
