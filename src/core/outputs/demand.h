/* Whether an output's levels call for it. */
#pragma once

#include "core/outputs/context.h"

enum demand {
        DEMAND_UNKNOWN, /* a reading that it needs is missing */
        DEMAND_OFF,
        DEMAND_HOLD, /* between its two levels */
        DEMAND_ON,
};

enum demand output_demand(const struct output_settings *settings, const struct output_context *context);
