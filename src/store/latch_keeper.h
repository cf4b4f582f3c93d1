/* The thread that writes the latch file. It is not the store's, so that a blocked database cannot delay it.
 */
#pragma once

#include <pthread.h>

#include "base/doorbell.h"
#include "base/mailbox.h"
#include "store/latch_file.h"

struct latch_keeper {
        const char *directory;
        struct mailbox mailbox;
        struct doorbell doorbell;
        pthread_t thread;
        bool started;
        atomic_bool stopping;

        /* The control thread's. */
        struct latch_record posted;
        uint32_t version; /* of what was posted; 0 before the first */

        atomic_bool
                file_is_unreadable; /* and so must not be overwritten until a person has cleared that fault */
        _Atomic uint32_t tried_version;
        atomic_int error; /* of the last try */
        atomic_bool file_is_sound;
};

/* directory must outlive it. */
int latch_keeper_init(struct latch_keeper *keeper, const char *directory);
int latch_keeper_start(struct latch_keeper *keeper);
/* Writes what is still waiting. */
void latch_keeper_done(struct latch_keeper *keeper);

/* Before the start. Logs why, if the file is there and cannot be read. */
int latch_keeper_read(struct latch_keeper *keeper, struct latch_record *ret);

/* For the control thread, after every scan. It never blocks, and does nothing unless the record has changed.
 */
void latch_keeper_post(struct latch_keeper *keeper, const struct latch_record *record);

/* 0 once that version or a later one is on the disk, -EINPROGRESS until it has been tried, else why it
 * failed. */
int latch_keeper_result(struct latch_keeper *keeper, uint32_t version);
