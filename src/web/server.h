/* The HTTP server. Each connection has a thread, so a slow one holds up no other. */
#pragma once

#include <microhttpd.h>
#include <stdatomic.h>

#include "client/endpoint.h"
#include "web/latest.h"

struct server {
        struct latest latest;
        const char *database_path;
        atomic_uint queries; /* of the history, now running */
        struct MHD_Daemon *daemon;
};

/* Logs its address, or why it cannot listen. Port 0 lets the kernel choose. */
bool server_start(struct server *server, const struct endpoint *address);
void server_stop(struct server *server);
