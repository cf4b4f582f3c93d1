/* An io that passes every call on to another, and shows it to an observer. Its clock starts at 0. */
#pragma once

#include "io/operation.h"

struct tap {
        struct io io;
        struct io *inner;
        int64_t origin_us;
        unsigned device_count;
        /* Called between the transfers of a scan, so it must be quick. */
        void (*observe)(const struct operation *operation, void *context);
        void *context;
};

void tap_init(struct tap *tap, struct io *inner,
              void (*observe)(const struct operation *operation, void *context), void *context);

/* Shows the observer something that did not come through the io. */
void tap_note(struct tap *tap, const char *text);
