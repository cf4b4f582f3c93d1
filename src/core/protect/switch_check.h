/* Notices a switch that disobeys, and a precharge that fails. */
#pragma once

#include "core/measurement.h"
#include "core/protect/switching.h"

/* Follows a cell that goes on past its trip level in small steps, although its path is open. */
struct creep {
        double beyond_v; /* at the last step */
        double since_step_s;
        unsigned steps;
};

struct switch_check {
        struct creep creep[PATH_COUNT];
        double rested_s[PATH_COUNT]; /* since the start, or since current went the other way */
        bool precharge_disturbed;    /* a reading or a line failed during this attempt */
};

struct switch_check_context {
        const struct switch_settings *settings;
        const struct protection_settings *protection;
        const struct measurement *readings;
        double capacity_ah;
        bool cells_in_doubt, shorted;
        bool bypassed[PATH_COUNT]; /* now, or so lately that the readings may still show it */
        int64_t precharging_us;    /* up to the step before */
        int64_t elapsed_us;
};

/* Compares the readings with the commands of the step before, and gives the switches' faults their symptoms.
 */
void switch_check_step(struct switch_check *check, const struct switching *switching,
                       const struct switch_check_context *context, struct symptom symptoms[FAULT_COUNT]);

/* All that switching_step() needs, except which paths are unwanted. */
struct switch_inputs switch_inputs_of(const struct switch_check_context *context);
