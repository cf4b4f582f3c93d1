#include "bank/remote.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/random.h>

#include "base/log.h"
#include "client/loop.h"
#include "mqtt/payloads.h"

/* The inverter gets nothing meanwhile, so there is no backing off. */
#define RETRY_US US_PER_S
/* The bank cannot answer while it connects, and its clients give up after three seconds. */
#define CONNECT_TIMEOUT_S 2

enum {
        STATE_TOPIC,
        AVAILABILITY_TOPIC,
        TOPICS_A_PACK
};

struct remote_packs {
        sd_event *loop;
        struct bank *bank;
        const struct broker_settings *settings;
        struct topics topics[BANK_MAX_PACKS];
        struct broker_subscription subscriptions[TOPICS_A_PACK * BANK_MAX_PACKS];
        json_t *places; /* of each topic among the subscriptions, so that a message needs no search */
        char client_id[32];
        struct broker_role role;

        struct broker *broker;
        int64_t retry_at_us;
        char logged_failure[200];
};

static void on_message(void *context, const struct broker_message *message) {
        struct remote_packs *remote = context;
        const json_t *found = json_object_get(remote->places, message->topic);
        size_t place = (size_t) json_integer_value(found);
        struct member *member = &remote->bank->members[place / TOPICS_A_PACK];

        if (!found)
                return;
        if (place % TOPICS_A_PACK == STATE_TOPIC)
                member_hear_state(member, message->payload, message->size, message->retained, loop_now_us());
        else
                member_hear_availability(member, message->payload, message->size);
}

static int add_topic(struct remote_packs *remote, const char *topic) {
        size_t place = remote->role.subscription_count++;

        remote->subscriptions[place] =
                (struct broker_subscription){ .topic = topic, .shows_retain_flag = true };
        return json_object_set_new(remote->places, topic, json_integer((json_int_t) place));
}

struct remote_packs *remote_packs_new(sd_event *loop, struct bank *bank,
                                      const struct broker_settings *settings, const char *prefix) {
        struct remote_packs *remote = calloc(1, sizeof(*remote));
        uint64_t random;

        if (!remote)
                return NULL;
        if (getrandom(&random, sizeof(random), 0) < 0)
                random = (uint64_t) loop_now_us();
        snprintf(remote->client_id, sizeof(remote->client_id), "bmsd-bank-%016" PRIx64, random);
        remote->loop = loop;
        remote->bank = bank;
        remote->settings = settings;
        remote->places = json_object();
        remote->role = (struct broker_role){ .client_id = remote->client_id,
                                             .subscriptions = remote->subscriptions,
                                             .speaks_mqtt_5 = true,
                                             .connect_timeout_s = CONNECT_TIMEOUT_S,
                                             .on_message = on_message,
                                             .context = remote };
        for (size_t i = 0; i < bank->count; i++) {
                struct topics *topics = &remote->topics[i];

                topics_init(topics, prefix, "", bank->members[i].id);
                if (add_topic(remote, topics->state) < 0 || add_topic(remote, topics->availability) < 0)
                        return remote_packs_free(remote);
        }
        return remote;
}

struct remote_packs *remote_packs_free(struct remote_packs *remote) {
        if (!remote)
                return NULL;
        broker_free(remote->broker, false);
        json_decref(remote->places);
        free(remote);
        return NULL;
}

static void retry_later(struct remote_packs *remote, const char *failure) {
        const struct endpoint *address = &remote->settings->address;

        if (strcmp(remote->logged_failure, failure) != 0)
                log_error("%s port %u: %s (still trying)", address->host, address->port, failure);
        snprintf(remote->logged_failure, sizeof(remote->logged_failure), "%s", failure);
        if (broker_lacks_mqtt_5(remote->broker))
                remote->role.speaks_mqtt_5 = false;
        remote->broker = broker_free(remote->broker, false);
        remote->retry_at_us = loop_now_us() + RETRY_US;
        for (size_t i = 0; i < remote->bank->count; i++)
                member_lose(&remote->bank->members[i], "the broker cannot be reached");
}

static void note_connected(struct remote_packs *remote) {
        log_info("%s port %u: connected", remote->settings->address.host, remote->settings->address.port);
        remote->logged_failure[0] = '\0';
        for (size_t i = 0; i < remote->bank->count; i++)
                if (remote->bank->members[i].heard_at_us == NEVER)
                        member_lose(&remote->bank->members[i], "nothing has been heard from it");
}

void remote_packs_tick(struct remote_packs *remote) {
        if (!remote->broker && loop_now_us() >= remote->retry_at_us)
                remote->broker = broker_new(remote->loop, remote->settings, &remote->role);
        if (!remote->broker)
                return;

        const char *failure = broker_tick(remote->broker);
        if (failure)
                retry_later(remote, failure);
        else if (remote->logged_failure[0] && broker_is_ready(remote->broker))
                note_connected(remote);
}
