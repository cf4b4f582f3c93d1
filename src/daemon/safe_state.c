#include "daemon/safe_state.h"

#include "base/log.h"
#include "daemon/describe.h"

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
        log_info("balancing is off; %s", settings->on_stop == STOP_HOLD ? "the switches stay as they are"
                                                                        : switched_off_words(OPENS_BOTH));
        if (output_count(settings->outputs) > 0)
                log_info("each output is in its safe state");
        return EXIT_SUCCESS;
}
