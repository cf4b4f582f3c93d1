/* A current limit against temperature, as cell datasheets give it. */
#pragma once

#include <stdbool.h>

#define MAX_CURRENT_POINTS 16

/* A table has those that are present first, in order of rising temperature. */
struct current_point {
        bool present;
        double temperature_c, current_a;
};

/* The least that the table allows anywhere between the two temperatures. It is a straight line between its
 * points, and level beyond them. An empty table allows any current. */
double current_table_a(const struct current_point table[MAX_CURRENT_POINTS], double coldest_c,
                       double hottest_c);
