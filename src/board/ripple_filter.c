#include "board/ripple_filter.h"

#include <math.h>
#include <string.h>

/* Five periods of 100 Hz, and six of 120 Hz. */
#define COMMON_PERIOD_US (50 * US_PER_MS)

struct sampling_plan {
        unsigned count;
        int64_t offsets_us[4];
        int64_t max_read_us;
};

/* The shortest first. */
static const struct sampling_plan combs[] = {
        { 4, { 0, 4167, 5000, 9167 }, 700 },
        { 4, { 0, 5000, 12500, 17500 }, 4500 },
        { 4, { 0, 12500, 25000, 37500 }, 12000 },
        { 4, { 0, 37500, 75000, 112500 }, 37000 },
};
static const struct sampling_plan pair = { 2, { 0, 5000 }, 1000 }, single = { 1, { 0 }, INT64_MAX };

void ripple_filter_init(struct ripple_filter *filter, const struct adc_settings *input) {
        struct adc_capabilities adc = adc_capabilities(input);

        *filter = (struct ripple_filter){ .chip_averages = adc.averaging_us > 0,
                                          .read_us = ADC_FEW_READINGS * adc.read_us };
}

/* An ADC too slow for any of them averages over many periods by itself. */
static const struct sampling_plan *comb_for(const struct ripple_filter *filter) {
        for (size_t i = 0; !filter->chip_averages && i < COUNT_OF(combs); i++)
                if (filter->read_us <= combs[i].max_read_us)
                        return &combs[i];
        return &single;
}

int64_t ripple_filter_span_us(const struct ripple_filter *filter) {
        const struct sampling_plan *plan = comb_for(filter);

        return plan->offsets_us[plan->count - 1];
}

int64_t ripple_filter_length_us(const struct ripple_filter *filter) {
        return ripple_filter_span_us(filter) + filter->read_us;
}

static void forget_samples(struct ripple_filter *filter) {
        filter->taken = 0;
        filter->error = 0;
        filter->sum_a = 0;
}

void ripple_filter_plan(struct ripple_filter *filter, int64_t spare_us, int64_t longest_wait_us,
                        int64_t interval_us) {
        bool fits_after = ripple_filter_length_us(filter) <= spare_us;
        bool fits_within = ripple_filter_length_us(filter) <= longest_wait_us;
        bool has_room_for_pair = interval_us >= 2 * pair.offsets_us[1] && filter->read_us <= pair.max_read_us;

        if (fits_after || fits_within || filter->chip_averages)
                filter->plan = comb_for(filter);
        else
                filter->plan = has_room_for_pair ? &pair : &single;
        filter->starts_early = !fits_after && filter->plan != &single;
        forget_samples(filter);
}

/* No sample may fall in the time when the front end is being read. */
int64_t ripple_filter_use_wait(struct ripple_filter *filter, int64_t now_us, int64_t wait_us) {
        if (!filter->starts_early)
                return INT64_MAX;
        if (filter->plan == &pair)
                return wait_us >= pair.offsets_us[1] ? now_us : now_us + wait_us;
        if (wait_us < ripple_filter_length_us(filter))
                return INT64_MAX;
        forget_samples(filter);
        return now_us + wait_us - ripple_filter_length_us(filter);
}

int64_t ripple_filter_due_us(const struct ripple_filter *filter) {
        if (filter->taken == 0 || filter->taken == filter->plan->count || filter->error < 0)
                return INT64_MAX;
        return filter->began_us + filter->plan->offsets_us[filter->taken];
}

void ripple_filter_sample(struct ripple_filter *filter, const struct analog_sensor_settings *sensor,
                          struct adc *adc, struct chip_health *health) {
        int64_t now_us = io_now_us(adc->io);
        double current_a = NAN;

        if (filter->taken++ == 0)
                filter->began_us = now_us;
        filter->error = analog_sensor_read(sensor, adc, health, &current_a);
        if (filter->error < 0) {
                filter->sum_a = current_a;
                return;
        }
        filter->sum_a += current_a;
        /* Smoothed, so that one retry or one late wake-up does not change the plan. */
        filter->read_us += (io_now_us(adc->io) - now_us - filter->read_us) / 8;
}

static double mean_of_recent(struct ripple_filter *filter, double newest_a, int64_t interval_us) {
        unsigned scans = (unsigned) clamp(round((double) COMMON_PERIOD_US / (double) interval_us), 1,
                                          RIPPLE_MAX_SCANS);

        memmove(filter->recent_a + 1, filter->recent_a, (scans - 1) * sizeof(double));
        filter->recent_a[0] = newest_a;
        if (filter->recent_count < scans)
                filter->recent_count++;
        return extremes_of(filter->recent_a, filter->recent_count).sum / filter->recent_count;
}

int ripple_filter_result(struct ripple_filter *filter, int64_t interval_us, double *ret_a) {
        bool stands_alone = filter->error < 0 || filter->taken == COUNT_OF(combs[0].offsets_us);

        *ret_a = filter->error < 0 ? filter->sum_a : filter->sum_a / filter->taken;
        if (stands_alone)
                filter->recent_count = 0;
        else
                *ret_a = mean_of_recent(filter, *ret_a, interval_us);
        return filter->error;
}
