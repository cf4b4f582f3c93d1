/* Decides what each switch is told, runs the precharge, and notices a switch that disobeys. */
#pragma once

#include "core/measurement.h"
#include "core/protect/protection.h"

enum switch_command {
        SWITCH_LEAVE, /* as it was found: nothing is known yet that speaks for or against it */
        SWITCH_OPEN,
        SWITCH_CLOSE,
};

struct precharge_settings {
        bool present;
        unsigned timeout_ms;
        double target_pct; /* of the pack's voltage */
};

struct switching {
        enum switch_command command[PATH_COUNT];
        bool precharge;
        int64_t precharge_since_us;
};

/* The current in the direction that the path carries. */
double path_current_a(enum path path, double current_a);

/* Compares the measurement with the commands of the step before. */
void switching_diagnose(const struct switching *switching, const struct precharge_settings *precharge,
                        const struct protection_settings *protection, const struct measurement *measurement,
                        int64_t now_us, struct symptom symptoms[FAULT_COUNT]);

/* Opens the paths in blocked, a mask of OPENS_*. */
void switching_open(struct switching *switching, unsigned blocked);

/* As switching_open(), and closes the other paths unless they are in doubtful: a switch that closed
 * while a fault's delay was running would only pulse. */
void switching_step(struct switching *switching, const struct precharge_settings *precharge,
                    const struct measurement *measurement, unsigned blocked, unsigned doubtful,
                    int64_t now_us);
