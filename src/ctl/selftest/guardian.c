#include "ctl/selftest/guardian.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdbool.h>
#include <stdlib.h>
#include <unistd.h>

#define FEED 'f'
#define DISMISS 'd'

/* Returns whether the board needs it. */
static bool keep_watch(int from_parent, pid_t parent) {
        struct pollfd news = { .fd = from_parent, .events = POLLIN };
        bool armed = false;

        for (;;) {
                int ready = poll(&news, 1, armed ? GUARDIAN_PATIENCE_S * 1000 : -1);
                char word;

                if (ready < 0 && errno == EINTR)
                        continue;
                /* A process that hangs keeps its devices. */
                if (ready == 0 && getppid() == parent)
                        kill(parent, SIGKILL);
                if (ready <= 0 || read(from_parent, &word, 1) != 1)
                        return armed;
                if (word == DISMISS)
                        return false;
                armed = true;
        }
}

int guardian_start(void (*rescue)(void *context), void *context) {
        pid_t parent = getpid();
        int ends[2];

        if (pipe2(ends, O_CLOEXEC | O_NONBLOCK) < 0)
                return -errno;

        pid_t child = fork();
        if (child == 0) {
                /* Out of reach of what the terminal, or a kill of the job, sends to its parent. */
                setsid();
                close(ends[1]);
                if (keep_watch(ends[0], parent))
                        rescue(context);
                _exit(EXIT_SUCCESS);
        }

        int r = child < 0 ? -errno : ends[1];
        close(ends[0]);
        if (child < 0)
                close(ends[1]);
        return r;
}

/* If the guardian has died, the test itself still makes the board safe. */
static bool tell(int guardian, char word) {
        return guardian >= 0 && write(guardian, &word, 1) == 1;
}

void guardian_feed(int guardian) {
        tell(guardian, FEED);
}

void guardian_dismiss(int guardian) {
        tell(guardian, DISMISS);
        if (guardian >= 0)
                close(guardian);
}
