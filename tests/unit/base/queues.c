#include <errno.h>
#include <sched.h>

#include "base/log.h"
#include "base/mailbox.h"
#include "base/ring.h"
#include "base/thread.h"
#include "unit.h"

#define ITEMS 100000

TEST(a_ring_refuses_when_full_and_keeps_order_when_positions_wrap) {
        CLEANUP(ring_done) struct ring ring;
        int item;

        ck_assert_int_eq(ring_init(&ring, sizeof(int), 3), 0);
        ring.head = ring.tail = UINT32_MAX - 1;
        for (item = 0; item < 4; item++)
                ck_assert_int_eq(ring_push(&ring, &item), 0);
        ck_assert_int_eq(ring_push(&ring, &item), -ENOBUFS);
        for (int expected = 0; expected < 4; expected++)
                ck_assert(ring_pop(&ring, &item) == 0 && item == expected);
        ck_assert_int_eq(ring_pop(&ring, &item), -ENODATA);
}

static void *post_many(void *mailbox) {
        for (int value = 1; value <= ITEMS; value++) {
                int *draft = mailbox_draft(mailbox);

                for (unsigned i = 0; i < 64; i++)
                        draft[i] = value;
                mailbox_post(mailbox);
        }
        return NULL;
}

TEST(a_mailbox_never_shows_a_torn_or_older_value) {
        CLEANUP(mailbox_done) struct mailbox mailbox;
        pthread_t thread;
        bool sound = true;

        ck_assert_int_eq(mailbox_init(&mailbox, 64 * sizeof(int)), 0);
        ck_assert_int_eq(thread_start(&thread, "writer", post_many, &mailbox), 0);
        for (int newest = 0; newest < ITEMS; sched_yield()) {
                const int *value = mailbox_take(&mailbox);

                sound = sound && (!value || (value[0] > newest && value[0] == value[63]));
                newest = value ? value[0] : newest;
        }
        pthread_join(thread, NULL);
        ck_assert(sound);
        ck_assert_ptr_null(mailbox_take(&mailbox));
}

TEST(a_flood_of_messages_is_cut_to_a_burst_and_then_one_a_minute) {
        struct log_limit limit = { 0 };
        unsigned allowed = 0;

        for (int64_t second = 0; second < 150; second++)
                allowed += log_limit_allows(&limit, "test", second * US_PER_S);
        ck_assert_uint_eq(allowed, 12);
}
