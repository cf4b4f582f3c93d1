/* Reads symptoms out of one screened measurement. Keeps no state. */
#pragma once

#include "core/protect/screening.h"

/* Gives a symptom to each fault that the readings alone decide; the others become unknown. */
void diagnose(const struct measurement *readings, const struct findings *findings,
              const struct protection_settings *settings, double capacity_ah,
              struct symptom symptoms[FAULT_COUNT]);

/* A trip that a chip made by itself is the same fault as bmsd's own, and holds until both let go. */
void diagnose_chip_trips(const struct chip_trips *trips, struct symptom symptoms[FAULT_COUNT]);

/* Against the fault's trip, release and warning levels. */
struct symptom diagnose_reading(enum fault fault, const struct fault_settings *settings,
                                struct reading reading);
