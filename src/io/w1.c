/* A 1-Wire thermometer, through the kernel's w1_therm. Reading its file blocks for the whole conversion, and
 * for those of the other probes on its bus, so each probe has a thread that does nothing else. */
#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <semaphore.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/thread.h"
#include "io/kernel.h"

#define DEVICES "/sys/bus/w1/devices/"
#define TEXT_MAX 128
#define BYTE_WIDTH 3 /* two digits and a space */

struct w1dev {
        struct w1 w1;
        char path[sizeof(DEVICES) + DEVICE_PATH_MAX + sizeof("/w1_slave")];
        sem_t asked;
        atomic_bool is_converting, is_closed;
        atomic_uint owners; /* the caller and the thread, either of which may be the last */

        /* These are the thread's while it converts, and otherwise the caller's. */
        int result;
        uint8_t scratchpad[W1_SCRATCHPAD_BYTES];
};

/* Its first line begins with the bytes as they were read. The rest is the kernel's opinion of them. */
int w1dev_parse(const char *text, uint8_t scratchpad[W1_SCRATCHPAD_BYTES]) {
        if (!text[0])
                return -ENODATA;
        for (size_t i = 0; i < W1_SCRATCHPAD_BYTES; i++, text += BYTE_WIDTH) {
                if (!isxdigit((unsigned char) text[0]) || !isxdigit((unsigned char) text[1]) ||
                    text[2] != ' ')
                        return -EBADMSG;
                scratchpad[i] = (uint8_t) strtoul(text, NULL, 16);
        }
        return 0;
}

static int read_probe(struct w1dev *probe) {
        char text[TEXT_MAX] = "";
        int fd = open(probe->path, O_RDONLY | O_CLOEXEC);

        if (fd < 0)
                return -errno;

        int r = read(fd, text, sizeof(text) - 1) < 0 ? -errno : 0;
        close(fd);
        return r < 0 ? r : w1dev_parse(text, probe->scratchpad);
}

static void let_go(struct w1dev *probe) {
        if (atomic_fetch_sub(&probe->owners, 1) > 1)
                return;
        sem_destroy(&probe->asked);
        free(probe);
}

static void *serve(void *argument) {
        struct w1dev *probe = argument;

        for (;;) {
                if (sem_wait(&probe->asked) < 0)
                        continue;
                if (atomic_load(&probe->is_closed))
                        break;
                probe->result = read_probe(probe);
                atomic_store(&probe->is_converting, false);
        }
        let_go(probe);
        return NULL;
}

static int convert(struct w1 *w1) {
        struct w1dev *probe = (struct w1dev *) w1;

        if (atomic_exchange(&probe->is_converting, true))
                return -EBUSY;
        sem_post(&probe->asked);
        return 0;
}

static int fetch(struct w1 *w1, uint8_t scratchpad[W1_SCRATCHPAD_BYTES]) {
        struct w1dev *probe = (struct w1dev *) w1;

        if (atomic_load(&probe->is_converting))
                return -EAGAIN;
        memcpy(scratchpad, probe->scratchpad, W1_SCRATCHPAD_BYTES);
        return probe->result;
}

/* It does not wait for the thread, which may never come back from the kernel. */
static void close_w1dev(struct w1 *w1) {
        struct w1dev *probe = (struct w1dev *) w1;

        atomic_store(&probe->is_closed, true);
        sem_post(&probe->asked);
        let_go(probe);
}

/* A signal that came to that thread would cut its conversion short. */
static int start_thread(struct w1dev *probe) {
        sigset_t every, before;
        pthread_t thread;

        sigfillset(&every);
        pthread_sigmask(SIG_SETMASK, &every, &before);

        int r = thread_start(&thread, "w1", serve, probe);
        pthread_sigmask(SIG_SETMASK, &before, NULL);
        if (r == 0)
                pthread_detach(thread);
        return r;
}

int w1dev_open(struct io *io, const char *serial, struct w1 **ret) {
        static const struct w1_ops ops = { .convert = convert, .fetch = fetch, .close = close_w1dev };
        struct w1dev *probe = malloc(sizeof(*probe));

        if (!probe)
                return -ENOMEM;
        *probe = (struct w1dev){ .w1.ops = &ops, .owners = 2, .result = -ENODATA };
        snprintf(probe->path, sizeof(probe->path), "%s%s/w1_slave", strchr(serial, '/') ? "" : DEVICES,
                 serial);
        sem_init(&probe->asked, 0, 0);
        if (start_thread(probe) < 0) {
                free(probe);
                return -ENOMEM;
        }
        *ret = &probe->w1;
        return 0;
}
