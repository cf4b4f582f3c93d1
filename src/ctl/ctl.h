/* What bmsctl's commands share. Whatever returns an int here returns an exit status. */
#pragma once

#include "base/command_line.h"
#include "base/usage.h"
#include "client/client.h"

struct request {
        const struct command *command;
        int argc; /* after request_parse(), only the operands are left */
        char **argv;
        bool user_bus, json;
};

struct command {
        const char *name, *summary;
        const char *operands; /* as --help shows them; NULL if it takes none */
        int (*run)(struct request *request);
};

/* Reads --user, --json, --help, --version and the given options, which end with a nameless one and may
 * be NULL. Returns -1 to go on. */
int request_parse(struct request *request, const struct command_option *options);

/* Connects to the bus for the length of the call. */
int request_run_online(const struct request *request,
                       int (*run)(struct client *client, const struct request *request, const void *data),
                       const void *data);

/* Prints the client's last failure. */
int report_failure(const struct client *client);
int print_json(const json_t *value);
