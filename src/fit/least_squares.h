/* Weighted linear least squares with few unknowns in each equation, by the normal equations. */
#pragma once

#include <stddef.h>

#define EQUATION_MAX_TERMS 48

struct equation {
        unsigned count;
        unsigned unknown[EQUATION_MAX_TERMS]; /* rising */
        double factor[EQUATION_MAX_TERMS];
};

struct least_squares {
        size_t size;
        double *matrix, *right; /* the lower triangle of a square, and the right-hand side */
};

int least_squares_init(struct least_squares *problem, size_t size);
void least_squares_done(struct least_squares *problem);
void least_squares_clear(struct least_squares *problem);

void least_squares_add(struct least_squares *problem, const struct equation *equation, double value,
                       double weight);

/* Quickest when equations join unknowns that are near each other, or among the last.
 * Leaves the problem as it is. Fails with -EDOM if it has no single solution. */
int least_squares_solve(const struct least_squares *problem, double *solution);

static inline void equation_add(struct equation *equation, unsigned unknown, double factor) {
        equation->unknown[equation->count] = unknown;
        equation->factor[equation->count++] = factor;
}
