#include "base/median.h"

#include <math.h>

double median_of(double *values, unsigned count) {
        if (count == 0)
                return NAN;

        /* A Shell sort, since qsort() may allocate. */
        for (unsigned gap = count / 2; gap > 0; gap /= 2)
                for (unsigned i = gap; i < count; i++)
                        for (unsigned k = i; k >= gap && values[k] < values[k - gap]; k -= gap) {
                                double lower = values[k];

                                values[k] = values[k - gap];
                                values[k - gap] = lower;
                        }
        return values[count / 2];
}
