#include "core/protect/joining.h"

#include <math.h>

/* No pack that may discharge has less than this share of the voltage of another of its kind. */
#define DEAD_BUS_SHARE 0.5
/* While several packs precharge, the bus passes one and then another. Both would close before either could
 * see that the other had. This is longer than a reading's age and a contactor's travel. */
#define SETTLING_US US_PER_S

/* A FET that an earlier run left on is on the bus already. */
static bool is_off(const struct switching *switching, const struct measurement *readings, enum path path) {
        if (switching->command[path] == SWITCH_LEAVE)
                return readings->contact[path] == CONTACT_OPEN;
        return switching->command[path] == SWITCH_OPEN;
}

/* Whether a bus below the pack is only the load's capacitors, rather than held there by another pack. */
static bool is_dead(const struct switch_settings *settings, const struct switching *switching, double bus_v,
                    double pack_v) {
        /* The pack's own precharge takes a dead bus through every voltage. */
        if (switching->precharge && switching->precharging_us < settings->precharge.timeout_ms * US_PER_MS)
                return true;
        return bus_v < DEAD_BUS_SHARE * pack_v;
}

struct joining joining_of(const struct switch_settings *settings, const struct switching *switching,
                          const struct measurement *readings) {
        if (!settings->join.present)
                return (struct joining){ 0 };

        double pack_v = extremes_of(readings->cell_v, readings->cells).sum;
        double window_v = settings->join.current_a * settings->join.resistance_mohm / 1000;
        double above_v = readings->load_v - pack_v;
        struct joining joining = { .is_above = !(above_v <= window_v),
                                   .is_below = !(above_v >= -window_v),
                                   .above_v = above_v };
        bool surges[PATH_COUNT] = {
                [PATH_CHARGE] = joining.is_above,
                [PATH_DISCHARGE] =
                        joining.is_below && !is_dead(settings, switching, readings->load_v, pack_v),
        };

        /* A contactor passes both directions, and an unknown difference may have either sign. */
        if (isnan(above_v) || (settings->contactors && (surges[PATH_CHARGE] || surges[PATH_DISCHARGE])))
                surges[PATH_CHARGE] = surges[PATH_DISCHARGE] = true;
        for (enum path path = 0; path < PATH_COUNT; path++)
                joining.waits[path] = surges[path] && is_off(switching, readings, path);
        return joining;
}

bool joining_has_settled(int64_t *near_us, const struct joining *joining, int64_t elapsed_us) {
        if (joining->is_above || joining->is_below) {
                *near_us = 0;
                return false;
        }

        bool has_settled = *near_us >= SETTLING_US;
        *near_us += elapsed_us;
        return has_settled;
}

void joining_diagnose(const struct joining *joining, const bool is_wanted[PATH_COUNT],
                      struct symptom symptoms[FAULT_COUNT]) {
        bool charge_waits = joining->waits[PATH_CHARGE] && is_wanted[PATH_CHARGE];
        bool discharge_waits = joining->waits[PATH_DISCHARGE] && is_wanted[PATH_DISCHARGE];
        bool waits = charge_waits || discharge_waits;

        if (isnan(joining->above_v)) {
                symptoms[FAULT_BUS_ABOVE_PACK] = symptoms[FAULT_BUS_BELOW_PACK] = symptom_unknown();
                return;
        }
        symptoms[FAULT_BUS_ABOVE_PACK] = symptom_if(waits && joining->is_above, 0, joining->above_v);
        symptoms[FAULT_BUS_BELOW_PACK] = symptom_if(waits && joining->is_below, 0, -joining->above_v);
}
