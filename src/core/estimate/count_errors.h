/* Most current sensors and capacities are good, and a few are poor. The filter's own priors for the offset
 * and the gain are wide enough for the poor ones. This finds what it would say under a mixture of narrow and
 * wide priors, and so leans on the count until the voltage has proven that wrong. */
#pragma once

enum count_term {
        COUNT_SOC,
        COUNT_OFFSET,
        COUNT_GAIN,
        COUNT_TERMS,
};

struct count_belief {
        double mean[COUNT_TERMS];
        double covariance[COUNT_TERMS][COUNT_TERMS];
};

/* Of one error. */
struct mixture_prior {
        double wide_sigma, narrow_sigma;
        double narrow_odds;
};

/* The mean and variances under the mixture. The evidence counts to that power, which is 1 for a model that
 * can be taken at its word. */
struct count_belief count_errors_weigh(const struct count_belief *wide, const struct mixture_prior *offset,
                                       const struct mixture_prior *gain, double power);
