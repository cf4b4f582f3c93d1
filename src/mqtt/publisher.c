#include "mqtt/publisher.h"

#include <string.h>

#include "base/log.h"
#include "base/units.h"
#include "client/fields.h"
#include "client/loop.h"

#define FIRST_RETRY_US US_PER_S
#define LONGEST_RETRY_US (16 * US_PER_S)
/* Home Assistant subscribes to a device's topics only once it has read the discovery message. */
#define AFTER_DISCOVERY_US US_PER_S

/* What this connection has been told. */
struct session {
        const char *availability;
        json_t *discovery, *state;
        int64_t state_due_us;
};

struct publisher {
        const struct publisher_settings *settings;
        sd_event *loop;
        struct watch *watch;
        struct topics topics;
        struct broker *broker;
        struct session session;
        int64_t retry_at_us, retry_us;
        char *logged_failure;
        bool events_begun;
        json_t *last_event;
};

static bool publish_json(struct publisher *publisher, const char *topic, const json_t *value,
                         enum delivery delivery) {
        CLEANUP(freep) char *text = json_to_text(value);

        return broker_publish(publisher->broker, topic, text, delivery);
}

static void keep(json_t **slot, json_t *value) {
        json_incref(value);
        json_decref(*slot);
        *slot = value;
}

static void hang_up(struct publisher *publisher) {
        publisher->broker = broker_free(publisher->broker);
        json_decref(publisher->session.discovery);
        json_decref(publisher->session.state);
        publisher->session = (struct session){ 0 };
}

static void retry_later(struct publisher *publisher, const char *failure) {
        const struct endpoint *address = &publisher->settings->broker.address;

        if (!publisher->logged_failure || strcmp(publisher->logged_failure, failure) != 0) {
                log_error("%s port %u: %s (still trying)", address->host, address->port, failure);
                free(publisher->logged_failure);
                publisher->logged_failure = strdup(failure);
        }
        hang_up(publisher);
        publisher->retry_at_us = loop_now_us() + publisher->retry_us;
        if (publisher->retry_us < LONGEST_RETRY_US)
                publisher->retry_us *= 2;
}

static void stay_connected(struct publisher *publisher) {
        const struct publisher_settings *settings = publisher->settings;
        const char *name = settings->id ? settings->id : watch_name(publisher->watch);
        char id[ID_MAX];

        if (!name)
                return;
        id_from_name(id, name);
        if (strcmp(id, publisher->topics.id) != 0) {
                hang_up(publisher);
                topics_init(&publisher->topics, settings->prefix, settings->discovery_prefix, id);
        }
        if (!publisher->broker && loop_now_us() >= publisher->retry_at_us)
                publisher->broker = broker_new(publisher->loop, &settings->broker, &publisher->topics);
        if (!publisher->broker)
                return;

        const char *failure = broker_tick(publisher->broker);
        if (failure)
                retry_later(publisher, failure);
}

static void publish_availability(struct publisher *publisher, bool live) {
        const char *availability = live ? "online" : "offline";

        if (publisher->session.availability && strcmp(publisher->session.availability, availability) == 0)
                return;
        if (live)
                log_info("%s: online", publisher->topics.availability);
        else
                log_info("%s: offline; %s", publisher->topics.availability, watch_problem(publisher->watch));
        broker_publish(publisher->broker, publisher->topics.availability, availability, DELIVER_AND_RETAIN);
        publisher->session.availability = availability;
        if (!live)
                publisher->session.state_due_us = NEVER;
}

static bool agree_on(const json_t *a, const json_t *b, const char *const *keys) {
        for (; *keys; keys++)
                if (!json_equal(json_object_get(a, *keys), json_object_get(b, *keys)))
                        return false;
        return true;
}

static void publish_state(struct publisher *publisher, const json_t *status) {
        static const char *const urgent[] = { "faults", "warnings", "charge_enabled", "discharge_enabled",
                                              NULL };
        const struct publisher_settings *settings = publisher->settings;
        struct session *session = &publisher->session;
        bool birth = broker_take_birth(publisher->broker);
        int64_t now_us = loop_now_us();
        bool is_due = now_us >= session->state_due_us;
        bool has_news = !agree_on(status, session->state, urgent);

        if (!birth && !is_due && !has_news)
                return;
        session->state_due_us =
                now_us + (int64_t) (settings->interval_s * 1e6) - WATCH_INTERVAL_MS * US_PER_MS / 2;

        json_auto_t *state = payload_state(status, watch_events(publisher->watch));
        json_auto_t *discovery = payload_discovery(&publisher->topics, watch_name(publisher->watch), state,
                                                   (int) (3 * settings->interval_s) + 10);
        bool needs_discovery = birth || !json_equal(discovery, session->discovery);
        if (needs_discovery && !settings->no_discovery) {
                publish_json(publisher, publisher->topics.discovery, discovery, DELIVER_AND_RETAIN);
                keep(&session->discovery, discovery);
                session->state_due_us = now_us + AFTER_DISCOVERY_US;
        }
        publish_json(publisher, publisher->topics.state, state, DELIVER_IF_POSSIBLE);
        keep(&session->state, state);
}

static void publish_events(struct publisher *publisher, const json_t *events) {
        /* Not the value, which a restarted bmsd recalls rounded. */
        static const char *const identity[] = { "time_ms", "kind", "name", "message", NULL };
        size_t next = json_array_size(events);

        while (next > 0 && !agree_on(json_array_get(events, next - 1), publisher->last_event, identity))
                next--;
        for (; next < json_array_size(events); next++) {
                if (!publish_json(publisher, publisher->topics.event, json_array_get(events, next),
                                  DELIVER_SURELY))
                        return;
                keep(&publisher->last_event, json_array_get(events, next));
        }
}

static void on_update(void *context) {
        struct publisher *publisher = context;
        const json_t *events = watch_events(publisher->watch);

        /* What happened before this program started is not news. */
        if (events && !publisher->events_begun) {
                keep(&publisher->last_event, json_array_get(events, json_array_size(events) - 1));
                publisher->events_begun = true;
        }
        stay_connected(publisher);
        if (!publisher->broker || !broker_is_ready(publisher->broker))
                return;
        publisher->retry_us = FIRST_RETRY_US;
        free(publisher->logged_failure);
        publisher->logged_failure = NULL;

        /* The state first, so that nothing comes online with its old values. */
        const json_t *status = watch_status(publisher->watch);
        if (status)
                publish_state(publisher, status);
        publish_availability(publisher, status != NULL);
        publish_events(publisher, events);
}

struct publisher *publisher_new(sd_event *loop, const struct publisher_settings *settings) {
        struct publisher *publisher = malloc(sizeof(*publisher));

        if (!publisher)
                return NULL;
        *publisher = (struct publisher){ .settings = settings, .loop = loop, .retry_us = FIRST_RETRY_US };
        publisher->watch = watch_new(loop, settings->user_bus, on_update, publisher);
        return publisher->watch ? publisher : publisher_free(publisher);
}

struct publisher *publisher_free(struct publisher *publisher) {
        if (!publisher)
                return NULL;
        hang_up(publisher);
        watch_free(publisher->watch);
        json_decref(publisher->last_event);
        free(publisher->logged_failure);
        free(publisher);
        return NULL;
}
