/* The cell that departs furthest from the median of its pack. */
#pragma once

struct outlier {
        unsigned number; /* counted from 1; 0 until there is evidence */
        double excess_pct;
};

/* Reorders the values. Of an even count it gives the upper middle one, and of none NaN. */
double median_of(double *values, unsigned count);
