/* What keeps a heater off although the pack is cold. */
#pragma once

#include "core/outputs/context.h"

/* All zero is one that has not run. */
struct heater {
        double run_s; /* its time on, since the pack was last warm enough or the heater last rested */
        double coldest_c;
        bool has_warmed;
        double rest_left_s;
        enum output_reason rests_for; /* stays until the pack is warm enough, as does the warning */
        bool battery_is_low, has_hot_spot;
        bool charger_fed_pack; /* what was meant for the heater reached the cells */
};

/* is_on is as the last scan left it. Returns why it must be off, or REASON_NONE. */
enum output_reason heater_step(struct heater *heater, const struct heater_settings *settings,
                               const struct output_context *context, bool is_wanted, bool is_on);
