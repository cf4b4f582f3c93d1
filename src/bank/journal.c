#include "bank/journal.h"

#include <stdio.h>

struct entry {
        struct bank_journal *journal;
        const struct member *member;
        int64_t time_ms, now_us;
};

static void add(const struct entry *entry, const char *kind, const char *name, const char *lead,
                const char *text) {
        struct bank_journal *journal = entry->journal;
        struct bank_event *event = &journal->events[journal->count++ % BANK_EVENTS];

        *event = (struct bank_event){ .time_ms = entry->time_ms, .kind = kind, .name = name };
        snprintf(event->message, sizeof(event->message), "pack %s: %s%s", entry->member->id, lead, text);
        if (log_limit_allows(&journal->log_limit, "packs", entry->now_us))
                log_info("%s: %s", name, event->message);
}

static void add_changes(const struct entry *entry, fault_set before, fault_set now, const char *raised_kind,
                        const char *cleared_kind) {
        for (enum fault fault = 0; fault < FAULT_COUNT; fault++) {
                const struct fault_rule *rule = &fault_rules[fault];

                if (now & ~before & FAULT_BIT(fault))
                        add(entry, raised_kind, rule->name, "", rule->meaning);
                if (before & ~now & FAULT_BIT(fault))
                        add(entry, cleared_kind, rule->name, "", "cleared");
        }
}

static void note_pack(const struct entry *entry, struct noted_pack *noted) {
        const struct member *member = entry->member;
        const char *problem = member_problem(member, entry->now_us);
        bool has_moved = !noted->is_known || noted->live != !problem;

        noted->is_known = true;
        noted->live = !problem;
        if (problem) {
                if (has_moved)
                        add(entry, "warning_raised", "pack_lost", "not counted: ", problem);
                return;
        }
        if (has_moved)
                add(entry, "info", "pack_found", "", "counted");
        add_changes(entry, noted->faults, member->faults, "fault_raised", "fault_cleared");
        add_changes(entry, noted->warnings, member->warnings, "warning_raised", "warning_cleared");
        noted->faults = member->faults;
        noted->warnings = member->warnings;
}

void bank_journal_update(struct bank_journal *journal, const struct bank *bank, int64_t time_ms) {
        for (size_t i = 0; i < bank->count; i++) {
                const struct entry entry = { journal, &bank->members[i], time_ms, bank->stepped_at_us };

                note_pack(&entry, &journal->noted[i]);
        }
}

size_t bank_journal_count(const struct bank_journal *journal) {
        return journal->count < BANK_EVENTS ? (size_t) journal->count : BANK_EVENTS;
}

const struct bank_event *bank_journal_event(const struct bank_journal *journal, size_t age) {
        return &journal->events[(journal->count - 1 - age) % BANK_EVENTS];
}
