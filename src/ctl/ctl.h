/* What bmsctl's commands share. Whatever returns an int here returns an exit status. */
#pragma once

#include "base/command_line.h"
#include "base/usage.h"
#include "client/client.h"

struct request {
        const struct command *command;
        int argc; /* after request_parse(), only the operands are left */
        char **argv;
        struct target target;
        bool json;
};

struct command {
        const char *name, *summary;
        const char *operands; /* as --help shows them; NULL if it takes none */
        int (*run)(struct request *request);
        choice_function *operand_choice; /* or NULL */
        bool needs_files;                /* a config or a history, which the bank does not have */
};

/* Reads --user, --pack, --bank, --json, --help, --version and the given options, which end with a nameless
 * one and may be NULL. Returns -1 to go on. */
int request_parse(struct request *request, const struct command_option *options);

typedef int online_command(struct client *client, const struct request *request, const void *data);

/* Connects to the bus for the length of the call. */
int request_run_online(const struct request *request, online_command *run, const void *data);

/* Says what a command has done, in a sentence or in JSON. */
int confirm(const struct request *request, const char *format, ...) PRINTF_LIKE(2);

/* Prints why a command has failed. */
int command_failed(const char *format, ...) PRINTF_LIKE(1);

/* A JSON string, even if the text is not valid UTF-8. */
json_t *text_to_json(const char *text);

/* The built-in cell models. */
const char *cell_model_choice(unsigned index);

/* Prints the client's last failure. */
int report_failure(const struct client *client);
int print_json(const json_t *value);
