/* The fault campaign: random packs, loads and defects, judged by the modelled cells' true state. */
#pragma once

#include "rig.h"

#define MAX_DEFECTS 2
/* Abuse and defects end by this time, and recovery is awaited from then. */
#define CALM_FROM_S 45.0

struct trial {
        uint64_t seed;
        const char *board;
        struct rig *rig;
        bool gentle; /* within every limit, with an obedient load and no defect */
        unsigned defect_count;
        enum defect defects[MAX_DEFECTS];
        double restart_at_s; /* INFINITY for none */
};

/* Everything about the trial follows from its seed. */
void trial_generate(struct trial *trial, uint64_t seed);

struct outcome {
        char violation[200]; /* empty if there was none */
        fault_set raised;
        double closest_call; /* the longest excess, as a share of its bound */
};

void trial_judge(struct trial *trial, struct outcome *outcome, bool verbose);

static inline bool trial_has(const struct trial *trial, enum defect defect) {
        for (unsigned i = 0; i < trial->defect_count; i++)
                if (trial->defects[i] == defect)
                        return true;
        return false;
}

static inline bool is_bq769x0(const struct board_settings *board) {
        return board->protector.present && !defect_applies(DEFECT_PROTECTOR_OVERHEAT, board);
}

static inline bool measures_stack(const struct board_settings *board) {
        return board->frontend.present ? frontend_reach(&board->frontend, MIN_CELLS).bleeds
                                       : !is_bq769x0(board);
}
