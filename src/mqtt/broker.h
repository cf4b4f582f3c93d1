/* One connection to an MQTT broker, from an event loop. To connect again, make a new one. */
#pragma once

#include <stdbool.h>
#include <systemd/sd-event.h>

#include "client/endpoint.h"
#include "mqtt/payloads.h"

struct broker_settings {
        struct endpoint address;
        const char *username, *password; /* each may be NULL, as may the files */
        bool tls;
        bool takes_commands;
        const char *ca_file, *cert_file, *key_file;
};

struct broker_message {
        const char *topic;
        const void *payload;
        size_t size;
        bool retained;
};

/* Gets what arrives on the pack's topics and Home Assistant's. It may publish, but not free the broker. */
struct broker_listener {
        const char *instance; /* tells this run from others that have the same ID */
        void (*on_message)(void *context, const struct broker_message *message);
        void *context;
};

struct broker;

/* Leaves "offline" on the availability topic as its will. Blocks while the host is looked up and TCP
 * connects. NULL only if out of memory; the arguments must outlive it. */
struct broker *broker_new(sd_event *loop, const struct broker_settings *settings, const struct topics *topics,
                          struct broker_listener listener);
/* A clean disconnect drops the will, so it can publish "offline" first. */
struct broker *broker_free(struct broker *broker, bool says_offline);

/* Call it at least once a second. Returns why the connection has ended for good, or NULL. */
const char *broker_tick(struct broker *broker);

/* Whether the broker has accepted the connection, and has taken all that was published. */
bool broker_is_ready(const struct broker *broker);

enum delivery {
        DELIVER_IF_POSSIBLE,
        DELIVER_SURELY,
        DELIVER_AND_RETAIN,
};

bool broker_publish(struct broker *broker, const char *topic, const char *text, enum delivery delivery);
