/* The store's thread. Nothing that hands it work can block: what does not fit is counted and dropped. */
#pragma once

#include "store/ledger.h"
#include "store/record.h"
#include "store/settings.h"

#define STORE_RECENT_EVENTS 200

struct store_settings {
        const char *directory;
        struct record_shape shape;
        unsigned scan_interval_ms;
        bool simulated;
        struct history_settings history;
};

struct store;

/* Fails only with -ENOMEM, or -EADDRINUSE if another bmsd has the directory. A database that cannot be
 * opened is logged and tried again later; a corrupt one is set aside. */
int store_open(const struct store_settings *settings, struct store **ret);

/* Before store_start(): what the last run left. If its latches cannot be read, the state has the fault
 * latches_unreadable. */
void store_load(struct store *store, struct saved_state *state,
                void (*visit)(const struct event *event, void *context), void *context);

int store_start(struct store *store);

/* Writes what is queued, and frees the store. Returns -EIO if anything was left unwritten. */
int store_close(struct store *store);

/* For the control thread. The draft is NULL when the queue is full. */
struct record *store_draft_record(struct store *store);
void store_post_record(struct store *store);
struct saved_state *store_draft_state(struct store *store);
void store_post_state(struct store *store);
/* Counts the changes of the latches and bans that have been posted. */
uint32_t store_latch_version(const struct store *store);
/* True at least once for each failure, however brief. */
bool store_is_failing(struct store *store);

/* For the main thread. Commits everything queued so far without waiting for the interval. */
void store_add_event(struct store *store, const struct event *event);
/* The counters as last committed; good until the next call. */
const struct counters *store_counters(struct store *store);

/* For any thread. */
uint64_t store_dropped(struct store *store);
/* 0 once that version is on the disk, -EINPROGRESS until it has been tried, else why it failed. */
int store_latch_result(struct store *store, uint32_t version);
/* Whether a producer that can afford to should wait. */
bool store_is_behind(struct store *store);
