#include "core/charge/current_table.h"

#include <math.h>

static double interpolate_a(const struct current_point *table, unsigned count, double temperature_c) {
        if (temperature_c <= table[0].temperature_c)
                return table[0].current_a;
        for (unsigned i = 1; i < count; i++) {
                const struct current_point *colder = &table[i - 1], *warmer = &table[i];

                if (temperature_c > warmer->temperature_c)
                        continue;

                double share = (temperature_c - colder->temperature_c) /
                               (warmer->temperature_c - colder->temperature_c);
                return colder->current_a + share * (warmer->current_a - colder->current_a);
        }
        return table[count - 1].current_a;
}

double current_table_a(const struct current_point table[MAX_CURRENT_POINTS], double coldest_c,
                       double hottest_c) {
        unsigned count = 0;

        while (count < MAX_CURRENT_POINTS && table[count].present)
                count++;
        if (count == 0)
                return INFINITY;

        double least_a = fmin(interpolate_a(table, count, coldest_c), interpolate_a(table, count, hottest_c));
        for (unsigned i = 0; i < count; i++)
                if (table[i].temperature_c > coldest_c && table[i].temperature_c < hottest_c)
                        least_a = fmin(least_a, table[i].current_a);
        return least_a;
}
