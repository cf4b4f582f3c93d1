/* The far side of the virtual board. Takes one command at a time on standard input. */
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <sched.h>
#include <stdio.h>
#include <unistd.h>

#include "vm/server/bench.h"

/* Above the daemon's: hardware does not wait for software. */
#define PRIORITY 98

static void answer_request(struct bench *bench, int device) {
        struct board_request request;

        if (read(device, &request, sizeof(request)) != sizeof(request))
                return;
        request.result = -EIO;
        if (bench)
                bench_serve(bench, &request);
        if (write(device, &request, sizeof(request)) < 0)
                warn("cannot answer");
}

int main(void) {
        int device = open("/dev/virtual-board", O_RDWR | O_CLOEXEC);
        struct pollfd fds[] = { { .fd = device, .events = POLLIN },
                                { .fd = STDIN_FILENO, .events = POLLIN } };
        struct bench *bench = NULL;
        char line[512];

        if (device < 0)
                err(EXIT_FAILURE, "/dev/virtual-board");
        if (sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){ .sched_priority = PRIORITY }) < 0)
                err(EXIT_FAILURE, "no real-time priority");
        puts("ready");
        fflush(stdout);
        while (poll(fds, COUNT_OF(fds), PLANT_TICK_US / US_PER_MS) >= 0) {
                if (bench)
                        bench_catch_up(bench);
                if (fds[0].revents)
                        answer_request(bench, device);
                if (fds[1].revents && !fgets(line, sizeof(line), stdin))
                        break;
                if (fds[1].revents)
                        bench_command(&bench, device, line);
        }
        bench_free(bench);
        return EXIT_SUCCESS;
}
