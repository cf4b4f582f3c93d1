/* Hands commands to bmsd's Restrict(), and says how each ended. */
#pragma once

#include "client/watch.h"

struct control {
        struct watch *watch;
        /* The problem is NULL for a command that is in force. */
        void (*on_result)(void *context, const char *problem);
        void *context;
        unsigned pending;
};

/* The control must outlive the watch. */
void control_take(struct control *control, const void *payload, size_t size, bool retained);
