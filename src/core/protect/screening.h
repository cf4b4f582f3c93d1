/* Takes out of a measurement what a defect has spoilt, so that no limit is judged on it. */
#pragma once

#include "core/protect/comparison.h"
#include "core/protect/protection.h"

/* The last scan in which both the cells and the current were in plain sight. */
struct reference {
        bool known;
        unsigned blind_scans; /* since then */
        double lowest_v, highest_v, current_a;
};

/* The last scan that showed every cell, and no short. */
struct last_sight {
        unsigned blind_scans; /* since then */
        double mean_v;
        /* The higher of that and the one before, since the cells can show a short a scan before the current.
         */
        double unsagged_v;
};

struct screening {
        struct reference reference;
        struct last_sight sight;
        struct comparison comparison;
};

struct screening_context {
        const struct protection_settings *settings;
        double capacity_ah;
        double sensor_range_a; /* of an analogue current sensor, for discharge; infinite without one */
        /* The pack was last seen going to that end, so every cell may really be beyond the ADC's window. */
        bool may_be_empty, may_be_full;
        bool wire_was_open;
        bool is_stale; /* both switches are off for want of a reading */
};

struct findings {
        struct symptom open_wire;
        struct reading disagreement; /* between the two chips */
        bool short_circuit;
};

/* readings becomes the measurement, with NaN for what cannot be believed. */
struct findings screen(struct screening *screening, const struct screening_context *context,
                       const struct measurement *measurement, struct measurement *readings);

/* An open wire fools the protector too, and that is no second fault. */
struct chip_trips screen_trips(struct chip_trips trips, bool wire_is_open);
