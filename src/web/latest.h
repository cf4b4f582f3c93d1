/* What was last heard from bmsd, handed from the event loop to the threads that serve requests. */
#pragma once

#include <pthread.h>

#include "client/watch.h"

struct latest {
        pthread_mutex_t lock;
        json_t *heard;
        int64_t live_until_us;
};

#define LATEST_INIT                                                                                          \
        { .lock = PTHREAD_MUTEX_INITIALIZER }

void latest_update(struct latest *latest, const struct watch *watch);
void latest_done(struct latest *latest);

/* The body of /api/status, for the caller to own: live, problem, name, pack, summary, events and trip_levels.
 * Unless it is live at this moment, pack and summary are null. */
json_t *latest_get(struct latest *latest);
