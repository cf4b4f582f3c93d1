/* Reads an analogue current sensor so that an inverter's ripple cancels.
 *
 * Two samples an odd number of half periods apart cancel a sine. So four samples, in two such pairs, cancel
 * both 100 and 120 Hz. A scan that is too short for that takes one pair, or one sample, and the scans of the
 * last 50 ms are averaged. A shunt monitor averages by itself, and is read once. */
#pragma once

#include "board/analog_sensor.h"

#define RIPPLE_MAX_SCANS 50

struct ripple_filter {
        const struct sampling_plan *plan;
        bool chip_averages;
        bool starts_early; /* before the front end has finished */
        int64_t began_us;
        int64_t read_us; /* as last measured */
        unsigned taken;
        int error;
        double sum_a;

        double recent_a[RIPPLE_MAX_SCANS];
        unsigned recent_count;
};

void ripple_filter_init(struct ripple_filter *filter, const struct adc_settings *input);

/* From the start of the first sample to that of the last, and to its end, where the scan has time for all. */
int64_t ripple_filter_span_us(const struct ripple_filter *filter);
int64_t ripple_filter_length_us(const struct ripple_filter *filter);

/* Chooses this scan's samples by the time that it has to spare after the front end, and by the longest time
 * for which the front end waits. */
void ripple_filter_plan(struct ripple_filter *filter, int64_t spare_us, int64_t longest_wait_us,
                        int64_t interval_us);

/* When to take the first sample, now that the front end waits so long; INT64_MAX for not in this wait. Four
 * samples are taken anew in each wait that holds them, so that they are as fresh as the cells. */
int64_t ripple_filter_use_wait(struct ripple_filter *filter, int64_t now_us, int64_t wait_us);

/* When the next sample is due; INT64_MAX before the first and after the last. */
int64_t ripple_filter_due_us(const struct ripple_filter *filter);
void ripple_filter_sample(struct ripple_filter *filter, const struct analog_sensor_settings *sensor,
                          struct adc *adc, struct chip_health *health);

/* As analog_sensor_read(), which gave the first error if there was one. */
int ripple_filter_result(struct ripple_filter *filter, int64_t interval_us, double *ret_a);
