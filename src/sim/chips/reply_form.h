/* Which bits of a chip's reply are its form and status, and which are measurements or trim that differ from
 * board to board. */
#pragma once

#include "board/board.h"
#include "io/operation.h"

/* Adds the first kind to mask, which has a byte for each one received. Returns false if the reply's checksum
 * is wrong. A driver that is not listed has no such bits. */
bool reply_form(const char *driver, const struct board_settings *board, const struct io_frame *frame,
                uint8_t *mask);
