/* Keeps a defect of the wiring or a bus from earning a latch. */
#pragma once

#include "core/measurement.h"
#include "core/protect/protection.h"

/* How long a voltage has held still. */
struct stillness {
        double level_v, still_s;
};

struct credibility {
        struct stillness highest, lowest;
};

/* Whether a check of the measuring chain is raised, or fails for the second scan running. One scan is not
 * enough: two chips see a step of the load at different moments. */
bool cells_are_in_doubt(const struct protection *protection, const struct symptom symptoms[FAULT_COUNT]);

/* Marks the symptoms of the voltage limits and of their abuse levels, and those of abuse by cold. */
void credibility_step(struct credibility *credibility, const struct measurement *readings, bool in_doubt,
                      double elapsed_s, struct symptom symptoms[FAULT_COUNT]);

/* Marks those of the temperature limits, since a protector takes a broken thermistor for cold or heat. */
void doubt_temperatures(const struct protection *protection, struct symptom symptoms[FAULT_COUNT]);

/* Marks those of the current limits, while what measures the current may have frozen. */
void doubt_currents(bool in_doubt, struct symptom symptoms[FAULT_COUNT]);
