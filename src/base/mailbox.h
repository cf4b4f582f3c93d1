/* Hands the newest of a series of values from one thread to one other, without locks: a triple buffer. */
#pragma once

#include <stdatomic.h>
#include <stddef.h>

struct mailbox {
        unsigned char *slots;
        size_t size;
        unsigned writing, reading;
        _Atomic unsigned waiting;
};

int mailbox_init(struct mailbox *mailbox, size_t size);
void mailbox_done(struct mailbox *mailbox);

/* The writer fills the draft, whose old content is undefined, and posts it. */
void *mailbox_draft(struct mailbox *mailbox);
void mailbox_post(struct mailbox *mailbox);

/* The newest value, good until a later call returns another; NULL if none came since the last call. */
const void *mailbox_take(struct mailbox *mailbox);
