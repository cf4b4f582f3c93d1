#include "core/outputs/heater.h"

#include <math.h>

/* More than any sensor's noise. */
#define MIN_RISE_C 0.5
#define HOT_SPOT_HYSTERESIS_C 5.0
/* A cell rises when the heater stops, and that is no new charge. */
#define SOC_HYSTERESIS_PCT 5.0
#define CELL_HYSTERESIS_V 0.05
/* Of the trip level of the discharge current: above the limit that loads are told. */
#define MAX_CURRENT_SHARE 0.95

/* Warmth cures these, or they have nothing to do with it. Any other fault stops the heater. */
#define HARMLESS_FAULTS                                                                                      \
        (FAULT_BIT(FAULT_CHARGE_UNDERTEMPERATURE) | FAULT_BIT(FAULT_CHARGE_LIMIT_IGNORED) |                  \
         FAULT_BIT(FAULT_CELL_OVERVOLTAGE) | FAULT_BIT(FAULT_DISCHARGE_UNDERTEMPERATURE) |                   \
         FAULT_BIT(FAULT_CELL_UNDERVOLTAGE))

static void begin_run(struct heater *heater) {
        heater->run_s = 0;
        heater->has_warmed = false;
}

/* A sensor that has come off the cells would have them cooked. The rest is as long as the run was, so that
 * such a heater gives half its power at most, and a sound one gets another try. */
static void begin_rest(struct heater *heater, enum output_reason reason) {
        heater->rest_left_s = heater->run_s;
        heater->rests_for = reason;
        begin_run(heater);
}

static void watch_run(struct heater *heater, const struct heater_settings *settings, double lowest_c,
                      double elapsed_s) {
        heater->coldest_c = heater->run_s == 0 ? lowest_c : fmin(heater->coldest_c, lowest_c);
        heater->run_s += elapsed_s;
        if (lowest_c >= heater->coldest_c + MIN_RISE_C)
                heater->has_warmed = true;
        if (heater->run_s >= settings->max_on_s)
                begin_rest(heater, REASON_TIME_LIMIT);
        else if (heater->run_s >= settings->warming_s && !heater->has_warmed)
                begin_rest(heater, REASON_NO_EFFECT);
}

static void watch_hot_spot(struct heater *heater, const struct heater_settings *settings, double highest_c) {
        if (highest_c >= settings->max_c)
                heater->has_hot_spot = true;
        else if (highest_c < settings->max_c - HOT_SPOT_HYSTERESIS_C)
                heater->has_hot_spot = false;
}

/* The state of charge can be wrong, so the lowest cell counts too. */
static void watch_battery(struct heater *heater, const struct heater_settings *settings,
                          const struct output_context *context) {
        double lowest_v = extremes_of(context->readings->cell_v, context->readings->cells).lowest;
        bool is_warned = context->warnings & FAULT_BIT(FAULT_BATTERY_LOW);

        if (context->soc_pct <= settings->min_soc_pct || lowest_v <= settings->min_cell_v || is_warned)
                heater->battery_is_low = true;
        else if (context->soc_pct > settings->min_soc_pct + SOC_HYSTERESIS_PCT &&
                 lowest_v > settings->min_cell_v + CELL_HYSTERESIS_V)
                heater->battery_is_low = false;
}

static bool has_room(const struct heater_settings *settings, const struct output_context *context,
                     bool is_on) {
        double total_a = -context->readings->current_a + (is_on ? 0 : settings->current_a);

        return !(total_a > MAX_CURRENT_SHARE * context->discharge_trip_a);
}

static enum output_reason objection(const struct heater *heater, const struct heater_settings *settings,
                                    const struct output_context *context, bool is_on) {
        if (context->faults & ~HARMLESS_FAULTS)
                return REASON_FAULT;
        if (settings->fed_by_pack && heater->battery_is_low)
                return REASON_BATTERY_LOW;
        if (settings->fed_by_pack && !context->offered[PATH_DISCHARGE])
                return REASON_DISCHARGING_OFF;
        if (settings->fed_by_pack && !has_room(settings, context, is_on))
                return REASON_NO_ROOM;
        if (heater->has_hot_spot)
                return REASON_HOT_SPOT;
        return heater->rest_left_s > 0 ? heater->rests_for : REASON_NONE;
}

enum output_reason heater_step(struct heater *heater, const struct heater_settings *settings,
                               const struct output_context *context, bool is_wanted, bool is_on) {
        struct extremes sensors = measurement_temperatures(context->readings, ROLE_CELL);
        bool takes_current = context->readings->current_a > context->rest_current_a;

        heater->rest_left_s -= context->elapsed_s;
        if (is_on)
                watch_run(heater, settings, sensors.lowest, context->elapsed_s);
        if (!is_wanted && !is_on) {
                begin_run(heater);
                heater->rests_for = REASON_NONE;
        }
        if (!is_on)
                heater->charger_fed_pack = false;
        else if (takes_current && !context->offered[PATH_CHARGE])
                heater->charger_fed_pack = true;
        watch_hot_spot(heater, settings, sensors.highest);
        watch_battery(heater, settings, context);
        return objection(heater, settings, context, is_on);
}
