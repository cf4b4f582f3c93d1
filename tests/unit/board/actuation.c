/* What a command does to the board, and what the board reads back. */
#include <errno.h>

#include "core/balance/bleed_permit.h"
#include "every_limit.h"

static bool no_bleeding[MAX_CELLS];

static void command(struct rig *rig, struct commands commands) {
        commands.bleeding = no_bleeding;
        board_act(rig->scanner.board, &commands);
        rig_idle(rig, 0.3);
}

TEST_ROWS(a_stop_leaves_nothing_on, BOARDS) {
        struct rig *rig = load_stiff_rig(every_board[_i]);

        rig->config.pack.balancing.policy = POLICY_HIGHEST;
        rig->config.pack.balancing.floor_v = 3.0;
        rig_set_soc(rig, 50);
        rig->scenario.cells[0].soc_pct = 80;
        settle_rig(rig);
        ck_assert_int_eq(board_stop(rig->scanner.board, STOP_OPEN), 0);
        rig_idle(rig, 0.1);
        ck_assert_uint_eq(rig_open_paths(rig), OPENS_BOTH);
        ck_assert(rig_bleeding_count(rig) == 0 && !rig->plant->balancer_running && !rig->plant->precharge_on);
}

TEST(a_stop_opens_the_contactors_whatever_else_fails_and_says_what_did) {
        struct rig *rig = running_rig(CONTACTOR_BOARD);

        rig_inject(rig, "i2c-dead");
        ck_assert_int_eq(board_stop(rig->scanner.board, STOP_OPEN), -EREMOTEIO);
        rig_idle(rig, 0.1);
        ck_assert_uint_eq(rig_open_paths(rig), OPENS_BOTH);
        rig_repair(rig, "i2c-dead");
        ck_assert_int_eq(board_stop(rig->scanner.board, STOP_OPEN), 0);
        rig_inject(rig, "gpio-dead");
        ck_assert_int_lt(board_stop(rig->scanner.board, STOP_OPEN), 0);
}

TEST(a_protector_beside_contactors_follows_them_but_passes_the_precharge) {
        struct rig *rig = running_rig(CONTACTOR_BOARD);
        const struct measurement *latest = &rig->scanner.latest;

        command(rig, (struct commands){ .switches = { SWITCH_OPEN, SWITCH_CLOSE } });
        ck_assert(bq769x2_of(rig)->host_holds_off[PATH_CHARGE] &&
                  !bq769x2_of(rig)->host_holds_off[PATH_DISCHARGE]);
        rig->pack->forbidden[PATH_DISCHARGE] = true;
        rig_run(rig, 10);
        ck_assert(!bq769x2_of(rig)->host_holds_off[PATH_CHARGE] &&
                  bq769x2_of(rig)->host_holds_off[PATH_DISCHARGE]);
        rig->pack->forbidden[PATH_DISCHARGE] = false;
        rig_scan(rig);
        ck_assert(rig->plant->precharge_on && latest->contact[PATH_DISCHARGE] == CONTACT_OPEN);
        ck_assert(!bq769x2_of(rig)->host_holds_off[PATH_DISCHARGE] &&
                  !bq769x2_of(rig)->host_holds_off[PATH_CHARGE]);
}

TEST_ROWS(a_contactor_is_read_back_by_its_feedback_or_else_its_coil, BOARDS) {
        struct rig *rig = settle_rig(load_stiff_rig(every_board[_i]));
        bool has_feedback = rig->config.board.lines[LINE_DISCHARGE_FEEDBACK].present;

        if (!has_contactors(rig))
                return;
        rig_inject(rig, "discharge-switch-dead");
        rig_scan(rig);
        ck_assert_int_eq(rig->pack->readings.contact[PATH_DISCHARGE],
                         has_feedback ? CONTACT_OPEN : CONTACT_CLOSED);
        ck_assert_int_eq(rig->pack->readings.contact[PATH_CHARGE],
                         rig->plant->single_contactor ? CONTACT_OPEN : CONTACT_CLOSED);
        rig_inject(rig, "gpio-dead");
        rig_scan(rig);
        ck_assert_int_eq(rig->pack->readings.contact[PATH_DISCHARGE], CONTACT_UNKNOWN);
        ck_assert(rig->pack->readings.switches_unreachable);
}

// clang-format off
static const struct selection {
        double rank[5], floor_v;
        unsigned max_cells, chosen;
        bool avoid_neighbours;
} selections[] = {
        { { 1, 5, 4, 0, 3 }, 3.0, 5, 0x17, false },
        { { 1, 5, 4, 0, 3 }, 3.0, 2, 0x06, false },
        { { 1, 5, 4, 0, 3 }, 3.0, 0, 0x00, false },
        { { 1, 5, 4, 0, 3 }, 3.2, 5, 0x14, false },
        { { 2, 2, 2, 2, 2 }, 3.0, 1, 0x01, false },
        { { 1, 5, 4, 0, 3 }, 3.0, 5, 0x12, true },
        { { 5, 4, 0, 2, 3 }, 3.0, 5, 0x11, true },
};
// clang-format on

TEST_ROWS(the_highest_ranks_above_the_floor_bleed, COUNT_OF(selections)) {
        static const double cell_v[] = { 3.1, 3.2, 3.3, 3.4, 3.5, 3.6 };
        static const struct protection sound;
        const struct selection *row = &selections[_i];
        const struct bleed_request request = { 5,      row->max_cells, row->avoid_neighbours, row->floor_v,
                                               cell_v, row->rank };
        bool bleeding[] = { true, true, true, true, true, true };

        bleed_select(bleeding, &request, &sound);
        for (unsigned i = 0; i < 5; i++)
                ck_assert_int_eq(bleeding[i], row->chosen >> i & 1);
        ck_assert(bleeding[5]);
        bleeding[5] = false;
        bleed_select(bleeding, &request, &sound);
        ck_assert(!bleeding[5]);
}
