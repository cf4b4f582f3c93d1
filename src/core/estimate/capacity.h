/* Learns one cell's capacity: the charge counted over a swing, divided by the change of SOC that the
 * voltages at its two ends show. A scalar Kalman filter averages the swings. */
#pragma once

#include "core/estimate/cell_model.h"

/* The SOC that a voltage alone shows, at one point of the charge count. */
struct soc_reading {
        double soc_pct, sigma_pct; /* sigma is 0 for no reading */
        double charge_ah, time_s;
};

/* An open-circuit voltage, which is good to error_v if the curve is the cell's. */
struct rested_reading {
        double ocv_v, error_v;
        double doubt; /* how many times further off the curve may be; at least 1 */
};

struct capacity_estimator {
        float capacity_ah, sigma_ah; /* both 0 until the first swing */
        double charge_ah;            /* all that went in since the start */
        struct soc_reading from, to; /* the ends of the swing under way */
        double farthest_ah;          /* the charge count at its far end */
};

/* From a saved estimate, or from zeros. */
void capacity_init(struct capacity_estimator *estimator, float capacity_ah, float sigma_ah);

void capacity_count(struct capacity_estimator *estimator, double moved_ah);

void capacity_take_voltage(struct capacity_estimator *estimator, const struct cell_model *model,
                           double rated_ah, const struct rested_reading *reading, double time_s);

/* NaN until it is sure enough. */
double capacity_known_ah(const struct capacity_estimator *estimator);

/* The capacity to count with: the rated one, moved towards the learned one as far as that proves it wrong. */
double capacity_for_count_ah(const struct capacity_estimator *estimator, double rated_ah);
