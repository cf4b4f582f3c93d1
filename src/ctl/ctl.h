/* bmsctl's commands. Each returns the exit status. */
#pragma once

#include "client/client.h"

struct request {
        bool user_bus, json;
        unsigned count;
};

int command_status(struct client *client, const struct request *request);
int command_events(struct client *client, const struct request *request);

/* Prints the client's last failure. */
int report_failure(const struct client *client);
int print_json(const json_t *value);
