/* The median, without allocating. */
#pragma once

/* Reorders the values. Of an even count it gives the upper middle one, and of none NaN. */
double median_of(double *values, unsigned count);
