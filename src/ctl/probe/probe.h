/* Shared by the parts of bmsctl probe. */
#pragma once

#include <jansson.h>

#include "config/config.h"

enum finding {
        FINDING_OK,
        FINDING_WARNING,
        FINDING_FAILED
};

struct probe {
        struct config config;
        struct measurement measurement;
        json_t *checks;
        unsigned failures;
        struct gpio *boot; /* the protector's, if it has one; the board owns it */
        bool simulated, woke_protector;
};

void probe_note(struct probe *probe, enum finding finding, const char *subject, const char *format, ...)
        PRINTF_LIKE(4);

/* board_open(), with a check of each device node and line that it asks for. NULL if any fails. */
struct board *probe_open(struct probe *probe, struct io *io);

/* Takes one scan, and checks the chips and what they read. */
void probe_scan(struct probe *probe, struct io *io, struct board *board);
