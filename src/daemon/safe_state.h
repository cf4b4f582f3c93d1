/* bmsd --safe-state: turning off what outlives a dead daemon. */
#pragma once

#include "board/board.h"
#include "daemon/options.h"

/* Keeps a copy of the config in force, since the file may be half edited when the daemon dies. */
void safe_state_remember(const struct options *options);

/* The copy's path if there is one, else NULL. The caller frees it. */
char *safe_state_config(void);

/* Returns the exit status. */
int safe_state_apply(struct io *io, struct board_settings *settings, unsigned cells);

/* Logs each part that failed in board_stop(). */
void safe_state_report(const struct board *board);
