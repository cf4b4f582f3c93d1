/* Carries out what a scan has decided. */
#include <string.h>

#include "board/board_state.h"

void board_switch(struct board *board, const struct commands *commands) {
        enum switch_command fets[PATH_COUNT] = { [PATH_CHARGE] = commands->switches[PATH_CHARGE],
                                                 [PATH_DISCHARGE] = commands->switches[PATH_DISCHARGE] };

        /* Contactors first: they must not wait for a stalled I2C bus. */
        board->coils_failed = board_note(board, PART_LINES, lines_drive(&board->lines, commands)) < 0;
        board->outputs_failed =
                board_note(board, PART_LINES, output_lines_drive(&board->outputs, commands)) < 0;
        if (commands->balancer_hz == 0)
                board_note(board, PART_BALANCER, balancer_run(&board->balancer, 0));
        /* FETs in series with the contactors have to pass the precharge current. */
        if (commands->precharge && board->settings->switch_driver == SWITCHES_CONTACTORS)
                fets[PATH_DISCHARGE] = SWITCH_CLOSE;
        for (enum path path = 0; path < PATH_COUNT; path++)
                board->bypassed[path] = fets[path] == SWITCH_BYPASS;
        board->paths_closed = commands->switches[PATH_CHARGE] == SWITCH_CLOSE &&
                              commands->switches[PATH_DISCHARGE] == SWITCH_CLOSE;
        if (board->protector)
                board_note(board, PART_PROTECTOR, board->protector->driver->drive(board->protector, fets));
}

static void bleed(struct board *board, const bool *cells) {
        if (board->capabilities.bleeds)
                board_note(board, PART_FRONTEND, board->frontend->driver->bleed(board->frontend, cells));
        else if (board->protector)
                board_note(board, PART_PROTECTOR, board->protector->driver->bleed(board->protector, cells));
}

void board_act(struct board *board, const struct commands *commands) {
        struct protector *protector = board->protector;

        board_switch(board, commands);
        board->balancing = commands->balancer_hz > 0;
        if (board->balancing)
                board_note(board, PART_BALANCER, balancer_run(&board->balancer, commands->balancer_hz));
        bleed(board, commands->bleeding);
        if (protector && commands->chip_releases)
                board_note(board, PART_PROTECTOR,
                           protector->driver->release_latch(protector, commands->chip_releases));
        if (board_note(board, PART_LINES, lines_beat(&board->lines)) < 0)
                board->coils_failed = true;
        board->acted_at_us = io_now_us(board->io);
}

/* Nothing would turn such a FET off again when the current turns. */
static void end_bypass(struct board *board) {
        enum switch_command fets[PATH_COUNT];

        for (enum path path = 0; path < PATH_COUNT; path++)
                fets[path] = board->bypassed[path] ? SWITCH_OPEN : SWITCH_LEAVE;
        if (board->bypassed[PATH_CHARGE] || board->bypassed[PATH_DISCHARGE])
                board_note(board, PART_PROTECTOR, board->protector->driver->drive(board->protector, fets));
}

int board_stop(struct board *board, enum stop_policy policy) {
        const struct commands open = { .switches = { SWITCH_OPEN, SWITCH_OPEN } };

        memset(board->failed, 0, sizeof(board->failed));
        board_note(board, PART_LINES, lines_drive(&board->lines, &open));
        board_note(board, PART_LINES, output_lines_drive(&board->outputs, &open));
        board_note(board, PART_BALANCER, balancer_run(&board->balancer, 0));
        if (board->capabilities.bleeds)
                board_note(board, PART_FRONTEND, board->frontend->driver->stop(board->frontend));
        end_bypass(board);
        if (board->protector)
                board_note(board, PART_PROTECTOR,
                           board->protector->driver->stop(board->protector, policy == STOP_OPEN));
        for (enum board_part part = 0; part < PART_COUNT; part++)
                if (board->failed[part])
                        return board->health[part].problem.error;
        return 0;
}
