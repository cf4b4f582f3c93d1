/* Watches the charger: whether it keeps to a limit of 0 A, and how it treats a deeply discharged cell.
 *
 * Such a cell may have dissolved copper from its collector. It is charged gently, and if that does not bring
 * it back, it is taken to be shorted inside. */
#pragma once

#include "core/estimate/cell_model.h"
#include "core/measurement.h"
#include "core/protect/protection.h"

#define RECOVERY_CRATE 0.05

struct charger_check {
        double recovery_pct; /* of the capacity, put in while a cell stayed deeply discharged */
};

struct charger_context {
        const struct protection_settings *settings;
        const struct measurement *readings;
        const struct cell_model *model;
        double moved_pct;    /* into the pack, since the last step */
        bool charge_refused; /* the cells' state calls for 0 A */
};

/* Needs the symptom of cell_undervoltage, and gives the charger's faults theirs. */
void charger_check_step(struct charger_check *check, const struct charger_context *context,
                        const struct protection *protection, struct symptom symptoms[FAULT_COUNT]);

/* The most charge current that the lowest cell allows; infinite for a sound one. */
double charger_allowance_a(const struct symptom symptoms[FAULT_COUNT], double capacity_ah);
