#include "client/watch.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/utsname.h>

#include "base/bus_names.h"
#include "base/units.h"
#include "base/utf8.h"
#include "client/client.h"
#include "client/fields.h"
#include "client/loop.h"

#define GRACE_S 3.0
#define LONGEST_SCAN_S 60.0

struct watch {
        sd_event *loop;
        sd_event_source *timer;
        bool user_bus, is_bank, leaves_events;
        char bus_name[BUS_NAME_MAX];
        void (*on_update)(void *context);
        void *context;
        struct utsname host;

        sd_bus *bus;
        sd_bus_slot *call; /* one at a time, so that nothing piles up before a stopped bmsd */
        int64_t asked_at_us, live_until_us;
        double scan_count; /* NaN after a failure */
        json_t *status, *events;
        const char *failure;
};

static void notify(const struct watch *watch) {
        if (watch->on_update)
                watch->on_update(watch->context);
}

static void fail(struct watch *watch, const char *failure) {
        watch->failure = failure;
        watch->scan_count = NAN;
        watch->live_until_us = NEVER;
}

static bool accept_reply(struct watch *watch, sd_bus_message *reply) {
        const sd_bus_error *error = sd_bus_message_get_error(reply);

        watch->call = sd_bus_slot_unref(watch->call);
        if (!error)
                return true;
        if (sd_bus_error_has_names(error, SD_BUS_ERROR_SERVICE_UNKNOWN, SD_BUS_ERROR_NAME_HAS_NO_OWNER))
                fail(watch, watch->is_bank ? "bmsd-bank is not running" : "bmsd is not running");
        else
                fail(watch, "bmsd does not answer");
        notify(watch);
        return false;
}

static int on_events(sd_bus_message *reply, void *data, sd_bus_error *unused) {
        struct watch *watch = data;

        if (!accept_reply(watch, reply))
                return 0;
        json_decref(watch->events);
        watch->events = client_read_events(reply);
        notify(watch);
        return 0;
}

static void take_status(struct watch *watch, json_t *status) {
        double scan_count = field_number(status, "scan_count");
        double interval_s = fmin(fmax(field_number(status, "scan_interval"), 0), LONGEST_SCAN_S);

        /* One answer proves nothing: a daemon whose scans have stopped still answers. The age counts from
         * the question, since the answer may have been held up. */
        if (scan_count > watch->scan_count)
                watch->live_until_us = watch->asked_at_us + (int64_t) ((GRACE_S + 2 * interval_s) * 1e6);
        else if (scan_count != watch->scan_count)
                watch->live_until_us = NEVER;
        watch->scan_count = scan_count;
        watch->failure = NULL;
        json_decref(watch->status);
        watch->status = status;
}

static int on_status(sd_bus_message *reply, void *data, sd_bus_error *unused) {
        struct watch *watch = data;

        if (!accept_reply(watch, reply))
                return 0;
        take_status(watch, client_read_status(reply));
        if (watch->leaves_events) {
                notify(watch);
                return 0;
        }
        sd_bus_call_method_async(watch->bus, &watch->call, watch->bus_name, PACK_PATH, PACK_INTERFACE,
                                 "GetEvents", on_events, watch, "u", WATCH_EVENTS);
        return 0;
}

static void disconnect(struct watch *watch) {
        watch->call = sd_bus_slot_unref(watch->call);
        if (watch->bus)
                sd_bus_detach_event(watch->bus);
        watch->bus = sd_bus_close_unref(watch->bus);
}

/* A question to the connection that had the name before will never be answered. */
static int on_new_owner(sd_bus_message *signal, void *data, sd_bus_error *unused) {
        struct watch *watch = data;
        const char *name, *old_owner, *new_owner;

        if (sd_bus_message_read(signal, "sss", &name, &old_owner, &new_owner) >= 0 && old_owner[0] &&
            new_owner[0])
                watch->call = sd_bus_slot_unref(watch->call);
        return 0;
}

static int connect_bus(struct watch *watch) {
        int r = watch->user_bus ? sd_bus_open_user(&watch->bus) : sd_bus_open_system(&watch->bus);
        char match[BUS_NAME_MAX + 128];

        snprintf(match, sizeof(match),
                 "type='signal',sender='org.freedesktop.DBus',member='NameOwnerChanged',arg0='%s'",
                 watch->bus_name);
        /* Closing on exit would flush, and so wait for a frozen bus. */
        if (r >= 0)
                r = sd_bus_set_close_on_exit(watch->bus, false);
        if (r >= 0)
                r = sd_bus_add_match_async(watch->bus, NULL, match, on_new_owner, NULL, watch);
        return r < 0 ? r : sd_bus_attach_event(watch->bus, watch->loop, SD_EVENT_PRIORITY_NORMAL);
}

static int ask(struct watch *watch) {
        int r = watch->bus ? 0 : connect_bus(watch);

        if (r < 0 || watch->call)
                return r;
        watch->asked_at_us = loop_now_us();
        return sd_bus_call_method_async(watch->bus, &watch->call, watch->bus_name, PACK_PATH,
                                        "org.freedesktop.DBus.Properties", "GetAll", on_status, watch, "s",
                                        PACK_INTERFACE);
}

static int on_timer(sd_event_source *timer, uint64_t due_us, void *data) {
        struct watch *watch = data;
        bool overdue = watch->call != NULL;

        if (ask(watch) < 0) {
                disconnect(watch);
                fail(watch, watch->user_bus ? "the session bus cannot be reached"
                                            : "the system bus cannot be reached");
        } else if (overdue) {
                watch->failure = "bmsd does not answer";
        }
        if (overdue || !watch->call)
                notify(watch);
        return loop_repeat(timer, due_us, WATCH_INTERVAL_MS * US_PER_MS);
}

struct watch *watch_new(sd_event *loop, const struct target *target, void (*on_update)(void *context),
                        void *context) {
        struct watch *watch = malloc(sizeof(*watch));

        if (!watch)
                return NULL;
        *watch = (struct watch){ .loop = loop,
                                 .user_bus = target->user_bus,
                                 .is_bank = target->bank,
                                 .on_update = on_update,
                                 .context = context };
        memcpy(watch->bus_name, target->bus_name, sizeof(watch->bus_name));
        fail(watch, "waiting for bmsd");
        uname(&watch->host);
        text_make_valid(watch->host.nodename);
        if (loop_add_timer(loop, &watch->timer, on_timer, watch) < 0)
                return watch_free(watch);
        return watch;
}

struct watch *watch_free(struct watch *watch) {
        if (!watch)
                return NULL;
        disconnect(watch);
        sd_event_source_disable_unref(watch->timer);
        json_decref(watch->status);
        json_decref(watch->events);
        free(watch);
        return NULL;
}

void watch_leave_events(struct watch *watch) {
        watch->leaves_events = true;
}

json_t *watch_status(const struct watch *watch) {
        return loop_now_us() < watch->live_until_us ? watch->status : NULL;
}

const char *watch_problem(const struct watch *watch) {
        if (watch->failure)
                return watch->failure;
        return watch->live_until_us == NEVER ? "waiting for bmsd's next scan" : "bmsd has stopped scanning";
}

int64_t watch_live_until_us(const struct watch *watch) {
        return watch->live_until_us;
}

sd_bus *watch_bus(const struct watch *watch) {
        return watch->bus;
}

const char *watch_bus_name(const struct watch *watch) {
        return watch->bus_name;
}

json_t *watch_events(const struct watch *watch) {
        return watch->events;
}

const char *watch_name(const struct watch *watch) {
        const char *name = field_text(watch->status, "name");

        if (!watch->status)
                return NULL;
        return name[0] ? name : watch->host.nodename;
}
