/* The cell that departs furthest from the median of its pack. */
#pragma once

#include "base/median.h"

struct outlier {
        unsigned number; /* counted from 1; 0 until there is evidence */
        double excess_pct;
};
