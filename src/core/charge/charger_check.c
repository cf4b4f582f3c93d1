#include "core/charge/charger_check.h"

#include <math.h>

/* A cell above this has left the cliff at the foot of its curve, whatever the owner's trip level. */
#define DEEP_BELOW_PCT 1

static struct symptom ignored_limit_symptom(const struct charger_context *context) {
        double current_a = measurement_least_current_a(context->readings);

        if (!context->charge_refused)
                return symptom_if(false, 0, current_a);
        if (isnan(current_a))
                return symptom_unknown();
        if (current_a > context->settings->faults[FAULT_CHARGE_LIMIT_IGNORED].trip)
                return symptom_if(true, 0, current_a);
        return (struct symptom){ .trip = VERDICT_HOLD, .value = current_a };
}

static struct symptom hurried_symptom(const struct charger_context *context,
                                      const struct symptom *undervoltage) {
        double current_a = measurement_least_current_a(context->readings);

        if (isnan(current_a) || undervoltage->trip == VERDICT_UNKNOWN)
                return symptom_unknown();
        if (undervoltage->trip != VERDICT_TRIP)
                return symptom_if(false, 0, current_a);
        return symptom_if(current_a > context->settings->faults[FAULT_RECOVERY_OVERCURRENT].trip,
                          undervoltage->number, current_a);
}

/* By more than the offset of a current sensor could explain. */
static bool is_charging(const struct charger_context *context) {
        return context->readings->contact[PATH_CHARGE] == CONTACT_CLOSED &&
               context->readings->current_a > context->settings->faults[FAULT_CHARGE_LIMIT_IGNORED].trip;
}

static bool is_deep(const struct charger_context *context, const struct symptom *undervoltage) {
        if (undervoltage->trip != VERDICT_TRIP)
                return false;
        /* Below an ADC's window, a cell could be anywhere. */
        if (undervoltage->value <= context->readings->cell_floor_v)
                return true;
        return undervoltage->value < cell_model_ocv_v(context->model, DEEP_BELOW_PCT);
}

static struct symptom failed_symptom(struct charger_check *check, const struct charger_context *context,
                                     bool is_raised, const struct symptom *undervoltage) {
        /* Once it is raised, the owner can grant another try. */
        if (is_raised || undervoltage->trip == VERDICT_CLEAR)
                check->recovery_pct = 0;
        else if (is_charging(context) && is_deep(context, undervoltage) && !undervoltage->suspect)
                check->recovery_pct += context->moved_pct;
        return symptom_if(check->recovery_pct > context->settings->faults[FAULT_RECOVERY_FAILED].trip,
                          undervoltage->number, check->recovery_pct);
}

void charger_check_step(struct charger_check *check, const struct charger_context *context,
                        const struct protection *protection, struct symptom symptoms[FAULT_COUNT]) {
        const struct symptom *undervoltage = &symptoms[FAULT_CELL_UNDERVOLTAGE];
        bool has_failed = protection->faults[FAULT_RECOVERY_FAILED].memory.raised;

        symptoms[FAULT_CHARGE_LIMIT_IGNORED] = ignored_limit_symptom(context);
        symptoms[FAULT_RECOVERY_OVERCURRENT] = hurried_symptom(context, undervoltage);
        symptoms[FAULT_RECOVERY_FAILED] = failed_symptom(check, context, has_failed, undervoltage);
}

double charger_allowance_a(const struct symptom symptoms[FAULT_COUNT], double capacity_ah) {
        if (symptoms[FAULT_CELL_UNDERVOLTAGE_ABUSE].trip == VERDICT_TRIP)
                return 0;
        if (symptoms[FAULT_CELL_UNDERVOLTAGE].trip == VERDICT_TRIP)
                return RECOVERY_CRATE * capacity_ah;
        return INFINITY;
}
