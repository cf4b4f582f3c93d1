#include "core/balance/network_modes.h"

#include <float.h>
#include <math.h>
#include <stdbool.h>

/* Jacobi's method converges quadratically, and takes about ten sweeps at this size. */
#define MAX_SWEEPS 50

struct eigenproblem {
        unsigned size;
        double matrix[MAX_NETWORK_CELLS][MAX_NETWORK_CELLS];
        double vectors[MAX_NETWORK_CELLS][MAX_NETWORK_CELLS]; /* one a row */
};

/* The star-mesh transform, for the highest node that is left. It never subtracts, so it loses no precision.
 */
static void eliminate_node(double between_uf[MAX_NODES][MAX_NODES], unsigned node) {
        double total_uf = 0;

        for (unsigned i = 0; i < node; i++)
                total_uf += between_uf[node][i];
        if (total_uf == 0)
                return;
        for (unsigned i = 0; i < node; i++)
                for (unsigned j = 0; j < node; j++)
                        between_uf[i][j] += between_uf[node][i] * between_uf[node][j] / total_uf;
}

static void fill_capacitance_matrix(struct eigenproblem *problem, const struct capacitor_list *list) {
        double between_uf[MAX_NODES][MAX_NODES] = { 0 };

        for (unsigned i = 0; i < list->count; i++) {
                const struct capacitor *capacitor = &list->items[i];

                between_uf[capacitor->from][capacitor->to] += capacitor->capacitance_uf;
                between_uf[capacitor->to][capacitor->from] += capacitor->capacitance_uf;
        }
        for (unsigned node = MAX_NODES - 1; node >= MAX_NETWORK_CELLS; node--)
                eliminate_node(between_uf, node);
        for (unsigned i = 0; i < problem->size; i++)
                for (unsigned j = 0; j < problem->size; j++) {
                        if (i == j)
                                continue;
                        problem->matrix[i][j] = -between_uf[i][j];
                        problem->matrix[i][i] += between_uf[i][j];
                }
}

static void rotate_pair(double *first, double *second, double cosine, double sine) {
        double old_first = *first;

        *first = cosine * old_first - sine * *second;
        *second = sine * old_first + cosine * *second;
}

/* One Jacobi rotation, which clears the element at p, q. Returns false if that was negligible already. */
static bool rotate(struct eigenproblem *problem, unsigned p, unsigned q) {
        double coupling = problem->matrix[p][q];

        if (fabs(coupling) <= DBL_EPSILON * (fabs(problem->matrix[p][p]) + fabs(problem->matrix[q][q])))
                return false;

        double cotangent = (problem->matrix[q][q] - problem->matrix[p][p]) / (2 * coupling);
        double tangent = copysign(1, cotangent) / (fabs(cotangent) + hypot(cotangent, 1));
        double cosine = 1 / hypot(tangent, 1);
        double sine = tangent * cosine;

        for (unsigned i = 0; i < problem->size; i++)
                rotate_pair(&problem->matrix[i][p], &problem->matrix[i][q], cosine, sine);
        for (unsigned i = 0; i < problem->size; i++) {
                rotate_pair(&problem->matrix[p][i], &problem->matrix[q][i], cosine, sine);
                rotate_pair(&problem->vectors[p][i], &problem->vectors[q][i], cosine, sine);
        }
        problem->matrix[p][q] = problem->matrix[q][p] = 0;
        return true;
}

static void diagonalise(struct eigenproblem *problem) {
        for (unsigned i = 0; i < problem->size; i++)
                problem->vectors[i][i] = 1;
        for (unsigned sweep = 0; sweep < MAX_SWEEPS; sweep++) {
                unsigned rotations = 0;

                for (unsigned p = 0; p < problem->size; p++)
                        for (unsigned q = p + 1; q < problem->size; q++)
                                rotations += rotate(problem, p, q);
                if (rotations == 0)
                        return;
        }
}

/* All midpoints moving together charge no capacitor, so that eigenvalue is zero but for rounding. */
static unsigned common_mode(const struct eigenproblem *problem) {
        unsigned smallest = 0;

        for (unsigned i = 1; i < problem->size; i++)
                if (problem->matrix[i][i] < problem->matrix[smallest][smallest])
                        smallest = i;
        return smallest;
}

void network_modes_find(struct network_modes *modes, const struct capacitor_list *list, unsigned cells) {
        struct eigenproblem problem = { .size = cells };

        fill_capacitance_matrix(&problem, list);
        diagonalise(&problem);

        unsigned common = common_mode(&problem);

        *modes = (struct network_modes){ 0 };
        for (unsigned i = 0; i < cells; i++) {
                if (i == common)
                        continue;
                modes->capacitance_uf[modes->count] = problem.matrix[i][i];
                for (unsigned cell = 0; cell < cells; cell++)
                        modes->shape[modes->count][cell] = problem.vectors[i][cell];
                modes->count++;
        }
}
