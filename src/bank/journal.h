/* The bank's events: packs that come and go, and their faults and warnings. They go to the log, and the
 * latest are kept in memory. */
#pragma once

#include "bank/bank.h"
#include "base/log.h"

#define BANK_EVENTS 200

struct bank_event {
        int64_t time_ms;
        const char *kind, *name;
        char message[256];
};

/* Start from all zero. */
struct bank_journal {
        struct bank_event events[BANK_EVENTS];
        uint64_t count; /* ever */
        struct log_limit log_limit;
        struct noted_pack {
                bool is_known, live;
                fault_set faults, warnings;
        } noted[BANK_MAX_PACKS];
};

/* Notes what has changed since the last call. */
void bank_journal_update(struct bank_journal *journal, const struct bank *bank, int64_t time_ms);

size_t bank_journal_count(const struct bank_journal *journal);
/* 0 is the newest. */
const struct bank_event *bank_journal_event(const struct bank_journal *journal, size_t age);
