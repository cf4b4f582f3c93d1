/* Keeps a pack that shares its bus with others from closing onto a voltage that would drive a large current.
 * It only delays a switch that is open. With no switches.join in the config, it delays nothing. */
#pragma once

#include "core/measurement.h"
#include "core/protect/switching.h"

struct joining {
        bool waits[PATH_COUNT];  /* that switch must stay open */
        bool is_above, is_below; /* the bus is too far that way; an unknown one is both */
        double above_v;          /* the bus less the pack */
};

/* The switching is that of the step before. */
struct joining joining_of(const struct switch_settings *settings, const struct switching *switching,
                          const struct measurement *readings);

/* Whether the bus has been near for long enough to end a precharge. It counts in *near_us, from 0. */
bool joining_has_settled(int64_t *near_us, const struct joining *joining, int64_t elapsed_us);

/* Gives the two warnings their symptoms. A pack waits only for a path that nothing else keeps open. */
void joining_diagnose(const struct joining *joining, const bool is_wanted[PATH_COUNT],
                      struct symptom symptoms[FAULT_COUNT]);
