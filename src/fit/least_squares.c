#include "fit/least_squares.h"

#include <errno.h>
#include <math.h>
#include <string.h>

#include "base/cleanup.h"

int least_squares_init(struct least_squares *problem, size_t size) {
        *problem = (struct least_squares){
                .size = size,
                .matrix = calloc(size * size, sizeof(double)),
                .right = calloc(size, sizeof(double)),
        };
        if (!problem->matrix || !problem->right)
                return -ENOMEM;
        return 0;
}

void least_squares_done(struct least_squares *problem) {
        free(problem->matrix);
        free(problem->right);
}

void least_squares_clear(struct least_squares *problem) {
        memset(problem->matrix, 0, problem->size * problem->size * sizeof(double));
        memset(problem->right, 0, problem->size * sizeof(double));
}

void least_squares_add(struct least_squares *problem, const struct equation *equation, double value,
                       double weight) {
        for (unsigned i = 0; i < equation->count; i++) {
                double *row = problem->matrix + equation->unknown[i] * problem->size;
                double weighted = weight * equation->factor[i];

                problem->right[equation->unknown[i]] += weighted * value;
                for (unsigned k = 0; k <= i; k++)
                        row[equation->unknown[k]] += weighted * equation->factor[k];
        }
}

static double dot(const double *a, const double *b, size_t count) {
        double sum = 0;

        for (size_t i = 0; i < count; i++)
                sum += a[i] * b[i];
        return sum;
}

/* By Cholesky's factorisation, in which the zeros that begin a row stay zeros. */
int least_squares_solve(const struct least_squares *problem, double *solution) {
        size_t size = problem->size;
        CLEANUP(freep) double *root = calloc(size * size, sizeof(double));
        CLEANUP(freep) size_t *first = calloc(size, sizeof(size_t));

        if (!root || !first)
                return -ENOMEM;
        for (size_t i = 0; i < size; i++) {
                const double *given = problem->matrix + i * size;
                double *row = root + i * size;

                while (first[i] < i && given[first[i]] == 0)
                        first[i]++;
                for (size_t k = first[i]; k < i; k++) {
                        size_t from = first[k] > first[i] ? first[k] : first[i];

                        row[k] = (given[k] - dot(row + from, root + k * size + from, k - from)) /
                                 root[k * size + k];
                }
                row[i] = sqrt(given[i] - dot(row + first[i], row + first[i], i - first[i]));
                if (isnan(row[i]) || row[i] == 0)
                        return -EDOM;
                solution[i] =
                        (problem->right[i] - dot(row + first[i], solution + first[i], i - first[i])) / row[i];
        }
        for (size_t i = size; i-- > 0;) {
                solution[i] /= root[i * size + i];
                for (size_t k = first[i]; k < i; k++)
                        solution[k] -= root[i * size + k] * solution[i];
        }
        return 0;
}
