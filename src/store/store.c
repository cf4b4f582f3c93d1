#include "store/store.h"

#include <errno.h>
#include <math.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/doorbell.h"
#include "base/log.h"
#include "base/mailbox.h"
#include "base/thread.h"
#include "io/kernel.h"
#include "store/directory.h"
#include "store/events.h"
#include "store/history.h"
#include "store/latch_keeper.h"
#include "store/saved.h"

#define QUEUED_EVENTS 256
#define MIN_RECORDS 1024
#define RETRY_MS 2000
#define LATE_SCAN_MS 500
#define STATE_COMMITS 5
#define STATE_STEP_PCT 0.2

struct state_mark {
        int64_t time_ms;
        double soc_pct;
        enum charge_stage stage;
};

struct store {
        struct store_settings settings;
        char *path;
        int directory_fd;
        sqlite3 *db;
        struct history *history;
        pthread_t thread;
        bool started;

        struct latch_keeper keeper;
        struct latch_record latches; /* as found at the start */
        bool has_latch_file, latches_lost;

        struct ring records, events;
        struct mailbox states;
        struct doorbell doorbell;
        atomic_bool stopping, failing;
        atomic_bool stumbled; /* a failure that was over before any scan could see it */
        _Atomic uint32_t dropped;
        int64_t commit_due_us; /* the control thread's */

        struct ledger ledger;
        struct history_progress progress;
        const struct saved_state *state; /* the newest */
        struct state_mark saved_mark;
        uint32_t noted_dropped;
        int set_aside_as;
        struct log_limit log_limit;
        char problem[DATABASE_PROBLEM_MAX]; /* the last one met, or empty */
};

/* One cause may follow another with no good commit between them. An empty one is none. */
static void set_problem(struct store *store, const char *problem) {
        bool failing = problem[0] != '\0';

        atomic_store(&store->failing, failing);
        if (strcmp(problem, store->problem) == 0)
                return;
        snprintf(store->problem, sizeof(store->problem), "%s", problem);
        if (!log_limit_allows(&store->log_limit, store->path, kernel_now_us()))
                return;
        if (failing)
                log_warning("%s: %s; protection goes on without recording", store->path, problem);
        else
                log_info("%s: recording again", store->path);
}

static int claim_directory(struct store *store) {
        if (store->directory_fd < 0)
                store->directory_fd = directory_claim(store->settings.directory);
        return store->directory_fd < 0 ? store->directory_fd : 0;
}

static int connect_database(struct store *store, char problem[DATABASE_PROBLEM_MAX]) {
        int r = claim_directory(store);

        if (r < 0) {
                snprintf(problem, DATABASE_PROBLEM_MAX, "cannot use its directory: %s", strerror(-r));
                return SQLITE_CANTOPEN;
        }
        return store->db ? SQLITE_OK : database_open(store->path, CURRENT_SCHEMA, &store->db, problem);
}

static void disconnect(struct store *store) {
        history_free(store->history);
        database_abandon(store->db);
        store->history = NULL;
        store->db = NULL;
}

/* The trips that were being recorded, and the totals last written, are in the other file. */
static void start_afresh(struct store *store) {
        disconnect(store);
        store->progress = (struct history_progress){ .position = store->progress.position };
        store->saved_mark = (struct state_mark){ 0 };
}

static bool set_aside(struct store *store) {
        disconnect(store);
        /* Until then, the next start would find a sound database and no sign that latches were lost. */
        if (!store->keeper.file_is_unreadable && !atomic_load(&store->keeper.file_is_sound))
                return false;

        int number = database_set_aside(store->path);
        if (number < 0)
                return false;
        start_afresh(store);
        store->set_aside_as = number;
        atomic_store(&store->stumbled, true);
        log_warning("%s: corrupt; kept as history.db.corrupt-%d, and a new one begun", store->path, number);
        return true;
}

/* What the store has to say of itself, so that a gap in the history comes with its reason. */
static int write_notes(struct store *store, uint32_t dropped) {
        struct event note = { .time_ms = store->state ? store->state->time_ms : kernel_wall_ms(),
                              .kind = "info" };
        int r = SQLITE_OK;

        if (store->set_aside_as > 0) {
                note.value = NAN;
                snprintf(note.name, sizeof(note.name), "database_replaced");
                snprintf(note.message, sizeof(note.message),
                         "the database was corrupt, and is kept as history.db.corrupt-%d",
                         store->set_aside_as);
                r = events_write(store->db, &note);
        }
        if (r == SQLITE_OK && dropped != store->noted_dropped) {
                note.value = dropped - store->noted_dropped;
                snprintf(note.name, sizeof(note.name), "records_lost");
                snprintf(note.message, sizeof(note.message),
                         "%.0f scans or events were lost while the database could not keep up", note.value);
                r = events_write(store->db, &note);
        }
        return r;
}

static int write_readings(struct store *store, struct history_progress *progress) {
        int r = store->history ? SQLITE_OK
                               : history_new(store->db, &store->settings.history, store->settings.shape,
                                             &store->history);

        return r == SQLITE_OK ? history_write(store->history, &store->records, progress) : r;
}

static struct state_mark mark_of(const struct saved_state *state) {
        const struct pack_memory *pack = &state->pack;

        return (struct state_mark){ state->time_ms, pack->soc_cells > 0 ? pack->cell_soc_pct[0] : -1,
                                    pack->stage };
}

/* The state is several rows for each cell and outweighs a commit's readings, so it waits while little moves.
 */
static bool state_is_due(struct store *store, uint32_t last_event) {
        if (!store->state)
                return false;

        struct state_mark now = mark_of(store->state), saved = store->saved_mark;
        double commits = (double) llabs(now.time_ms - saved.time_ms) / 1000 /
                         store->settings.history.commit_interval_s;
        if (ring_tail(&store->events) != last_event || atomic_load(&store->stopping))
                return true;
        if (now.stage != saved.stage || fabs(now.soc_pct - saved.soc_pct) >= STATE_STEP_PCT)
                return true;
        return round(commits) >= STATE_COMMITS;
}

/* Nothing leaves a queue until it is committed, so a failure loses nothing while the queues last. */
static int commit(struct store *store, uint32_t last_event, bool with_readings) {
        struct history_progress progress = store->progress;
        uint32_t dropped = atomic_load(&store->dropped);
        bool with_state = state_is_due(store, last_event);
        int r = database_exec(store->db, "BEGIN IMMEDIATE");

        for (uint32_t i = ring_tail(&store->events); r == SQLITE_OK && i != last_event; i++)
                r = events_write(store->db, ring_at(&store->events, i));
        if (r == SQLITE_OK && with_state)
                r = saved_write(store->db, store->state);
        if (r == SQLITE_OK && with_state)
                r = ledger_write(&store->ledger, store->db, store->state);
        if (r == SQLITE_OK && with_readings)
                r = write_notes(store, dropped);
        if (r == SQLITE_OK && with_readings)
                r = write_readings(store, &progress);
        if (r == SQLITE_OK)
                r = database_exec(store->db, "COMMIT");
        if (r != SQLITE_OK) {
                disconnect(store);
                return r;
        }
        ring_release_before(&store->events, last_event);
        if (with_state) {
                store->saved_mark = mark_of(store->state);
                ledger_note_saved(&store->ledger, &store->state->pack);
        }
        if (with_readings) {
                store->progress = progress;
                store->noted_dropped = dropped;
                store->set_aside_as = 0;
                history_release(&store->records, &progress);
        }
        return r;
}

/* A fault and its latch are small, and may fit where the readings do not. */
static void write_essentials(struct store *store, uint32_t last_event, bool out_of_room) {
        char ignored[DATABASE_PROBLEM_MAX];

        if (connect_database(store, ignored) != SQLITE_OK)
                return;
        /* A log that has been copied into the database is written over instead of growing. */
        if (out_of_room)
                sqlite3_wal_checkpoint(store->db, "main");
        if (ring_tail(&store->events) != last_event)
                commit(store, last_event, false);
}

static int write_queued(struct store *store, uint32_t last_event, char problem[DATABASE_PROBLEM_MAX]) {
        int r = connect_database(store, problem);

        if (r != SQLITE_OK)
                return r;
        r = database_limit_log(store->db);

        bool held_by_reader = r == SQLITE_BUSY;
        if (r == SQLITE_OK)
                r = commit(store, last_event, true);
        if (r == SQLITE_OK)
                return r;
        snprintf(problem, DATABASE_PROBLEM_MAX, "%s",
                 held_by_reader ? "a reader holds a transaction open" : sqlite3_errstr(r));

        if (held_by_reader || r == SQLITE_FULL || r == SQLITE_IOERR)
                write_essentials(store, last_event, !held_by_reader);
        return r;
}

static void flush(struct store *store) {
        /* Counted first: the state that goes with these was posted before them. */
        uint32_t last_event = ring_head(&store->events);
        const struct saved_state *state = mailbox_take(&store->states);
        char problem[DATABASE_PROBLEM_MAX];

        if (state)
                store->state = state;
        if (store->db && database_has_moved(store->db)) {
                /* The log keeps the old name, so what it holds must follow the file now. */
                sqlite3_wal_checkpoint_v2(store->db, "main", SQLITE_CHECKPOINT_TRUNCATE, NULL, NULL);
                start_afresh(store);
        }

        int r = write_queued(store, last_event, problem);
        if (database_is_corrupt(r) && set_aside(store))
                r = write_queued(store, last_event, problem);
        set_problem(store, r == SQLITE_OK ? "" : problem);
}

/* The scans ring for each commit, so that commits keep to simulated time. The timeout is for when they stop.
 */
static void *run(void *argument) {
        struct store *store = argument;
        struct pollfd doorbell = { .fd = store->doorbell.fd, .events = POLLIN };
        int patience_ms = (int) store->settings.history.commit_interval_s * 1000 + LATE_SCAN_MS;

        for (bool last = false; !last;) {
                poll(&doorbell, 1, atomic_load(&store->failing) ? RETRY_MS : patience_ms);
                doorbell_answer(&store->doorbell);
                last = atomic_load(&store->stopping);
                flush(store);
        }
        return NULL;
}

static void raise_latches_unreadable(struct latches *latches) {
        latches->faults[FAULT_LATCHES_UNREADABLE] =
                (struct fault_memory){ .raised = true, .latch = LATCH_ALWAYS, .trips = 1 };
}

/* With no latch file, the latches are those in the database, if there was one. */
static void check_takeover(struct store *store, bool had_database) {
        struct latch_record record = { .simulated = store->settings.simulated };

        if (!had_database)
                return;
        if (store->db && saved_check(store->db) == SQLITE_OK)
                return;
        log_error("%s: its latches and bans cannot be read, so charging and discharging stay switched off "
                  "until bmsctl clear-faults",
                  store->path);
        store->latches_lost = true;
        raise_latches_unreadable(&record.latches);
        atomic_store(&store->keeper.file_is_sound, latch_file_write(store->settings.directory, &record) == 0);
}

static int open_first(struct store *store) {
        char problem[DATABASE_PROBLEM_MAX];

        if (asprintf(&store->path, "%s/history.db", store->settings.directory) < 0) {
                store->path = NULL;
                return -ENOMEM;
        }
        if (claim_directory(store) == -EADDRINUSE)
                return -EADDRINUSE;

        int latch_result = latch_keeper_read(&store->keeper, &store->latches);
        bool had_database = access(store->path, F_OK) == 0;
        int r = connect_database(store, problem);

        store->has_latch_file = latch_result == 0;
        store->latches_lost = store->keeper.file_is_unreadable;
        if (latch_result == -ENOENT)
                check_takeover(store, had_database);
        if (database_is_corrupt(r))
                set_aside(store);
        if (r != SQLITE_OK && store->set_aside_as == 0)
                set_problem(store, problem);
        return 0;
}

int store_open(const struct store_settings *settings, struct store **ret) {
        /* A black box's past, and as long again as a commit may be put off. */
        unsigned span_ms = (unsigned) (BLACKBOX_BEFORE_US / US_PER_MS) +
                           1000 * (settings->history.commit_interval_s + 30);
        unsigned capacity = span_ms / settings->scan_interval_ms;
        struct store *store = calloc(1, sizeof(*store));

        if (!store)
                return -ENOMEM;
        store->settings = *settings;
        store->directory_fd = -1;

        int r = ring_init(&store->records, record_size(settings->shape),
                          capacity > MIN_RECORDS ? capacity : MIN_RECORDS);
        if (r == 0)
                r = ring_init(&store->events, sizeof(struct event), QUEUED_EVENTS);
        if (r == 0)
                r = mailbox_init(&store->states, sizeof(struct saved_state));
        if (r == 0)
                r = doorbell_init(&store->doorbell);
        if (r == 0)
                r = ledger_init(&store->ledger);
        if (r == 0)
                r = latch_keeper_init(&store->keeper, settings->directory);
        if (r == 0)
                r = open_first(store);
        if (r < 0)
                store_close(store);
        else
                *ret = store;
        return r;
}

void store_load(struct store *store, struct saved_state *state,
                void (*visit)(const struct event *event, void *context), void *context) {
        *state = (struct saved_state){ 0 };
        if (store->db && saved_read(store->db, state) == SQLITE_OK)
                events_read(store->db, STORE_RECENT_EVENTS, visit, context);
        else
                log_warning("%s: the saved state of charge could not be read", store->path);
        state->found = state->time_ms != 0;
        if (store->has_latch_file) {
                bool history_is_real = state->found && !state->simulated;

                state->pack.latches = store->latches.latches;
                state->simulated = store->latches.simulated && !history_is_real;
                state->found = true;
        }
        if (store->latches_lost)
                raise_latches_unreadable(&state->pack.latches);
        if (state->simulated == store->settings.simulated)
                ledger_note_saved(&store->ledger, &state->pack);
}

int store_start(struct store *store) {
        int r = latch_keeper_start(&store->keeper);

        if (r < 0)
                return r;
        store->started = true;
        r = thread_start(&store->thread, "store", run, store);
        if (r < 0)
                store->started = false;
        return r;
}

int store_close(struct store *store) {
        if (!store)
                return 0;
        if (store->started) {
                atomic_store(&store->stopping, true);
                doorbell_ring(&store->doorbell);
                pthread_join(store->thread, NULL);
        }

        int r = atomic_load(&store->failing) ? -EIO : 0;
        latch_keeper_done(&store->keeper);
        history_free(store->history);
        database_close(store->db);
        if (store->directory_fd >= 0)
                close(store->directory_fd);
        doorbell_done(&store->doorbell);
        ledger_done(&store->ledger);
        mailbox_done(&store->states);
        ring_done(&store->events);
        ring_done(&store->records);
        free(store->path);
        free(store);
        return r;
}

struct record *store_draft_record(struct store *store) {
        struct record *record = ring_reserve(&store->records);

        if (!record)
                atomic_fetch_add(&store->dropped, 1);
        return record;
}

void store_post_record(struct store *store) {
        const struct record *record = ring_at(&store->records, ring_head(&store->records));
        int64_t now_us = record->monotonic_us, scan_us = store->settings.scan_interval_ms * US_PER_MS;

        ring_commit(&store->records);
        if (now_us + scan_us / 2 < store->commit_due_us)
                return;
        store->commit_due_us = now_us + store->settings.history.commit_interval_s * US_PER_S;
        doorbell_ring(&store->doorbell);
}

struct saved_state *store_draft_state(struct store *store) {
        return mailbox_draft(&store->states);
}

void store_post_state(struct store *store) {
        const struct saved_state *state = mailbox_draft(&store->states);

        latch_keeper_post(&store->keeper, &(struct latch_record){ state->simulated, state->pack.latches });
        mailbox_post(&store->states);
}

uint32_t store_latch_version(const struct store *store) {
        return store->keeper.version;
}

int store_latch_result(struct store *store, uint32_t version) {
        return latch_keeper_result(&store->keeper, version);
}

void store_add_event(struct store *store, const struct event *event) {
        if (ring_push(&store->events, event) < 0)
                atomic_fetch_add(&store->dropped, 1);
        doorbell_ring(&store->doorbell);
}

const struct counters *store_counters(struct store *store) {
        return ledger_counters(&store->ledger);
}

bool store_is_failing(struct store *store) {
        if (atomic_exchange(&store->stumbled, false))
                return true;
        return atomic_load(&store->failing) || atomic_load(&store->keeper.error) < 0;
}

uint64_t store_dropped(struct store *store) {
        return atomic_load(&store->dropped);
}

bool store_is_behind(struct store *store) {
        if (atomic_load(&store->failing))
                return false;

        bool behind = ring_room(&store->records) == 0 || ring_room(&store->events) < QUEUED_EVENTS / 2;
        if (behind)
                doorbell_ring(&store->doorbell);
        return behind;
}
