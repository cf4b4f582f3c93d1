#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "bench.h"

void samples_add(struct samples *samples, double value) {
        if (samples->count < MAX_SAMPLES)
                samples->values[samples->count++] = value;
}

static int compare(const void *a, const void *b) {
        return (*(const double *) a > *(const double *) b) - (*(const double *) a < *(const double *) b);
}

static double percentile(const struct samples *sorted, size_t percent) {
        return sorted->count > 0 ? sorted->values[(sorted->count * percent + 99) / 100 - 1] : NAN;
}

void samples_print(struct samples *samples, const char *name) {
        qsort(samples->values, samples->count, sizeof(double), compare);
        printf("%s_count %zu\n%s_p50 %g\n%s_p99 %g\n%s_max %g\n", name, samples->count, name,
               percentile(samples, 50), name, percentile(samples, 99), name, percentile(samples, 100));
}
