/* Wakes another thread without ever blocking, and with no system call if it is ringing already. */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>

struct doorbell {
        int fd; /* readable while it rings */
        atomic_bool ringing;
};

int doorbell_init(struct doorbell *doorbell);
void doorbell_done(struct doorbell *doorbell);
void doorbell_ring(struct doorbell *doorbell);
/* Answer first, then look for the work. */
void doorbell_answer(struct doorbell *doorbell);
