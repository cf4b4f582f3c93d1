/* The event loop of a client that keeps running. */
#pragma once

#include <stdint.h>
#include <systemd/sd-event.h>

/* A loop that SIGTERM and SIGINT end with status 0. Call it before any thread is started. */
int loop_new(sd_event **ret);

/* Blocks the signal and handles it in the loop; with no handler, it ends the loop with status 0. */
int loop_add_signal(sd_event *loop, int number, sd_event_signal_handler_t handler, void *context);

/* A timer that is due at once. With no ret, the loop owns it. */
int loop_add_timer(sd_event *loop, sd_event_source **ret, sd_event_time_handler_t handler, void *context);
/* From its handler: keeps the beat, but does not make up for beats that were missed. */
int loop_repeat(sd_event_source *timer, uint64_t due_us, int64_t interval_us);

/* Runs the loop unless setup_result is a negative errno, and returns the status to exit with. */
int loop_run(sd_event *loop, int setup_result);

/* Monotonic, and safe in any thread. */
int64_t loop_now_us(void);
