/* What the store is given to keep. */
#pragma once

#include <stddef.h>

#include "core/pack.h"

struct record_value {
        float value;
        bool bleeding;
};

/* One scan. */
struct record {
        int64_t time_ms;
        int64_t monotonic_us;
        fault_set raised; /* since the record before */
        bool in_history;  /* the others serve only the black box */
        enum contact contact[PATH_COUNT];
        double voltage_v, current_a, soc_pct;
        struct record_value values[]; /* the cells, then the sensors */
};

struct record_shape {
        unsigned cells, sensors;
};

static inline size_t record_size(struct record_shape shape) {
        return sizeof(struct record) + (shape.cells + shape.sensors) * sizeof(struct record_value);
}

struct event {
        int64_t time_ms;
        char kind[16];
        char name[32];
        unsigned cell; /* or sensor; 0 for none */
        double value;
        char message[200];
};

struct saved_state {
        int64_t time_ms; /* 0 if nothing was saved */
        bool simulated, clock_synchronised;
        struct pack_memory pack;
};
