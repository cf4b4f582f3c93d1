#include "core/calibration.h"

#include <math.h>
#include <stddef.h>

/* Over a shorter span, the meter's last digit would decide the gain. Set by judgement. */
#define MIN_SPAN_V 0.2              /* for a cell */
#define MIN_CURRENT_SPAN_SHARE 0.05 /* for the current, as a share of full_current_a */

/* What a shunt or Hall sensor with its amplifier can be off by. Set by judgement. */
#define MAX_CURRENT_GAIN_ERROR 0.1    /* as a share of the current */
#define MAX_CURRENT_OFFSET_SHARE 0.05 /* as a share of full_current_a */

static double min_span(unsigned number, const struct calibration_bounds *bounds) {
        if (number == CURRENT_CHANNEL)
                return MIN_CURRENT_SPAN_SHARE * bounds->full_current_a;
        return MIN_SPAN_V;
}

struct correction calibration_correction(const struct channel_calibration *channel, unsigned number,
                                         const struct calibration_bounds *bounds) {
        const struct calibration_point *first = &channel->points[0], *second = &channel->points[1];

        if (channel->count == 0)
                return (struct correction){ .gain = 1 };
        if (channel->count == 1) {
                if (fabs(first->meter) < min_span(number, bounds))
                        return (struct correction){ .gain = 1, .offset = first->meter - first->raw };
                return (struct correction){ .gain = first->meter / first->raw };
        }

        double gain = (second->meter - first->meter) / (second->raw - first->raw);
        return (struct correction){ .gain = gain, .offset = first->meter - gain * first->raw };
}

static bool is_within(struct correction correction, double raw_v, double error_pct) {
        return fabs(correction.gain * raw_v + correction.offset - raw_v) <= raw_v * error_pct / 100;
}

/* Each comparison is false for NaN, so a correction that is not a number is refused. */
static bool is_plausible(struct correction correction, unsigned number,
                         const struct calibration_bounds *bounds) {
        if (number == CURRENT_CHANNEL) {
                bool gain_fits = fabs(correction.gain - 1) <= MAX_CURRENT_GAIN_ERROR;
                bool offset_fits =
                        fabs(correction.offset) <= MAX_CURRENT_OFFSET_SHARE * bounds->full_current_a;

                return gain_fits && offset_fits;
        }

        bool low_fits = is_within(correction, bounds->low_v, bounds->cell_error_pct);
        bool high_fits = is_within(correction, bounds->high_v, bounds->cell_error_pct);
        return low_fits && high_fits;
}

static bool has_enough_span(const struct channel_calibration *channel, unsigned number,
                            const struct calibration_bounds *bounds) {
        if (channel->count != MAX_POINTS)
                return true;
        return fabs(channel->points[1].meter - channel->points[0].meter) >= min_span(number, bounds);
}

const char *calibration_problem(const struct channel_calibration *channel, unsigned number,
                                const struct calibration_bounds *bounds) {
        if (!has_enough_span(channel, number, bounds)) {
                if (number == CURRENT_CHANNEL)
                        return "the two points must be a twentieth of the discharge trip level apart";
                return "the two points must be at least 0.2 V apart";
        }
        if (!is_plausible(calibration_correction(channel, number, bounds), number, bounds))
                return "the correction is larger than this part can be off by: check the meter, the "
                       "order and sign of its readings, the wiring and the config";
        return NULL;
}

void calibration_apply(const struct correction *corrections, struct measurement *measurement,
                       double elapsed_s) {
        const struct correction *current = &corrections[CURRENT_CHANNEL];

        measurement->current_a = current->gain * measurement->current_a + current->offset;
        measurement->charge_moved_ah =
                current->gain * measurement->charge_moved_ah + current->offset * elapsed_s / S_PER_H;
        for (unsigned i = 0; i < measurement->cells; i++)
                if (!measurement_is_range_end(measurement, measurement->cell_v[i]))
                        measurement->cell_v[i] =
                                corrections[i + 1].gain * measurement->cell_v[i] + corrections[i + 1].offset;
}
