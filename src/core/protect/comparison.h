/* Compares two chips' readings of the same cells. */
#pragma once

#include "core/measurement.h"

struct reading {
        double value;
        unsigned number;
        bool complete; /* only then can it release a fault: the missing cell may be the bad one */
};

/* The scan before. All zero is none. */
struct comparison {
        double cell_v[MAX_CELLS], secondary_v[MAX_CELLS];
};

/* Returns the largest difference that a step of the load between the two chips' samples does not explain. */
struct reading comparison_step(struct comparison *before, const struct measurement *readings);
