/* Whatever recording is accepted must also replay, on the drivers and on the emulators. */
#include "fuzz.h"
#include "io/replay.h"
#include "sim/comparison.h"

#define MAX_SCANS 4

static void run_drivers(struct config *config, const struct recording *recording) {
        static struct replay replay;
        struct measurement measurement;
        struct chip_problem problem;
        struct board *board;

        replay_init(&replay, recording);
        if (board_open(&replay.io, &config->board, config->pack.cells, &board, &problem) < 0)
                return;
        for (unsigned scan = 0; scan < MAX_SCANS && !replay.has_diverged; scan++) {
                board_begin(board, &measurement);
                for (int64_t pause_us; (pause_us = board_sample(board, &measurement)) > 0;)
                        io_delay_us(&replay.io, pause_us);
                board_inspect(board, &measurement);
        }
        board_close(board);
        replay_finish(&replay);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
        static struct differences differences;
        static struct rig *rig;
        CLEANUP(diagnostics_done) struct diagnostics diagnostics = { 0 };
        CLEANUP(recording_done) struct recording recording;
        int r = recording_load(&recording, fuzz_file(data, size), &diagnostics);

        if (!rig)
                rig = rig_load(getenv("FUZZ_BOARD") ? getenv("FUZZ_BOARD") : DEMO_BOARD);
        fuzz_check_result(r, &diagnostics);
        if (r < 0)
                return 0;
        run_drivers(&rig->config, &recording);

        CLEANUP(freep)
        struct simulator *simulator =
                simulator_new(&rig->config.pack, &rig->config.board, &rig->scenario, NULL, 0);
        if (!simulator || simulator_compare(simulator, &recording, &differences) < 0)
                abort();
        return 0;
}
