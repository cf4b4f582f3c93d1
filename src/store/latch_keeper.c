#include "store/latch_keeper.h"

#include <errno.h>
#include <poll.h>
#include <string.h>

#include "base/log.h"
#include "base/thread.h"

#define RETRY_MS 2000

struct letter {
        uint32_t version;
        struct latch_record record;
};

int latch_keeper_init(struct latch_keeper *keeper, const char *directory) {
        int r = mailbox_init(&keeper->mailbox, sizeof(struct letter));

        keeper->directory = directory;
        return r < 0 ? r : doorbell_init(&keeper->doorbell);
}

int latch_keeper_read(struct latch_keeper *keeper, struct latch_record *ret) {
        int r = latch_file_read(keeper->directory, ret);

        keeper->file_is_unreadable = r < 0 && r != -ENOENT;
        atomic_store(&keeper->file_is_sound, r == 0);
        if (keeper->file_is_unreadable)
                log_error("%s/%s: %s; it is left as it is, and charging and discharging stay switched off "
                          "until bmsctl clear-faults",
                          keeper->directory, LATCH_FILE,
                          r == -EBADMSG ? "damaged, or written by a later bmsd" : strerror(-r));
        return r;
}

static int make_way(struct latch_keeper *keeper, const struct latch_record *record) {
        if (record->latches.faults[FAULT_LATCHES_UNREADABLE].latch != LATCH_NONE)
                return -EBADMSG;

        int number = latch_file_set_aside(keeper->directory);
        if (number < 0 && number != -ENOENT)
                return number;
        if (number > 0)
                log_warning("%s/" LATCH_FILE ": kept as " LATCH_FILE ".unreadable-%d, and a new one begun",
                            keeper->directory, number);
        keeper->file_is_unreadable = false;
        return 0;
}

static void write_letter(struct latch_keeper *keeper, const struct letter *letter) {
        int r = keeper->file_is_unreadable ? make_way(keeper, &letter->record) : 0;

        if (r == 0)
                r = latch_file_write(keeper->directory, &letter->record);
        if (r == 0)
                atomic_store(&keeper->file_is_sound, true);

        int before = atomic_exchange(&keeper->error, r);
        if (r < 0 && r != before && r != -EBADMSG)
                log_error("%s/" LATCH_FILE
                          ": %s; latches and bans hold, but a restart would lose the new ones",
                          keeper->directory, strerror(-r));
        atomic_store(&keeper->tried_version, letter->version);
}

static void *run(void *argument) {
        struct latch_keeper *keeper = argument;
        struct pollfd doorbell = { .fd = keeper->doorbell.fd, .events = POLLIN };
        const struct letter *unwritten = NULL;

        for (bool last = false; !last;) {
                poll(&doorbell, 1, unwritten ? RETRY_MS : -1);
                doorbell_answer(&keeper->doorbell);
                last = atomic_load(&keeper->stopping);

                const struct letter *newer = mailbox_take(&keeper->mailbox);
                if (newer)
                        unwritten = newer;
                if (unwritten)
                        write_letter(keeper, unwritten);
                if (atomic_load(&keeper->error) == 0)
                        unwritten = NULL;
        }
        return NULL;
}

int latch_keeper_start(struct latch_keeper *keeper) {
        int r = thread_start(&keeper->thread, "latches", run, keeper);

        keeper->started = r == 0;
        return r;
}

void latch_keeper_done(struct latch_keeper *keeper) {
        if (keeper->started) {
                atomic_store(&keeper->stopping, true);
                doorbell_ring(&keeper->doorbell);
                pthread_join(keeper->thread, NULL);
        }
        doorbell_done(&keeper->doorbell);
        mailbox_done(&keeper->mailbox);
}

void latch_keeper_post(struct latch_keeper *keeper, const struct latch_record *record) {
        if (keeper->version > 0 && latches_equal(&keeper->posted.latches, &record->latches))
                return;
        keeper->posted = *record;
        keeper->version++;
        *(struct letter *) mailbox_draft(&keeper->mailbox) = (struct letter){ keeper->version, *record };
        mailbox_post(&keeper->mailbox);
        doorbell_ring(&keeper->doorbell);
}

int latch_keeper_result(struct latch_keeper *keeper, uint32_t version) {
        if (atomic_load(&keeper->tried_version) < version)
                return -EINPROGRESS;
        return atomic_load(&keeper->error);
}
