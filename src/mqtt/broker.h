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
        const char *ca_file, *cert_file, *key_file;
};

struct broker;

/* Leaves "offline" on the availability topic as its will. Blocks while the host is looked up and TCP
 * connects. NULL only if out of memory; the arguments must outlive it. */
struct broker *broker_new(sd_event *loop, const struct broker_settings *settings,
                          const struct topics *topics);
/* Publishes "offline" first, since a clean disconnect drops the will. */
struct broker *broker_free(struct broker *broker);

/* Call it at least once a second. Returns why the connection has ended for good, or NULL. */
const char *broker_tick(struct broker *broker);

/* Whether the broker has accepted the connection, and has taken all that was published. */
bool broker_is_ready(const struct broker *broker);
/* Whether Home Assistant has announced a start since the last call. */
bool broker_take_birth(struct broker *broker);

enum delivery {
        DELIVER_IF_POSSIBLE,
        DELIVER_SURELY,
        DELIVER_AND_RETAIN,
};

bool broker_publish(struct broker *broker, const char *topic, const char *text, enum delivery delivery);
