/* The HTTP server. Each connection has a thread, so a slow one holds up no other. */
#pragma once

#include <microhttpd.h>
#include <semaphore.h>

#include "client/endpoint.h"
#include "web/latest.h"

struct server {
        struct latest latest;
        const char *database_path;
        sem_t free_turns; /* to read the history */
        struct MHD_Daemon *daemon;
};

/* Logs its address, or why it cannot listen. Port 0 lets the kernel choose. */
bool server_start(struct server *server, const struct endpoint *address);
void server_stop(struct server *server);
