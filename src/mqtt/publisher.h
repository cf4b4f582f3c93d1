/* Decides what is published when, and keeps a connection to the broker. */
#pragma once

#include "client/watch.h"
#include "mqtt/login.h"

struct publisher_settings {
        struct target target;
        struct login login;
        const char *discovery_prefix;
        const char *id; /* or NULL for one made from the pack's name */
        double interval_s;
        bool no_discovery, takes_commands;
};

struct publisher;

/* NULL if out of memory. The settings must outlive it. */
struct publisher *publisher_new(sd_event *loop, const struct publisher_settings *settings);
struct publisher *publisher_free(struct publisher *publisher);
