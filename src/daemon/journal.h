/* Where an event goes: the log, the store, and the recent ones that D-Bus serves. */
#pragma once

#include "base/log.h"
#include "daemon/snapshot.h"
#include "store/store.h"

struct journal {
        struct store *store;
        struct event recent[STORE_RECENT_EVENTS];
        unsigned total;
        struct log_limit fault_limits[FAULT_COUNT], problem_limits[PART_COUNT];
        struct chip_problem logged_problems[PART_COUNT];
        bool restricted;
        struct flag_list outputs;
        double logged_limits[HARD_LIMIT_COUNT];
};

/* For store_load(): an event of an earlier run. */
void journal_recall(const struct event *event, void *journal);

/* Returns the event as it was recorded. */
const struct event *journal_add_fault(struct journal *journal, const struct timed_event *timed);
void journal_add_info(struct journal *journal, int64_t time_ms, const char *name, const char *format, ...)
        PRINTF_LIKE(4);

/* Says what became of the learned capacities and resistances, unless nothing did. */
void journal_add_wear_change(struct journal *journal, int64_t time_ms, enum wear_change change);

/* Reports hardware problems and the protector's limits when they change, each output that switches, and the
 * end of the restrictions. */
void journal_watch(struct journal *journal, const struct snapshot *snapshot);

/* How many are at hand, and each of them; age 0 is the newest. */
unsigned journal_count(const struct journal *journal);
const struct event *journal_event(const struct journal *journal, unsigned age);
