#include "ctl/selftest/run.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "ctl/selftest/guardian.h"
#include "ctl/selftest/selftest.h"
#include "daemon/describe.h"
#include "io/kernel.h"

#define ANY_FAULT (~(fault_set) 0)
#define RETRY_US (100 * US_PER_MS)
#define RESTORING_TRIES 40
#define OPENING_TRIES 50

/* The watchdog relay comes last, since one that latches leaves the coils without a supply. */
static void (*const steps[])(struct selftest *test) = {
        selftest_readings,  selftest_bleeders, selftest_settling, selftest_switches, selftest_current,
        selftest_protector, selftest_outputs,  selftest_inputs,   selftest_watchdog,
};

/* Programs the protector with those settings, with everything off, and lifts the trip that the test provoked.
 * Returns whether it has answered since. */
static bool restore_limits(struct board *board, struct io *io, const struct board_settings *settings) {
        static const bool no_cells[MAX_CELLS];
        const struct commands off = { .switches = { SWITCH_OPEN, SWITCH_OPEN },
                                      .bleeding = no_cells,
                                      .chip_releases = VOLTAGE_LIMITS };
        struct measurement scan;

        board_update(board, settings);
        for (unsigned tries = 0; tries < RESTORING_TRIES; tries++) {
                board_begin(board, &scan);
                board_finish(board, &scan);
                board_act(board, &off);
                if (!(scan.observed & FAULT_BIT(FAULT_PROTECTOR_LOST)))
                        return true;
                if (board_health(board, PART_PROTECTOR).problem.error == -ETIMEDOUT)
                        break;
                io_delay_us(io, RETRY_US);
        }
        return false;
}

/* In the guardian's process, whose copy of the config is as it was loaded. */
static void rescue(void *context) {
        struct config *config = context;
        const struct board_settings configured = config->board;
        CLEANUP(kernel_io_done) struct kernel_io kernel;
        struct chip_problem problem;
        struct board *board = NULL;
        int r = kernel_io_init(&kernel);

        /* The dying process lets go of its devices one by one. */
        for (unsigned tries = 0; r == 0 && !board && tries < OPENING_TRIES; tries++) {
                io_delay_us(&kernel.io, RETRY_US);
                board_open(&kernel.io, &config->board, config->pack.cells, &board, &problem);
        }
        r = board ? board_stop(board, STOP_OPEN) : -EBUSY;
        if (r == 0 && configured.protector.present)
                restore_limits(board, &kernel.io, &configured);
        if (r == 0)
                r = board_stop(board, STOP_OPEN);
        board_close(board);
        if (r == 0)
                dprintf(STDERR_FILENO,
                        "bmsctl: the self-test died; both switches are off and no cell bleeds\n");
        else
                dprintf(STDERR_FILENO,
                        "bmsctl: the self-test died, and the board could not be made safe: %s; disconnect "
                        "the pack\n",
                        strerror(-r));
}

/* What the plant shows, whatever the drivers believe. */
static void check_plant(struct probe *probe) {
        const struct plant *plant = &probe->simulator->plant;

        /* For the contactors to travel. */
        simulator_advance(probe->simulator, RETRY_US);

        bool is_on = plant->precharge_on || plant->accessories.heater_on;
        for (enum path path = 0; path < PATH_COUNT; path++)
                is_on = is_on || plant->switch_on[path];
        for (unsigned i = 0; i < plant->cells; i++)
                is_on = is_on || plant->cell[i].bleeding;
        if (is_on)
                probe_note(probe, FINDING_FAILED, "simulator",
                           "a bug in bmsd: a switch, bleeder or heater was left on");
}

static void leave_safe(struct selftest *test, const struct board_settings *configured) {
        bool has_limits = true;
        char text[PROBLEM_TEXT_MAX];

        selftest_end(test);
        guardian_feed(test->guardian);
        if (test->provoked)
                has_limits = restore_limits(test->board, test->io, configured);
        guardian_feed(test->guardian);
        if (!has_limits)
                probe_note(test->probe, FINDING_WARNING, "safe state",
                           "the protector may keep a tighter limit until bmsd starts");
        if (board_stop(test->board, STOP_OPEN) == 0) {
                probe_note(test->probe, FINDING_OK, "safe state",
                           "both switches and every bleeder are told to turn off");
                if (test->probe->simulator)
                        check_plant(test->probe);
                return;
        }
        for (enum board_part part = 0; part < PART_COUNT; part++) {
                struct chip_problem problem = board_health(test->board, part).problem;

                if (problem.error && !chip_problem_is_notice(&problem))
                        probe_note(test->probe, FINDING_FAILED, "safe state", "%s; disconnect the pack",
                                   describe_problem(&problem, text));
        }
}

static void simulate_supply(struct simulator *simulator, double unused, char answer[ANSWER_MAX]) {
        snprintf(answer, ANSWER_MAX, "%s", simulator->plant.board.host_supply == HOST_SEPARATE ? "y" : "n");
}

/* A host that dies with the FETs would leave the protector half programmed. --yes cannot vouch for its
 * supply. */
static bool host_will_survive(struct selftest *test) {
        const struct board_settings *board = &test->config->board;

        if (board->host_supply == HOST_SEPARATE && board->on_stop == STOP_OPEN)
                return true;
        if (owner_confirms(test, (struct errand){ simulate_supply, 0 },
                           "The test turns the switches off, and this host may run from them. Does it have "
                           "another supply now?") == REPLY_YES)
                return true;
        if (!test->has_ended)
                probe_note(test->probe, FINDING_SKIPPED, "every step",
                           "the host needs a supply of its own, and someone to confirm that");
        return false;
}

/* The test programs the chip first, so bmsd would never see what it came with. */
static void report_first_state(struct selftest *test) {
        struct chip_problem notice = board_health(test->board, PART_PROTECTOR).notice;
        char text[PROBLEM_TEXT_MAX];

        if (notice.error)
                probe_note(test->probe, FINDING_WARNING, "protector", "%s", describe_problem(&notice, text));
        if (test->released)
                probe_note(test->probe, FINDING_WARNING, "protector",
                           "it held an earlier trip, which is now released: %s",
                           describe_faults(test->released, text, sizeof(text)));
}

static void run_steps(struct selftest *test) {
        const struct board_settings configured = test->config->board;

        if (!host_will_survive(test))
                return;
        if (!owner_permits(test, "every step",
                           "%s? No step turns a switch on or bleeds a cell without asking again.",
                           configured.protector.present ? "Turn both switches off and program the protector"
                                                        : "Turn both switches off and begin"))
                return;
        test->in_control = true;
        guardian_feed(test->guardian);
        selftest_open_all(test);
        /* An earlier run may have left a trip latched. If its cause is still there, it comes back. */
        test->releases = ANY_FAULT;
        selftest_await_readings(test, ANY_FAULT);
        test->releases = 0;
        report_first_state(test);
        for (size_t i = 0; i < COUNT_OF(steps) && !test->has_ended; i++)
                steps[i](test);
        leave_safe(test, &configured);
}

void selftest_run(struct probe *probe, bool assumes_yes) {
        struct selftest test = { .probe = probe,
                                 .config = &probe->config,
                                 .io = probe->io,
                                 .assumes_yes = assumes_yes,
                                 .guardian = -1 };

        if (!probe->replay)
                owner_catch_signals();
        if (!probe->replay && !probe->simulator) {
                test.guardian = guardian_start(rescue, &probe->config);
                if (test.guardian < 0) {
                        probe_note(probe, FINDING_FAILED, "guardian", "%s", strerror(-test.guardian));
                        return;
                }
        }
        test.board = probe_open(probe);
        if (test.board)
                probe_scan(probe, test.board);
        if (probe->failures == 0)
                run_steps(&test);
        guardian_dismiss(test.guardian);
        board_close(test.board);
}
