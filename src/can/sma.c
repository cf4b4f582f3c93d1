#include "can/sma.h"

#include <stddef.h>
#include <stdio.h>
#include <string.h>

#include "base/units.h"

// clang-format off
static const struct range_of_limit {
        const char *name, *unit;
        size_t offset;
        double min, max;
} ranges[SMA_LIMIT_COUNT] = {
        [SMA_CHARGE_V]    = { .name = "charge voltage",    .unit = "V", .offset = offsetof(struct report, charge_limit_v),    .min = SMA_MIN_V, .max = SMA_MAX_CHARGE_V },
        [SMA_DISCHARGE_V] = { .name = "discharge voltage", .unit = "V", .offset = offsetof(struct report, discharge_limit_v), .min = SMA_MIN_V, .max = SMA_MAX_DISCHARGE_V },
        [SMA_CHARGE_A]    = { .name = "charge current",    .unit = "A", .offset = offsetof(struct report, charge_limit_a),    .max = SMA_MAX_A },
        [SMA_DISCHARGE_A] = { .name = "discharge current", .unit = "A", .offset = offsetof(struct report, discharge_limit_a), .max = SMA_MAX_A },
};
// clang-format on

static double value_of(const struct report *report, const struct range_of_limit *range) {
        double value;

        memcpy(&value, (const char *) report + range->offset, sizeof(value));
        return value;
}

bool sma_accepts(const struct report *report, enum sma_limit limit, char warning[SMA_WARNING_MAX]) {
        const struct range_of_limit *range = &ranges[limit];
        double value = value_of(report, range);
        bool is_outside = value < range->min || value > range->max;

        if (!is_outside)
                return true;
        snprintf(warning, SMA_WARNING_MAX,
                 "an SMA would reject the %s limit of %.1f %s, since it takes only %g to %g %s", range->name,
                 value, range->unit, range->min, range->max, range->unit);
        return false;
}

void sma_fit_limits(struct report *report) {
        /* Sending 41 V would ask for more than the pack allows, but it is nearer than what the SMA would
         * keep. */
        for (const struct range_of_limit *range = ranges; range < ranges + SMA_LIMIT_COUNT; range++) {
                double value = clamp(value_of(report, range), range->min, range->max);

                memcpy((char *) report + range->offset, &value, sizeof(value));
        }
}
