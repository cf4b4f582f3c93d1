/* The covariance of a cell's filter, for cell_filter.c and time_update.c alone. */
#pragma once

#include "core/estimate/curve_error.h"
#include "core/estimate/filter_state.h"

/* It is stored as its lower triangle, by rows. */
static inline unsigned at(unsigned row, unsigned column) {
        if (row < column)
                return column * (column + 1) / 2 + row;
        return row * (row + 1) / 2 + column;
}

static inline void covariance_add_curve_prior(double *covariance, const struct curve_prior *prior,
                                              double share) {
        for (unsigned row = 0; row < CURVE_KNOTS; row++)
                for (unsigned column = 0; column <= row; column++)
                        covariance[at(STATE_CURVE + row, STATE_CURVE + column)] +=
                                share * prior->covariance_v2[row][column];
}
