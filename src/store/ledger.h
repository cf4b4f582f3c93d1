/* The counters as the disk has them. Clients are shown only these, so that a power cut cannot make one fall.
 */
#pragma once

#include "base/mailbox.h"
#include "store/database.h"
#include "store/record.h"

struct counters {
        struct throughput throughput;
        struct totals totals;
};

struct ledger {
        struct counters committed; /* the store thread's */
        struct mailbox news;
        const struct counters *shown; /* the main thread's */
};

int ledger_init(struct ledger *ledger);
void ledger_done(struct ledger *ledger);

/* Adds what has moved since the last commit to the state's hour. Returns an SQLite result code. */
int ledger_write(const struct ledger *ledger, sqlite3 *db, const struct saved_state *state);

/* Once that state has been committed, or read at the start. */
void ledger_note_saved(struct ledger *ledger, const struct pack_memory *memory);

/* For the main thread; good until the next call. */
const struct counters *ledger_counters(struct ledger *ledger);
