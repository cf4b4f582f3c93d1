#include "core/outputs/demand.h"

#include <math.h>

/* Whichever way round the two levels lie. Levels that are not given raise no objection. */
static enum demand by_levels(struct output_levels levels, double value) {
        double towards_on = levels.on - levels.off;

        if (isnan(levels.on))
                return DEMAND_ON;
        if (isnan(value))
                return DEMAND_UNKNOWN;
        if (towards_on * (value - levels.on) >= 0)
                return DEMAND_ON;
        return towards_on * (value - levels.off) <= 0 ? DEMAND_OFF : DEMAND_HOLD;
}

/* On only if both say so, and off if either does. */
static enum demand by_both(enum demand one, enum demand other) {
        if (one == DEMAND_UNKNOWN || other == DEMAND_UNKNOWN)
                return DEMAND_UNKNOWN;
        if (one == DEMAND_OFF || other == DEMAND_OFF)
                return DEMAND_OFF;
        return one == other ? one : DEMAND_HOLD;
}

static double if_complete(const struct extremes *found, double value) {
        return found->complete ? value : NAN;
}

static enum demand heater_demand(const struct output_settings *settings,
                                 const struct output_context *context) {
        const struct measurement *readings = context->readings;
        struct extremes sensors = measurement_temperatures(readings, ROLE_CELL);
        bool knows_charge = extremes_of(readings->cell_v, readings->cells).complete &&
                            !isnan(context->soc_pct) && !isnan(readings->current_a);

        if (!knows_charge)
                return DEMAND_UNKNOWN;
        return by_levels(settings->temperature_c, if_complete(&sensors, sensors.lowest));
}

static enum demand fan_demand(const struct output_settings *settings, const struct output_context *context) {
        struct extremes sensors = measurement_temperatures(context->readings, settings->sensor_role);
        /* That includes a protector's own thermistors on the FETs. */
        double hottest_c = settings->sensor_role == ROLE_FET ? context->readings->fet_c : sensors.highest;

        return by_levels(settings->temperature_c, if_complete(&sensors, hottest_c));
}

/* A siren must not sound for each frosty night. */
static enum demand alarm_demand(const struct output_settings *settings,
                                const struct output_context *context) {
        for (enum fault fault = 0; fault < FAULT_COUNT; fault++)
                if ((context->faults & FAULT_BIT(fault)) && !(fault_rules[fault].flags & ONLY_A_PAUSE))
                        return DEMAND_ON;
        return settings->on_warnings && context->warnings ? DEMAND_ON : DEMAND_OFF;
}

/* A charger follows the highest cell, and a load the lowest. */
static enum demand relay_demand(const struct output_settings *settings,
                                const struct output_context *context) {
        struct extremes cells = extremes_of(context->readings->cell_v, context->readings->cells);
        double cell_v = settings->rule == RULE_CHARGER ? cells.highest : cells.lowest;

        if (!cells.complete || isnan(context->readings->current_a))
                return DEMAND_UNKNOWN;
        return by_both(by_levels(settings->soc_pct, context->soc_pct), by_levels(settings->cell_v, cell_v));
}

enum demand output_demand(const struct output_settings *settings, const struct output_context *context) {
        switch (settings->rule) {
        case RULE_HEATER:
                return heater_demand(settings, context);
        case RULE_FAN:
                return fan_demand(settings, context);
        case RULE_ALARM:
                return alarm_demand(settings, context);
        default:
                return relay_demand(settings, context);
        }
}
