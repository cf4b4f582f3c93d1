#include "core/calibration.h"

#include <math.h>
#include <stddef.h>

/* Over a shorter span, the meter's last digit would decide the gain. */
#define MIN_SPAN_V 0.2
#define MIN_SPAN_SHARE 0.05
/* A shunt or Hall sensor with its amplifier. */
#define MAX_CURRENT_GAIN_ERROR 0.1
#define MAX_CURRENT_OFFSET_SHARE 0.05

static double least_span(unsigned number, const struct calibration_bounds *bounds) {
        return number == CURRENT_CHANNEL ? MIN_SPAN_SHARE * bounds->full_current_a : MIN_SPAN_V;
}

struct correction calibration_correction(const struct channel_calibration *channel, unsigned number,
                                         const struct calibration_bounds *bounds) {
        const struct calibration_point *first = &channel->points[0], *second = &channel->points[1];

        if (channel->count == 0)
                return (struct correction){ 1, 0 };
        if (channel->count == 1 && fabs(first->meter) < least_span(number, bounds))
                return (struct correction){ 1, first->meter - first->raw };
        if (channel->count == 1)
                return (struct correction){ first->meter / first->raw, 0 };

        double gain = (second->meter - first->meter) / (second->raw - first->raw);
        return (struct correction){ gain, first->meter - gain * first->raw };
}

static bool is_within(struct correction correction, double raw_v, double error_pct) {
        return fabs(correction.gain * raw_v + correction.offset - raw_v) <= raw_v * error_pct / 100;
}

const char *calibration_problem(const struct channel_calibration *channel, unsigned number,
                                const struct calibration_bounds *bounds) {
        struct correction correction = calibration_correction(channel, number, bounds);
        bool plausible;

        if (channel->count == MAX_POINTS &&
            !(fabs(channel->points[1].meter - channel->points[0].meter) >= least_span(number, bounds)))
                return number == CURRENT_CHANNEL
                               ? "the two points must be a twentieth of the discharge trip level apart"
                               : "the two points must be at least 0.2 V apart";
        if (number == CURRENT_CHANNEL)
                plausible = fabs(correction.gain - 1) <= MAX_CURRENT_GAIN_ERROR &&
                            fabs(correction.offset) <= MAX_CURRENT_OFFSET_SHARE * bounds->full_current_a;
        else
                plausible = is_within(correction, bounds->low_v, bounds->cell_error_pct) &&
                            is_within(correction, bounds->high_v, bounds->cell_error_pct);
        return plausible ? NULL
                         : "the correction is larger than this part can be off by: check the meter, the "
                           "order and sign of its readings, the wiring and the config";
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
