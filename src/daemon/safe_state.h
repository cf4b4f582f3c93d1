/* bmsd --safe-state: turning off what outlives a dead daemon. */
#pragma once

#include "board/board.h"

/* Returns the exit status. */
int safe_state_apply(struct io *io, struct board_settings *settings, unsigned cells);

/* Logs each part that failed in board_stop(). */
void safe_state_report(const struct board *board);
