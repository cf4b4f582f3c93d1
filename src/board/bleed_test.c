#include "board/bleed_test.h"

#include <string.h>

#include "board/board_state.h"

bool board_can_read_while_bleeding(const struct board *board) {
        if (!board->capabilities.bleeds)
                return false;
        return board->frontend->driver->read_while_bleeding || board->protector;
}

static int read_by_protector(struct board *board, double *cell_v) {
        struct measurement measurement;

        io_delay_us(board->io, board_protector_capabilities(board->settings, board->cells).refresh_us);
        measurement_reset(&measurement, board->cells, board->sensors);
        if (board->protector->driver->refresh)
                board->protector->driver->refresh(board->protector);

        int r = board->protector->driver->measure(board->protector, &board->role, &measurement);
        if (r < 0)
                return r;
        memcpy(cell_v, measurement.secondary_cell_v, board->cells * sizeof(*cell_v));
        return 0;
}

int board_read_while_bleeding(struct board *board, double *cell_v) {
        const struct frontend_driver *driver = board->frontend->driver;
        int r = driver->read_while_bleeding ? driver->read_while_bleeding(board->frontend, cell_v)
                                            : read_by_protector(board, cell_v);

        if (r < 0)
                return r;
        return extremes_of(cell_v, board->cells).complete ? 0 : -ENODATA;
}

bool board_can_read_after_bleeding(const struct board *board) {
        return board->frontend && board->frontend->driver->read_after_bleeding;
}

int board_read_after_bleeding(struct board *board, unsigned cell, int64_t pause_us, double *ret_v) {
        return board->frontend->driver->read_after_bleeding(board->frontend, cell, pause_us, ret_v);
}
