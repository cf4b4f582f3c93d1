/* Takes out of a measurement what a defect has spoilt, so that no limit is judged on it. */
#pragma once

#include "core/measurement.h"
#include "core/protect/protection.h"

/* The last scan in which both the cells and the current were in plain sight. */
struct screening {
        bool has_reference;
        unsigned blind_scans; /* since then */
        double lowest_v, highest_v, mean_v, current_a;
};

struct screening_context {
        const struct protection_settings *settings;
        double capacity_ah;
        double sensor_range_a; /* of an analogue current sensor, for discharge; infinite without one */
        /* The pack was last seen going to that end, so every cell may really be beyond the ADC's window. */
        bool may_be_empty, may_be_full;
        bool wire_was_open;
};

struct findings {
        struct symptom open_wire;
        bool short_circuit;
};

/* readings becomes the measurement, with NaN for what cannot be believed. */
struct findings screen(struct screening *screening, const struct screening_context *context,
                       const struct measurement *measurement, struct measurement *readings);

/* An open wire fools the protector too, and that is no second fault. */
struct chip_trips screen_trips(struct chip_trips trips, bool wire_is_open);
