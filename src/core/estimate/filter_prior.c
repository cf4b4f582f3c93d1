#include "core/estimate/filter_prior.h"

#include <math.h>

#include "base/units.h"
#include "core/estimate/tuning.h"

/* A good sensor may be badly fitted, and a poor one well calibrated. So knowing it changes the odds, and may
 * widen the wide prior, but rules neither out. */
static struct mixture_prior offset_prior(double sensor_pct_h, double odds) {
        struct mixture_prior prior = {
                .wide_sigma = fmax(POOR_OFFSET_PCT_H, fmin(sensor_pct_h, MAX_OFFSET_PCT_H / 2)),
                .narrow_sigma = GOOD_OFFSET_PCT_H,
                .narrow_odds = odds,
        };

        if (sensor_pct_h > 0)
                prior.narrow_odds *=
                        clamp(USUAL_OFFSET_PCT_H / sensor_pct_h, 1 / MAX_SENSOR_ODDS, MAX_SENSOR_ODDS);
        return prior;
}

void filter_prior_init(struct filter_prior *prior, const struct cell_model *model, double sensor_pct_h) {
        /* The less a model is trusted, the less it can say against the count. */
        double odds = GOOD_COUNT_ODDS + GOOD_COUNT_ODDS_PER_SPREAD_V * model->spread_v;
        /* A model of another cell goes with a capacity that nobody has measured. */
        double gain_sigma = fmin(GAIN_SIGMA + GAIN_SIGMA_PER_SPREAD_V * model->spread_v, MAX_GAIN_SIGMA);

        prior->offset = offset_prior(sensor_pct_h, odds);
        prior->gain = (struct mixture_prior){ .wide_sigma = gain_sigma,
                                              .narrow_sigma = GOOD_GAIN_SIGMA,
                                              .narrow_odds = GOOD_GAIN_ODDS_RATIO * odds };
        curve_prior_init(&prior->curve, model);
}
