#include "core/estimate/count_errors.h"

#include <math.h>

#include "base/units.h"

/* The offset and the gain, each good or poor. */
#define CASES 4

struct weighted_belief {
        struct count_belief belief;
        double log_weight;
};

/* A narrow prior is the wide one times a measurement of zero. Its Bayes factor is how much likelier zero has
 * become than it was at first: the Savage-Dickey ratio. */
static struct weighted_belief narrowed(const struct weighted_belief *wide, enum count_term term,
                                       const struct mixture_prior *prior, double power) {
        const struct count_belief *belief = &wide->belief;
        double variance = fmax(belief->covariance[term][term], 0) + square(prior->narrow_sigma);
        double first_variance = square(prior->wide_sigma) + square(prior->narrow_sigma);
        double log_factor =
                (log(first_variance / variance) - power * square(belief->mean[term]) / variance) / 2;
        struct weighted_belief narrow = *wide;

        narrow.log_weight += log(prior->narrow_odds) + log_factor;
        for (enum count_term row = 0; row < COUNT_TERMS; row++) {
                double gain = belief->covariance[row][term] / variance;

                narrow.belief.mean[row] -= gain * belief->mean[term];
                for (enum count_term column = 0; column < COUNT_TERMS; column++)
                        narrow.belief.covariance[row][column] -= gain * belief->covariance[term][column];
        }
        return narrow;
}

struct count_belief count_errors_weigh(const struct count_belief *wide, const struct mixture_prior *offset,
                                       const struct mixture_prior *gain, double power) {
        struct weighted_belief cases[CASES] = { { .belief = *wide } };
        struct count_belief mixture = { 0 };
        double weight[CASES], total = 0;

        cases[1] = narrowed(&cases[0], COUNT_OFFSET, offset, power);
        cases[2] = narrowed(&cases[0], COUNT_GAIN, gain, power);
        cases[3] = narrowed(&cases[1], COUNT_GAIN, gain, power);
        for (unsigned i = 0; i < CASES; i++) {
                weight[i] = exp(cases[i].log_weight);
                total += weight[i];
        }
        for (enum count_term term = 0; term < COUNT_TERMS; term++) {
                for (unsigned i = 0; i < CASES; i++)
                        mixture.mean[term] += weight[i] / total * cases[i].belief.mean[term];
                for (unsigned i = 0; i < CASES; i++) {
                        const struct count_belief *each = &cases[i].belief;
                        double apart = each->mean[term] - mixture.mean[term];

                        mixture.covariance[term][term] +=
                                weight[i] / total * (each->covariance[term][term] + square(apart));
                }
        }
        return mixture;
}
