/* Equal steps that cover a stretch of time. They begin at multiples of the step, so that a chart that
 * follows the present does not shimmer. */
#pragma once

#include <stddef.h>

#include "store/record.h"

struct grid {
        int64_t start_ms, step_ms;
        size_t steps;
};

static inline struct grid grid_over(int64_t from_ms, int64_t to_ms, int64_t step_ms) {
        int64_t start_ms = period_start_ms(from_ms, step_ms);

        return (struct grid){ start_ms, step_ms, (size_t) ((to_ms - start_ms) / step_ms) + 1 };
}

/* The time must lie within the stretch. */
static inline size_t grid_index(const struct grid *grid, int64_t time_ms) {
        return (size_t) ((time_ms - grid->start_ms) / grid->step_ms);
}
