/* With two FETs in series and one off, the permitted direction flows through that one's body diode, which
 * drops 0.7 V. So it is turned on for as long as the current goes that way. */
#pragma once

#include "core/measurement.h"
#include "core/protect/switching.h"

/* Each is about the FET of that path. */
struct diode_guard {
        bool bypass[PATH_COUNT];
        int64_t settling_us[PATH_COUNT]; /* until the readings no longer show that it was on */
        bool has_failed[PATH_COUNT];     /* since it was blocked */
};

struct diode_context {
        const struct switching *switching;
        const struct protection *protection;
        const struct protection_settings *settings;
        const struct measurement *readings;
        bool in_series;
        int64_t elapsed_us;
};

/* The symptom of body_diode. */
struct symptom diode_guard_symptom(const struct diode_context *context);

/* After the switches have been commanded. */
void diode_guard_step(struct diode_guard *guard, const struct diode_context *context);

/* Whether the readings may show that FET on by the guard's doing. */
static inline bool diode_guard_shows(const struct diode_guard *guard, enum path path) {
        return guard->bypass[path] || guard->settling_us[path] > 0;
}

/* The most that the path may be offered, for the sake of the other one's diode. */
double diode_guard_ceiling_a(const struct diode_guard *guard, const struct protection_settings *settings,
                             enum path path);
