/* What the rules of the outputs see of the pack, and what they can answer. */
#pragma once

#include "core/measurement.h"
#include "core/outputs/settings.h"

struct output_context {
        const struct measurement *readings;
        fault_set faults, warnings;
        bool is_starting;
        bool offered[PATH_COUNT]; /* the path is on, and is not about to be switched off */
        bool takes_charge;        /* the cells' state allows more than 0 A */
        double discharge_trip_a;
        double soc_pct, rest_current_a;
        double elapsed_s;
};

enum output_reason {
        REASON_NONE, /* it follows its levels */
        REASON_STARTING,
        REASON_DOUBT,
        REASON_LEAST_TIME,
        REASON_CHARGING_OFF,
        REASON_DISCHARGING_OFF,
        REASON_CHARGE_REFUSED,
        REASON_FAULT,
        REASON_BATTERY_LOW,
        REASON_NO_ROOM,
        REASON_HOT_SPOT,
        REASON_TIME_LIMIT,
        REASON_NO_EFFECT,
        REASON_COUNT,
};
