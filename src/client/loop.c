#include "client/loop.h"

#include <signal.h>
#include <string.h>
#include <time.h>

#include "base/log.h"
#include "base/units.h"

#define ACCURACY_US (10 * US_PER_MS)

int loop_add_signal(sd_event *loop, int number, sd_event_signal_handler_t handler, void *context) {
        sigset_t set;

        sigemptyset(&set);
        sigaddset(&set, number);
        sigprocmask(SIG_BLOCK, &set, NULL);
        return sd_event_add_signal(loop, NULL, number, handler, context);
}

int loop_new(sd_event **ret) {
        int r = sd_event_new(ret);

        signal(SIGPIPE, SIG_IGN);
        if (r >= 0)
                r = loop_add_signal(*ret, SIGTERM, NULL, NULL);
        return r < 0 ? r : loop_add_signal(*ret, SIGINT, NULL, NULL);
}

int loop_add_timer(sd_event *loop, sd_event_source **ret, sd_event_time_handler_t handler, void *context) {
        return sd_event_add_time(loop, ret, CLOCK_MONOTONIC, (uint64_t) loop_now_us(), ACCURACY_US, handler,
                                 context);
}

int loop_repeat(sd_event_source *timer, uint64_t due_us, int64_t interval_us) {
        int64_t next_us = (int64_t) due_us + interval_us, now_us = loop_now_us();

        if (next_us < now_us + interval_us / 2)
                next_us = now_us + interval_us;

        int r = sd_event_source_set_time(timer, (uint64_t) next_us);
        return r < 0 ? r : sd_event_source_set_enabled(timer, SD_EVENT_ONESHOT);
}

int loop_run(sd_event *loop, int setup_result) {
        int r = setup_result < 0 ? setup_result : sd_event_loop(loop);

        if (r >= 0)
                return r;
        log_error("cannot run the event loop: %s", strerror(-r));
        return EXIT_FAILURE;
}

int64_t loop_now_us(void) {
        struct timespec now;

        clock_gettime(CLOCK_MONOTONIC, &now);
        return now.tv_sec * US_PER_S + now.tv_nsec / 1000;
}
