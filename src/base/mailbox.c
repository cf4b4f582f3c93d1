#include "base/mailbox.h"

#include <errno.h>
#include <stdlib.h>

#define FRESH 4U

int mailbox_init(struct mailbox *mailbox, size_t size) {
        *mailbox = (struct mailbox){ .slots = calloc(3, size), .size = size, .reading = 1, .waiting = 2 };
        return mailbox->slots ? 0 : -ENOMEM;
}

void mailbox_done(struct mailbox *mailbox) {
        free(mailbox->slots);
        mailbox->slots = NULL;
}

void *mailbox_draft(struct mailbox *mailbox) {
        return mailbox->slots + mailbox->writing * mailbox->size;
}

void mailbox_post(struct mailbox *mailbox) {
        mailbox->writing = atomic_exchange(&mailbox->waiting, mailbox->writing | FRESH) & ~FRESH;
}

const void *mailbox_take(struct mailbox *mailbox) {
        if (!(atomic_load(&mailbox->waiting) & FRESH))
                return NULL;
        mailbox->reading = atomic_exchange(&mailbox->waiting, mailbox->reading) & ~FRESH;
        return mailbox->slots + mailbox->reading * mailbox->size;
}
