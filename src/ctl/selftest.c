/* bmsctl selftest: commissions a wired board, asking before each step that switches anything. */
#include "ctl/selftest.h"

#include <stdio.h>

#include "ctl/ctl.h"
#include "ctl/probe/session.h"
#include "ctl/selftest/run.h"

/* About a metre of thin wire. */
#define TYPICAL_TAP_MOHM 50

static void examine(struct probe *probe, const void *context) {
        const bool *assumes_yes = context;

        selftest_run(probe, assumes_yes && *assumes_yes);
}

static void conclude(const struct probe *probe) {
        if (probe->failures)
                puts("Put right what failed, and test again.");
        else if (probe->skips)
                puts("Nothing failed, but what was skipped is still untested.");
        else
                puts("The board has passed every step.");
}

static void give_wires_resistance(struct scenario *scenario) {
        scenario->board.tap_mohm = TYPICAL_TAP_MOHM;
}

const struct examination selftest_examination = {
        .command = "selftest", .run = examine, .conclude = conclude, .default_scenario = give_wires_resistance
};

static int run(struct request *request) {
        struct session_options session = { 0 };
        bool assumes_yes = false;
        const struct command_option options[] = {
                SESSION_OPTIONS(session),
                { "yes", 'y', .help = "permit every step, and skip those that need a person",
                  .flag = &assumes_yes },
                { 0 },
        };
        int status = request_parse(request, options);

        if (status >= 0)
                return status;
        session.json = request->json;
        if (!session.config_path)
                session.config_path = request->target.config;
        return session_run(&session, &selftest_examination, &assumes_yes);
}

const struct command selftest_command = {
        .name = "selftest",
        .summary = "try each bleeder, switch and trip of a wired board, asking first",
        .needs_files = true,
        .run = run
};
