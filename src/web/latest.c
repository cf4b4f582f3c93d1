#include "web/latest.h"

#include "client/explain.h"
#include "client/loop.h"

void latest_update(struct latest *latest, const struct watch *watch) {
        const json_t *status = watch_status(watch), *events = watch_events(watch);
        /* Copies, so that no two threads share a value. */
        json_t *pack = json_deep_copy(status);
        json_t *recent = events ? json_deep_copy(events) : json_array();
        json_t *summary = status ? explain(status, events) : NULL;
        json_t *heard =
                json_pack("{sb ss ss? so? so? so}", "live", status != NULL, "problem", watch_problem(watch),
                          "name", watch_name(watch), "pack", pack, "summary", summary, "events", recent);

        pthread_mutex_lock(&latest->lock);
        /* The charts mark them after bmsd has gone, too. */
        json_t *levels = json_object_get(pack ? pack : latest->heard, "trip_levels");
        json_object_set_new(heard, "trip_levels", levels ? json_incref(levels) : json_object());
        json_decref(latest->heard);
        latest->heard = heard;
        latest->live_until_us = watch_live_until_us(watch);
        pthread_mutex_unlock(&latest->lock);
}

void latest_done(struct latest *latest) {
        json_decref(latest->heard);
}

json_t *latest_get(struct latest *latest) {
        pthread_mutex_lock(&latest->lock);
        json_t *copy = json_deep_copy(latest->heard);
        bool live = loop_now_us() < latest->live_until_us;
        pthread_mutex_unlock(&latest->lock);

        if (live) {
                json_object_set_new(copy, "problem", json_null());
        } else {
                json_object_set_new(copy, "live", json_false());
                json_object_set_new(copy, "pack", json_null());
                json_object_set_new(copy, "summary", json_null());
        }
        return copy;
}
