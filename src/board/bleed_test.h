/* Readings that a scan never takes, with which the self-test looks at the bleeders. Call them between scans.
 */
#pragma once

#include "board/board.h"

/* By a front end that can, or by a protector that watches the front end's bleeders. */
bool board_can_read_while_bleeding(const struct board *board);
int board_read_while_bleeding(struct board *board, double *cell_v);

/* Ends the bleeding, waits just so long, and reads that cell, counted from 0. */
bool board_can_read_after_bleeding(const struct board *board);
int board_read_after_bleeding(struct board *board, unsigned cell, int64_t pause_us, double *ret_v);
