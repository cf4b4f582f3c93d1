/* A host and port, as given on a command line. */
#pragma once

#include <stdbool.h>

struct endpoint {
        char host[256];
        unsigned port;
};

/* Reads HOST, HOST:PORT, [IPV6] or [IPV6]:PORT. With no port in the text, the endpoint keeps its own. */
bool endpoint_parse(struct endpoint *endpoint, const char *text);
