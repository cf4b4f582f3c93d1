/* Chooses cautious limits for a pack, within what a board can see and carry. */
#pragma once

#include "config/config.h"
#include "config/draft/chemistry.h"

#define PLAN_PROBLEM_MAX 512

struct temperature_levels {
        double trip_c, release_c;
};

struct plan {
        /* The caller sets these. */
        const char *board;
        const struct chemistry *chemistry;
        unsigned cells;
        double capacity_ah;

        unsigned modules; /* of a front end that is a chain of chips; otherwise 0 */
        struct voltage_levels over, under;
        bool narrowed_by_board;
        double absorption_v, float_v;
        double trip_a[PATH_COUNT], current_a[PATH_COUNT], tail_current_a;
        bool held_by_board[PATH_COUNT];
        struct temperature_levels hot[PATH_COUNT], cold[PATH_COUNT];
        double hard[HARD_LIMIT_COUNT]; /* NaN for one that nothing on the board enforces */

        char problem[PLAN_PROBLEM_MAX];
};

/* example is the board's own config. If the pack cannot use it, returns -EINVAL and sets the problem. */
int plan_make(struct plan *plan, const struct config *example);
