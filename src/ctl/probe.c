/* bmsctl probe: checks a config against the hardware, closing no switch and bleeding no cell. */
#include <stdio.h>

#include "ctl/ctl.h"
#include "ctl/probe/session.h"
#include "ctl/selftest.h"

static void examine(struct probe *probe, const void *context) {
        struct board *board = probe_open(probe);

        if (board)
                probe_scan(probe, board);
        board_close(board);
}

static void conclude(const struct probe *probe) {
        const struct measurement *scan = &probe->measurement;

        if (probe->failures)
                puts("Put right what failed, and probe again.");
        else if (extremes_of(scan->cell_v, scan->cells).lowest_number > 0)
                puts("The board matches the config. Compare the cells with a meter.");
        else
                puts("The board matches the config.");
}

static const struct examination probe_examination = { .command = "probe",
                                                      .run = examine,
                                                      .conclude = conclude };

static int run(struct request *request) {
        static const struct examination *const recordable[] = { &probe_examination, &selftest_examination,
                                                                NULL };
        struct session_options session = { 0 };
        const char *replay_path = NULL;
        const struct command_option options[] = {
                SESSION_OPTIONS(session),
                { "replay", 0, "FILE", "run the drivers on a recording, and compare the emulators with it",
                  .text = &replay_path },
                { 0 },
        };
        int status = request_parse(request, options);

        if (status >= 0)
                return status;
        session.json = request->json;
        /* A recording brings its own config. */
        if (!session.config_path && !replay_path)
                session.config_path = request->target.config;
        if (!replay_path)
                return session_run(&session, &probe_examination, NULL);

        bool uses_simulator = session.simulate || session.scenario_path;
        if (uses_simulator || session.record_path)
                return usage_error("--replay cannot go with --simulate, --scenario or --record");
        return session_replay(&session, replay_path, recordable);
}

const struct command probe_command = { .name = "probe",
                                       .summary = "check a config against the hardware, switching nothing on",
                                       .needs_files = true,
                                       .run = run };
