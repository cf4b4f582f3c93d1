/* The packs, and what they come to at each step. No I/O. */
#pragma once

#include "bank/member.h"

#define BANK_MAX_PACKS 64
#define BANK_STEP_MS 250

struct bank {
        size_t count;
        struct member members[BANK_MAX_PACKS];
        bool has_spare;

        /* As of the last step. */
        int64_t stepped_at_us;
        uint64_t steps;
        struct bank_pack packs[BANK_MAX_PACKS];
        size_t live_count;
        struct bank_limits limits;
        fault_set faults, latched, warnings;
};

void bank_init(struct bank *bank, bool has_spare, int64_t now_us);
void bank_done(struct bank *bank);

/* Returns -EEXIST for an ID that it has, and -ENOSPC if it is full. */
int bank_add(struct bank *bank, const char *id);

void bank_step(struct bank *bank, int64_t now_us);
