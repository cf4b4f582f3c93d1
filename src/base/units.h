/* Sizes, time units and small arithmetic that every layer shares. */
#pragma once

#include <stdint.h>

#define MIN_CELLS 3
#define MAX_CELLS 288
#define MAX_SENSORS 144
#define MAX_OUTPUTS 8
#define MAX_ALARM_INPUTS 8
/* Of the name that an owner gives a sensor, an output or an input, with its end. */
#define LABEL_MAX 41

#define US_PER_MS INT64_C(1000)
#define US_PER_S INT64_C(1000000)
#define S_PER_H 3600.0
#define ZERO_C_IN_K 273.15

/* A monotonic time that has not been set. */
#define NEVER INT64_MIN

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

static inline double clamp(double value, double low, double high) {
        if (value < low)
                return low;
        return value > high ? high : value;
}

static inline double square(double value) {
        return value * value;
}

static inline double seconds_from_us(int64_t duration_us) {
        return (double) duration_us * 1e-6;
}

static inline double median_of_three(double a, double b, double c) {
        return b < c ? clamp(a, b, c) : clamp(a, c, b);
}
