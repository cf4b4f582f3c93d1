/* Reads the symptoms of every fault out of one measurement. Keeps no state. */
#pragma once

#include "core/measurement.h"
#include "core/protect/protection.h"

/* Makes the readings that an open sense wire has spoilt invalid, and returns that symptom. */
struct symptom diagnose_open_wire(struct measurement *measurement,
                                  const struct protection_settings *settings);

/* Fills in the symptoms that the measurement alone decides; the others become unknown.
 * Below rest_current_a the pack counts as resting. */
void diagnose(const struct measurement *measurement, const struct protection_settings *settings,
              double rest_current_a, struct symptom symptoms[FAULT_COUNT]);

struct symptom symptom_if(bool present, unsigned number, double value);
struct symptom symptom_unknown(void);
