#include "mqtt/publisher.h"

#include <stdio.h>
#include <string.h>
#include <sys/random.h>
#include <sys/utsname.h>
#include <time.h>

#include "base/log.h"
#include "base/units.h"
#include "client/fields.h"
#include "client/loop.h"
#include "mqtt/claim.h"
#include "mqtt/control.h"
#include "mqtt/payloads.h"

#define FIRST_RETRY_US US_PER_S
#define LONGEST_RETRY_US (16 * US_PER_S)
/* Home Assistant subscribes to a device's topics only once it has read the discovery message. */
#define AFTER_DISCOVERY_US US_PER_S
/* By then the broker has given up on a run that lost its power, and has published that run's will. */
#define AFTER_LAST_WILL_US (30 * US_PER_S)

/* What this connection has been told. */
struct session {
        bool begun, birth;
        const char *availability;
        bool repeats_availability;
        json_t *discovery, *state;
        json_t *old_discovery; /* that the broker had retained */
        int64_t state_due_us, repeat_at_us;
};

struct publisher {
        const struct publisher_settings *settings;
        sd_event *loop;
        struct watch *watch;
        struct topics topics;
        struct broker_subscription subscriptions[5];
        char client_id[2 * ID_MAX];
        struct broker_role role;
        struct broker *broker;
        struct session session;
        struct claim claim;
        struct control control;
        struct log_limit refusal_limit, rival_limit;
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
        publisher->broker = broker_free(publisher->broker, publisher->claim.holds);
        publisher->claim.holds = false;
        json_decref(publisher->session.old_discovery);
        json_decref(publisher->session.discovery);
        json_decref(publisher->session.state);
        publisher->session = (struct session){ 0 };
}

static void retry_later(struct publisher *publisher, const char *failure) {
        const struct endpoint *address = &publisher->settings->login.broker.address;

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

static void on_result(void *context, const char *problem) {
        struct publisher *publisher = context;
        json_auto_t *result = json_pack("{sb ss?}", "accepted", !problem, "problem", problem);

        if (problem && log_limit_allows(&publisher->refusal_limit, publisher->topics.command, loop_now_us()))
                log_warning("%s: %s", publisher->topics.command, problem);
        if (publisher->broker)
                publish_json(publisher, publisher->topics.result, result, DELIVER_IF_POSSIBLE);
}

/* The pack that keeps the ID says so where its owner looks. */
static void report_rival(struct publisher *publisher) {
        const struct claim *claim = &publisher->claim;
        const char *outcome =
                claim->has_rival ? "nothing is published from here" : "nothing is published from there";
        json_auto_t *message = json_sprintf(
                "another pack, on the host %s, has the ID %s too, so %s; change a pack.name or use --id",
                claim->rival_host, publisher->topics.id, outcome);
        json_auto_t *event =
                json_pack("{sI ss ss sn sn sO}", "time_ms", (json_int_t) time(NULL) * 1000, "kind", "info",
                          "name", "duplicate_id", "cell", "value", "message", message);

        if (!log_limit_allows(&publisher->rival_limit, publisher->topics.claim, loop_now_us()))
                return;
        log_error("%s", text_of(message));
        if (!claim->has_rival)
                publish_json(publisher, publisher->topics.event, event, DELIVER_SURELY);
}

static void speak_for_claim(struct publisher *publisher) {
        json_auto_t *message = claim_step(&publisher->claim, loop_now_us());

        if (message)
                publish_json(publisher, publisher->topics.claim, message, DELIVER_IF_POSSIBLE);
}

static void begin_session(struct publisher *publisher) {
        if (publisher->session.begun)
                return;
        publisher->session.begun = true;
        publisher->session.repeat_at_us = loop_now_us() + AFTER_LAST_WILL_US;
        claim_restart(&publisher->claim, loop_now_us());
}

static void hear_claim(struct publisher *publisher, const struct broker_message *message) {
        begin_session(publisher);
        if (claim_hear(&publisher->claim, message->payload, message->size, loop_now_us()))
                report_rival(publisher);
        speak_for_claim(publisher);
}

static bool says(const struct broker_message *message, const char *text) {
        return message->size == strlen(text) && memcmp(message->payload, text, message->size) == 0;
}

static bool is_on(const struct broker_message *message, const char *topic) {
        return strcmp(message->topic, topic) == 0;
}

static void on_message(void *context, const struct broker_message *message) {
        struct publisher *publisher = context;
        const struct topics *topics = &publisher->topics;
        struct session *session = &publisher->session;

        if (is_on(message, topics->birth) && says(message, "online"))
                session->birth = true;
        if (is_on(message, topics->claim) && !message->retained)
                hear_claim(publisher, message);
        /* The will of another run, or of a pack with the same ID. */
        if (is_on(message, topics->availability) && session->availability &&
            !says(message, session->availability))
                session->repeats_availability = true;
        if (is_on(message, topics->discovery) && message->retained && !session->old_discovery)
                session->old_discovery = json_loadb(message->payload, message->size, 0, NULL);
        if (!is_on(message, topics->command))
                return;
        if (publisher->claim.holds || message->retained)
                control_take(&publisher->control, message->payload, message->size, message->retained);
}

static void take_id(struct publisher *publisher, const char *id) {
        const struct publisher_settings *settings = publisher->settings;
        struct broker_subscription *subscriptions = publisher->subscriptions;
        struct topics *topics = &publisher->topics;
        size_t count = 0;

        topics_init(topics, settings->login.prefix, settings->discovery_prefix, id);
        subscriptions[count++] = (struct broker_subscription){ .topic = topics->birth };
        subscriptions[count++] = (struct broker_subscription){ .topic = topics->claim };
        subscriptions[count++] = (struct broker_subscription){ .topic = topics->availability };
        subscriptions[count++] = (struct broker_subscription){ .topic = topics->discovery };
        if (settings->takes_commands)
                subscriptions[count++] = (struct broker_subscription){ .topic = topics->command,
                                                                       .qos = 1,
                                                                       .shows_retain_flag = true };
        /* With one id, two packs of one name would disconnect each other before either could say so. */
        snprintf(publisher->client_id, sizeof(publisher->client_id), "bmsd-%s-%s", id,
                 publisher->claim.instance);
        publisher->role = (struct broker_role){ .client_id = publisher->client_id,
                                                .availability = topics->availability,
                                                .subscriptions = subscriptions,
                                                .subscription_count = count,
                                                .speaks_mqtt_5 = settings->takes_commands,
                                                .on_message = on_message,
                                                .context = publisher };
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
                take_id(publisher, id);
        }
        if (!publisher->broker && loop_now_us() >= publisher->retry_at_us)
                publisher->broker = broker_new(publisher->loop, &settings->login.broker, &publisher->role);
        if (!publisher->broker)
                return;

        const char *failure = broker_tick(publisher->broker);
        if (failure)
                retry_later(publisher, failure);
}

static void repeat_availability(struct publisher *publisher) {
        struct session *session = &publisher->session;

        /* For a broker that lets this program write the topic, but not read it. */
        if (loop_now_us() >= session->repeat_at_us) {
                session->repeat_at_us = INT64_MAX;
                session->repeats_availability = true;
        }
        if (session->repeats_availability)
                broker_publish(publisher->broker, publisher->topics.availability, session->availability,
                               DELIVER_AND_RETAIN);
        session->repeats_availability = false;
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

/* Home Assistant keeps an entity that a message merely leaves out. */
static void remove_entities(struct publisher *publisher, const json_t *discovery, const json_t *old) {
        json_auto_t *removals = payload_removals(discovery, old);

        if (removals)
                publish_json(publisher, publisher->topics.discovery, removals, DELIVER_AND_RETAIN);
}

static void publish_discovery(struct publisher *publisher, json_t *discovery) {
        struct session *session = &publisher->session;

        remove_entities(publisher, discovery, session->old_discovery);
        remove_entities(publisher, discovery, session->discovery);
        publish_json(publisher, publisher->topics.discovery, discovery, DELIVER_AND_RETAIN);
        keep(&session->discovery, discovery);
}

static void publish_state(struct publisher *publisher, const json_t *status) {
        static const char *const urgent[] = { "faults", "warnings", "charge_enabled", "discharge_enabled",
                                              NULL };
        const struct publisher_settings *settings = publisher->settings;
        struct session *session = &publisher->session;
        bool birth = session->birth || session->old_discovery;
        int64_t now_us = loop_now_us();
        bool is_due = now_us >= session->state_due_us;
        bool has_news = !agree_on(status, session->state, urgent);

        if (!birth && !is_due && !has_news)
                return;
        session->birth = false;
        session->state_due_us =
                now_us + (int64_t) (settings->interval_s * 1e6) - WATCH_INTERVAL_MS * US_PER_MS / 2;

        json_auto_t *state = payload_state(status, watch_events(publisher->watch));
        json_auto_t *discovery = payload_discovery(&publisher->topics, watch_name(publisher->watch), state,
                                                   (int) (3 * settings->interval_s) + 10);
        bool needs_discovery = birth || !json_equal(discovery, session->discovery);
        if (needs_discovery && !settings->no_discovery) {
                publish_discovery(publisher, discovery);
                session->state_due_us = now_us + AFTER_DISCOVERY_US;
        }
        keep(&session->old_discovery, NULL);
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
        begin_session(publisher);
        speak_for_claim(publisher);
        if (!publisher->claim.holds) {
                /* What the other pack has published meanwhile must be replaced if this one takes over. */
                keep(&publisher->session.discovery, NULL);
                publisher->session.availability = NULL;
                return;
        }

        /* The state first, so that nothing comes online with its old values. */
        const json_t *status = watch_status(publisher->watch);
        if (status)
                publish_state(publisher, status);
        publish_availability(publisher, status != NULL);
        repeat_availability(publisher);
        publish_events(publisher, events);
}

static void begin_claim(struct claim *claim) {
        struct utsname host = { 0 };
        uint64_t random;

        if (getrandom(&random, sizeof(random), 0) < 0)
                random = (uint64_t) loop_now_us();
        uname(&host);
        claim_init(claim, random, host.nodename);
}

struct publisher *publisher_new(sd_event *loop, const struct publisher_settings *settings) {
        struct publisher *publisher = malloc(sizeof(*publisher));

        if (!publisher)
                return NULL;
        *publisher = (struct publisher){ .settings = settings, .loop = loop, .retry_us = FIRST_RETRY_US };
        publisher->watch = watch_new(loop, &settings->target, on_update, publisher);
        publisher->control =
                (struct control){ .watch = publisher->watch, .on_result = on_result, .context = publisher };
        begin_claim(&publisher->claim);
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
