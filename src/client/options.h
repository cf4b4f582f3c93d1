/* A companion's command line, from a table. */
#pragma once

#include <stdbool.h>

/* Exactly one of flag, text and number is set. */
struct companion_option {
        const char *name, *value_name, *help;
        bool *flag;
        const char **text;
        double *number;
        double min, max;
};

/* Reads --help, --version and the options, which end with a nameless one.
 * Returns the status to exit with, or -1 to go on. */
int companion_parse(int argc, char **argv, const char *summary, const struct companion_option *options);

struct endpoint {
        char host[256];
        unsigned port;
};

/* Reads HOST, HOST:PORT, [IPV6] or [IPV6]:PORT. With no port in the text, the endpoint keeps its own. */
bool endpoint_parse(struct endpoint *endpoint, const char *text);
