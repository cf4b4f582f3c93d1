#include "base/doorbell.h"

#include <errno.h>
#include <sys/eventfd.h>
#include <unistd.h>

int doorbell_init(struct doorbell *doorbell) {
        *doorbell = (struct doorbell){ .fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK) };
        return doorbell->fd < 0 ? -errno : 0;
}

void doorbell_done(struct doorbell *doorbell) {
        if (doorbell->fd > 0)
                close(doorbell->fd);
}

void doorbell_ring(struct doorbell *doorbell) {
        if (!atomic_exchange(&doorbell->ringing, true))
                eventfd_write(doorbell->fd, 1);
}

void doorbell_answer(struct doorbell *doorbell) {
        eventfd_t count;

        eventfd_read(doorbell->fd, &count);
        atomic_store(&doorbell->ringing, false);
}
