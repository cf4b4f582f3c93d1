/* Hears the packs on this host, over D-Bus. */
#pragma once

#include "bank/bank.h"
#include "client/watch.h"

/* Start from all zero. */
struct local_packs {
        struct local_pack {
                struct member *member;
                struct watch *watch;
        } packs[BANK_MAX_PACKS];
};

/* Every ID must be a pack's name. Call local_packs_done() either way. */
int local_packs_start(struct local_packs *local, sd_event *loop, struct bank *bank, bool user_bus);
void local_packs_done(struct local_packs *local);
