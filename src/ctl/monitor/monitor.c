#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <unistd.h>

#include "client/loop.h"
#include "ctl/ctl.h"
#include "ctl/monitor/monitor.h"

#ifdef HAVE_NCURSES

static void redraw(void *watch) {
        monitor_draw(*(struct watch **) watch);
}

static int on_resize(sd_event_source *source, const struct signalfd_siginfo *info, void *watch) {
        screen_follow_resize();
        redraw(watch);
        return 0;
}

static int on_keys(sd_event_source *source, int fd, uint32_t events, void *unused) {
        enum screen_input input;

        do
                input = screen_read_key();
        while (input == INPUT_OTHER);
        if (input == INPUT_QUIT || (events & (EPOLLHUP | EPOLLERR)))
                return sd_event_exit(sd_event_source_get_event(source), EXIT_SUCCESS);
        return 0;
}

static int show_monitor(const struct request *request) {
        CLEANUP(sd_event_unrefp) sd_event *loop = NULL;
        CLEANUP(watch_freep) struct watch *watch = NULL;

        if (request->json || !isatty(STDIN_FILENO) || !isatty(STDOUT_FILENO))
                return usage_error("monitor needs a terminal; in a script, use bmsctl status --json");

        int r = loop_new(&loop);
        if (r >= 0)
                r = loop_add_signal(loop, SIGWINCH, on_resize, &watch);
        if (r >= 0)
                r = sd_event_add_io(loop, NULL, STDIN_FILENO, EPOLLIN, on_keys, NULL);
        if (r < 0)
                return loop_run(loop, r);
        watch = watch_new(loop, &request->target, redraw, &watch);
        if (!watch)
                return loop_run(loop, -ENOMEM);
        if (!screen_open()) {
                fputs("bmsctl: the terminal's type is unknown; set TERM, for example to xterm\n", stderr);
                return EXIT_FAILURE;
        }
        redraw(&watch);
        r = loop_run(loop, 0);
        screen_close();
        return r;
}

#else

static int show_monitor(const struct request *request) {
        fputs("bmsctl: built without ncurses, so there is no monitor; try watch bmsctl status\n", stderr);
        return EXIT_FAILURE;
}

#endif

static int run(struct request *request) {
        int status = request_parse(request, NULL);

        if (status >= 0)
                return status;
        return show_monitor(request);
}

const struct command monitor_command = { .name = "monitor",
                                         .summary = "watch the cells, switches and events live",
                                         .run = run };
