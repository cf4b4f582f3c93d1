#include "store/store.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "io/kernel.h"
#include "store/events.h"
#include "store/history.h"
#include "store/saved.h"
#include "util/doorbell.h"
#include "util/log.h"
#include "util/mailbox.h"
#include "util/thread.h"

#define QUEUED_EVENTS 256
#define FEWEST_RECORDS 1024
#define RETRY_MS 2000

struct store {
        struct store_settings settings;
        char *path;
        int directory_fd;
        sqlite3 *db;
        pthread_t thread;
        bool started;

        struct ring records, events;
        struct mailbox states;
        struct doorbell doorbell;
        atomic_bool stopping, failing;
        _Atomic uint32_t dropped;

        struct history_progress progress;
        const struct saved_state *unwritten_state;
        struct log_limit log_limit;
};

static void set_problem(struct store *store, const char *problem) {
        if (atomic_exchange(&store->failing, problem != NULL) == (problem != NULL))
                return;
        if (!log_limit_allows(&store->log_limit, store->path, kernel_now_us()))
                return;
        if (problem)
                log_warning("%s: %s; protection goes on without recording", store->path, problem);
        else
                log_info("%s: recording again", store->path);
}

static void make_directories(const char *directory) {
        CLEANUP(freep) char *path = strdup(directory);

        for (char *slash = path; path && (slash = strchr(slash + 1, '/')); *slash = '/') {
                *slash = '\0';
                mkdir(path, 0755);
        }
        mkdir(directory, 0750);
}

static int claim_directory(struct store *store) {
        if (store->directory_fd >= 0)
                return 0;
        make_directories(store->settings.directory);

        int fd = open(store->settings.directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
        if (fd < 0)
                return -errno;
        if (flock(fd, LOCK_EX | LOCK_NB) < 0 && errno == EWOULDBLOCK) {
                close(fd);
                return -EADDRINUSE;
        }
        store->directory_fd = fd;
        return 0;
}

static int connect_database(struct store *store) {
        char problem[DATABASE_PROBLEM_MAX];
        int r = claim_directory(store);

        if (r == -EADDRINUSE && !store->started)
                return r;
        if (r < 0)
                snprintf(problem, sizeof(problem), "cannot use its directory: %s", strerror(-r));
        else
                store->db = database_open(store->path, problem);
        if (!store->db)
                set_problem(store, problem);
        return 0;
}

static int write_queued(struct store *store, struct history_progress *progress, uint32_t last_event) {
        int r = database_exec(store->db, "BEGIN IMMEDIATE");

        if (r == SQLITE_OK)
                r = history_write(store->db, &store->records, store->settings.shape, progress);
        for (uint32_t i = ring_tail(&store->events); r == SQLITE_OK && i != last_event; i++)
                r = events_write(store->db, ring_at(&store->events, i));
        if (r == SQLITE_OK && store->unwritten_state)
                r = saved_write(store->db, store->unwritten_state);
        return r == SQLITE_OK ? database_exec(store->db, "COMMIT") : r;
}

/* Nothing leaves a queue until it is committed, so a failure loses nothing while the queues last. */
static void flush(struct store *store) {
        uint32_t last_event = ring_head(&store->events);
        const struct saved_state *state = mailbox_take(&store->states);
        struct history_progress progress = store->progress;

        if (state)
                store->unwritten_state = state;
        if (!store->db)
                connect_database(store);
        if (!store->db)
                return;

        int r = write_queued(store, &progress, last_event);
        set_problem(store, r == SQLITE_OK ? NULL : sqlite3_errstr(r));
        if (r != SQLITE_OK) {
                sqlite3_close(store->db);
                store->db = NULL;
                return;
        }
        store->progress = progress;
        store->unwritten_state = NULL;
        history_release(&store->records, &progress);
        ring_release_before(&store->events, last_event);
}

static void *run(void *argument) {
        struct store *store = argument;
        struct pollfd doorbell = { .fd = store->doorbell.fd, .events = POLLIN };

        for (bool last = false; !last;) {
                poll(&doorbell, 1,
                     store_is_failing(store) ? RETRY_MS
                                             : (int) store->settings.history.commit_interval_s * 1000);
                doorbell_answer(&store->doorbell);
                last = atomic_load(&store->stopping);
                flush(store);
        }
        return NULL;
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
                          capacity > FEWEST_RECORDS ? capacity : FEWEST_RECORDS);
        if (r == 0)
                r = ring_init(&store->events, sizeof(struct event), QUEUED_EVENTS);
        if (r == 0)
                r = mailbox_init(&store->states, sizeof(struct saved_state));
        if (r == 0)
                r = doorbell_init(&store->doorbell);
        if (r == 0)
                r = asprintf(&store->path, "%s/history.db", settings->directory) < 0
                            ? -ENOMEM
                            : connect_database(store);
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
                log_warning("%s: the saved state of charge and latched faults could not be read",
                            store->path);
}

int store_start(struct store *store) {
        store->started = true;

        int r = thread_start(&store->thread, "store", run, store);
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

        int r = store_is_failing(store) ? -EIO : 0;
        sqlite3_close(store->db);
        if (store->directory_fd >= 0)
                close(store->directory_fd);
        doorbell_done(&store->doorbell);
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
        ring_commit(&store->records);
        if (ring_head(&store->records) % (store->records.capacity / 4) == 0)
                doorbell_ring(&store->doorbell);
}

struct saved_state *store_draft_state(struct store *store) {
        return mailbox_draft(&store->states);
}

void store_post_state(struct store *store) {
        mailbox_post(&store->states);
}

void store_add_event(struct store *store, const struct event *event) {
        if (ring_push(&store->events, event) < 0)
                atomic_fetch_add(&store->dropped, 1);
        doorbell_ring(&store->doorbell);
}

bool store_is_failing(struct store *store) {
        return atomic_load(&store->failing);
}

uint64_t store_dropped(struct store *store) {
        return atomic_load(&store->dropped);
}

bool store_is_behind(struct store *store) {
        bool behind = !store_is_failing(store) &&
                      (ring_room(&store->records) == 0 || ring_room(&store->events) < QUEUED_EVENTS / 2);

        if (behind)
                doorbell_ring(&store->doorbell);
        return behind;
}
