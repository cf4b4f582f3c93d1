#include "daemon/safe_state.h"

#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/log.h"
#include "config/config.h"
#include "daemon/describe.h"

/* systemd's runtime directory lasts until ExecStopPost has run, and is not on the SD card. */
static char *copy_path(void) {
        const char *directory = getenv("RUNTIME_DIRECTORY");
        char *path;

        return directory && asprintf(&path, "%s/in-force.conf", directory) >= 0 ? path : NULL;
}

void safe_state_remember(const struct options *options) {
        CLEANUP(freep) char *path = copy_path();
        int r = path ? config_copy(options->config, path) : 0;

        if (r < 0)
                log_warning("%s: %s; --safe-state will need a valid %s", path, strerror(-r), options->config);
}

char *safe_state_config(void) {
        char *path = copy_path();

        if (path && access(path, R_OK) == 0)
                return path;
        free(path);
        return NULL;
}

void safe_state_report(const struct board *board) {
        char text[PROBLEM_TEXT_MAX];

        for (enum board_part part = 0; part < PART_COUNT; part++) {
                struct chip_problem problem = board_health(board, part).problem;

                if (problem.error)
                        log_error("could not be made safe: %s", describe_problem(&problem, text));
        }
}

int safe_state_apply(struct io *io, struct board_settings *settings, unsigned cells) {
        struct board *board;
        struct chip_problem problem;
        char text[PROBLEM_TEXT_MAX];

        if (board_open(io, settings, cells, &board, &problem) < 0) {
                log_error("%s", describe_problem(&problem, text));
                return EXIT_FAILURE;
        }

        int r = board_stop(board, settings->on_stop);
        safe_state_report(board);
        board_close(board);
        if (r < 0)
                return EXIT_FAILURE;
        log_info("balancing is off; %s",
                 settings->on_stop == STOP_HOLD ? "the switches stay as they are" : "both paths are open");
        return EXIT_SUCCESS;
}
