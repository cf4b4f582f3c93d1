/* One connection to an MQTT broker, from an event loop. To connect again, make a new one. */
#pragma once

#include <stdbool.h>
#include <systemd/sd-event.h>

#include "client/endpoint.h"

struct broker_settings {
        struct endpoint address;
        const char *username, *password; /* each may be NULL, as may the files */
        bool tls;
        const char *ca_file, *cert_file, *key_file;
};

struct broker_message {
        const char *topic;
        const void *payload;
        size_t size;
        bool retained;
};

struct broker_subscription {
        const char *topic;
        int qos;
        /* Otherwise, and always before MQTT 5, only a message from before the subscription has that flag. */
        bool shows_retain_flag;
};

/* What a program is to the broker. */
struct broker_role {
        const char *client_id;
        const char *availability; /* the topic that gets "offline" as its will; NULL for none */
        const struct broker_subscription *subscriptions;
        size_t subscription_count;
        bool speaks_mqtt_5;
        unsigned connect_timeout_s; /* for each of the host's addresses; 0 leaves it to the kernel */
        /* It may publish, but not free the broker. */
        void (*on_message)(void *context, const struct broker_message *message);
        void *context;
};

struct broker;

/* Blocks while the host is looked up and TCP connects. NULL only if out of memory; the arguments must
 * outlive it. */
struct broker *broker_new(sd_event *loop, const struct broker_settings *settings,
                          const struct broker_role *role);
/* A clean disconnect drops the will, so it can publish "offline" first. */
struct broker *broker_free(struct broker *broker, bool says_offline);

/* Call it at least once a second. Returns why the connection has ended for good, or NULL. */
const char *broker_tick(struct broker *broker);

/* Whether the broker has accepted the connection, and has taken all that was published. */
bool broker_is_ready(const struct broker *broker);

/* Whether it has refused the connection for its version. */
bool broker_lacks_mqtt_5(const struct broker *broker);

enum delivery {
        DELIVER_IF_POSSIBLE,
        DELIVER_SURELY,
        DELIVER_AND_RETAIN,
};

bool broker_publish(struct broker *broker, const char *topic, const char *text, enum delivery delivery);
