/* Follows bmsd from an event loop, through restarts of it and of the bus, and never blocks. */
#pragma once

#include <jansson.h>
#include <stdbool.h>
#include <stdint.h>
#include <systemd/sd-bus.h>
#include <systemd/sd-event.h>

#include "base/target.h"

#define WATCH_INTERVAL_MS 500
#define WATCH_EVENTS 50

struct watch;

/* on_update, which may be NULL, runs after each answer, and at least once an interval. NULL if out of memory.
 */
struct watch *watch_new(sd_event *loop, const struct target *target, void (*on_update)(void *context),
                        void *context);
struct watch *watch_free(struct watch *watch);

/* For a caller that has no use for watch_events(): spares bmsd the question. */
void watch_leave_events(struct watch *watch);

static inline void watch_freep(struct watch **watch) {
        watch_free(*watch);
}

/* What these return is borrowed until the loop runs again. */

/* NULL unless ScanCount was seen to advance within the last 3 s and two scan intervals. */
json_t *watch_status(const struct watch *watch);
/* Why watch_status() is NULL, in words for a user. */
const char *watch_problem(const struct watch *watch);
/* The monotonic time at which the status goes stale, if nothing more is heard. */
int64_t watch_live_until_us(const struct watch *watch);
/* For a call of the caller's own; not NULL while there is a status. */
sd_bus *watch_bus(const struct watch *watch);
const char *watch_bus_name(const struct watch *watch);
/* The latest that were heard, oldest first; NULL before the first answer. */
json_t *watch_events(const struct watch *watch);
/* The pack's name as last heard, or the host's if it has none; NULL before the first answer. */
const char *watch_name(const struct watch *watch);
