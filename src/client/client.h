/* A D-Bus client of bmsd. Replies come as JSON, with names in snake_case and null for NaN. */
#pragma once

#include <jansson.h>
#include <stdbool.h>
#include <systemd/sd-bus.h>

#include "base/target.h"

struct client {
        const struct target *target;
        sd_bus *bus;
        sd_bus_error error; /* of the last call that failed */
};

/* Call client_done() either way. The target must outlive it. */
int client_open(struct client *client, const struct target *target);
void client_done(struct client *client);

/* The caller owns what these return. NULL on failure. */
json_t *client_get_status(struct client *client);
json_t *client_get_events(struct client *client, unsigned count);

/* The same, from the reply to a GetAll or GetEvents that the caller sent. */
json_t *client_read_status(sd_bus_message *reply);
json_t *client_read_events(sd_bus_message *reply);

/* A method with no arguments and no result. */
int client_call(struct client *client, const char *method);

/* The same with arguments, as for sd_bus_message_append(). */
int client_call_with(struct client *client, const char *method, const char *types, ...);

/* The last failure, in words for a user. */
const char *client_problem(const struct client *client);
