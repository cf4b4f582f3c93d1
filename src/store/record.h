/* What the store is given to keep. */
#pragma once

#include <stddef.h>

#include "core/pack_memory.h"

#define MS_PER_MINUTE INT64_C(60000)
#define MS_PER_HOUR INT64_C(3600000)

struct record_value {
        float value;
        bool bleeding;
        float balanced_ah; /* all that balancing has moved into the cell; negative when bled */
};

/* One scan. */
struct record {
        int64_t time_ms;
        int64_t monotonic_us;
        fault_set raised; /* since the record before */
        bool in_history;  /* the others serve only the black box */
        enum contact contact[PATH_COUNT];
        double voltage_v, current_a, soc_pct;
        double balancer_hz;           /* 0 when the active balancer is off */
        struct record_value values[]; /* the cells, then the sensors */
};

struct record_shape {
        unsigned cells, sensors;
};

static inline size_t record_size(struct record_shape shape) {
        return sizeof(struct record) + (shape.cells + shape.sensors) * sizeof(struct record_value);
}

/* The start of the minute or hour that holds a time, even one before 1970. */
static inline int64_t period_start_ms(int64_t time_ms, int64_t period_ms) {
        return time_ms - (time_ms % period_ms + period_ms) % period_ms;
}

struct event {
        int64_t time_ms;
        char kind[16];
        char name[48];
        unsigned cell; /* or sensor; 0 for none */
        double value;
        bool has_level;
        double level; /* the limit that the value went past */
        char message[280];
};

struct saved_state {
        bool found;      /* as read: whether anything was saved, here or in the latch file */
        int64_t time_ms; /* 0 if the database has nothing */
        bool simulated, clock_synchronised;
        struct pack_memory pack;
};
