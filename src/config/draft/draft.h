/* A first config for a pack on one of the examples' boards. */
#pragma once

#include "config/draft/plan.h"

struct draft {
        struct plan plan;
        char *text;
        struct config config; /* the text, as bmsd reads it */
};

/* Give the plan its board, chemistry, cells and capacity, and leave the rest zero. The text loads with no
 * warning. On failure the plan's problem says why; -EINVAL means that this pack cannot use this board.
 * Call draft_done() either way. */
int draft_make(struct draft *draft);
void draft_done(struct draft *draft);
