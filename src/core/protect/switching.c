#include "core/protect/switching.h"

#include <math.h>

#include "core/protect/diagnosis.h"

static const struct {
        enum fault stuck, failed;
} path_faults[PATH_COUNT] = {
        [PATH_CHARGE] = { FAULT_CHARGE_SWITCH_STUCK, FAULT_CHARGE_SWITCH_FAILED },
        [PATH_DISCHARGE] = { FAULT_DISCHARGE_SWITCH_STUCK, FAULT_DISCHARGE_SWITCH_FAILED },
};

double path_current_a(enum path path, double current_a) {
        return path == PATH_CHARGE ? current_a : -current_a;
}

static bool load_is_precharged(const struct precharge_settings *precharge,
                               const struct measurement *measurement) {
        double pack_v = extremes_of(measurement->cell_v, measurement->cells).sum;

        return measurement->load_v >= pack_v * precharge->target_pct / 100;
}

static struct symptom stuck_symptom(const struct switching *switching, enum path path, double leak_a,
                                    const struct measurement *measurement) {
        double through_a = path_current_a(path, measurement->current_a);
        bool bypassed = path == PATH_DISCHARGE && switching->precharge;

        if (switching->command[path] != SWITCH_OPEN)
                return symptom_if(false, 0, NAN);
        if (measurement->contact[path] == CONTACT_CLOSED || (through_a > leak_a && !bypassed))
                return symptom_if(true, 0, through_a);
        if (measurement->contact[path] == CONTACT_UNKNOWN || isnan(through_a))
                return symptom_unknown();
        return symptom_if(false, 0, through_a);
}

static struct symptom failed_symptom(enum switch_command command, enum contact contact) {
        if (command == SWITCH_CLOSE && contact == CONTACT_UNKNOWN)
                return symptom_unknown();
        return symptom_if(command == SWITCH_CLOSE && contact == CONTACT_OPEN, 0, NAN);
}

void switching_diagnose(const struct switching *switching, const struct precharge_settings *precharge,
                        const struct protection_settings *protection, const struct measurement *measurement,
                        int64_t now_us, struct symptom symptoms[FAULT_COUNT]) {
        for (enum path path = 0; path < PATH_COUNT; path++) {
                enum fault stuck = path_faults[path].stuck;

                symptoms[stuck] = stuck_symptom(switching, path, protection->faults[stuck].trip, measurement);
                symptoms[path_faults[path].failed] =
                        failed_symptom(switching->command[path], measurement->contact[path]);
        }

        bool overdue = switching->precharge &&
                       now_us - switching->precharge_since_us >= precharge->timeout_ms * US_PER_MS;
        symptoms[FAULT_PRECHARGE_FAILED] =
                symptom_if(overdue && !load_is_precharged(precharge, measurement), 0, measurement->load_v);
}

void switching_open(struct switching *switching, unsigned blocked) {
        for (enum path path = 0; path < PATH_COUNT; path++)
                if (blocked & (1U << path))
                        switching->command[path] = SWITCH_OPEN;
        if (blocked & OPENS_DISCHARGE)
                switching->precharge = false;
}

static void close_through_precharge(struct switching *switching, const struct precharge_settings *precharge,
                                    const struct measurement *measurement, int64_t now_us) {
        if (switching->command[PATH_DISCHARGE] == SWITCH_CLOSE)
                return;
        if (!switching->precharge) {
                switching->command[PATH_DISCHARGE] = SWITCH_OPEN;
                switching->precharge = true;
                switching->precharge_since_us = now_us;
        } else if (load_is_precharged(precharge, measurement)) {
                switching->command[PATH_DISCHARGE] = SWITCH_CLOSE;
        }
}

void switching_step(struct switching *switching, const struct precharge_settings *precharge,
                    const struct measurement *measurement, unsigned blocked, unsigned doubtful,
                    int64_t now_us) {
        unsigned closable = OPENS_BOTH & ~(blocked | doubtful);

        /* The resistor stays in until the main contact is seen to carry the load. */
        if (switching->command[PATH_DISCHARGE] == SWITCH_CLOSE &&
            measurement->contact[PATH_DISCHARGE] == CONTACT_CLOSED)
                switching->precharge = false;

        switching_open(switching, blocked);
        if (closable & OPENS_CHARGE)
                switching->command[PATH_CHARGE] = SWITCH_CLOSE;
        if (!(closable & OPENS_DISCHARGE))
                return;
        if (precharge->present)
                close_through_precharge(switching, precharge, measurement, now_us);
        else
                switching->command[PATH_DISCHARGE] = SWITCH_CLOSE;
}
