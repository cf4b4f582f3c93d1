#include "core/estimate/cell_reading.h"

#include <math.h>

#include "base/units.h"
#include "core/estimate/tuning.h"

/* A reading may end this early, so that ten scans of a second make one however they jitter. */
#define EARLY_S 0.5

struct cell_interval cell_interval_of(double elapsed_s, double temperature_c) {
        struct cell_interval interval = { .elapsed_s = elapsed_s,
                                          .temperature_c = temperature_c,
                                          .arrhenius = arrhenius_at(temperature_c),
                                          .fast_decay = exp(-elapsed_s / FAST_LAG_S) };

        cell_lag_decays(elapsed_s, interval.lag_decay);
        return interval;
}

static void follow_current(struct cell_load *load, const struct cell_interval *interval,
                           const struct cell_scan *scan) {
        load->current_crate = isnan(scan->current_crate) ? scan->mean_current_crate : scan->current_crate;
        load->transfer = cell_transfer_input(&interval->arrhenius, load->current_crate);
        load->fast_crate = lagged(load->fast_crate, scan->mean_current_crate, interval->fast_decay);
        load->fast_transfer = lagged(load->fast_transfer, load->transfer, interval->fast_decay);
        for (enum cell_lag lag = 0; lag < LAG_COUNT; lag++)
                load->lag_crate[lag] =
                        lagged(load->lag_crate[lag], scan->mean_current_crate, interval->lag_decay[lag]);
}

static void add_load(struct cell_load *sum, const struct cell_load *load, double weight) {
        sum->current_crate += weight * load->current_crate;
        sum->transfer += weight * load->transfer;
        sum->fast_crate += weight * load->fast_crate;
        sum->fast_transfer += weight * load->fast_transfer;
        for (enum cell_lag lag = 0; lag < LAG_COUNT; lag++)
                sum->lag_crate[lag] += weight * load->lag_crate[lag];
}

void cell_reading_add(struct cell_reading *mean, const struct cell_reading *reading, double share) {
        mean->duration_s = reading->duration_s;
        mean->temperature_c = reading->temperature_c;
        mean->moved_pct += share * reading->moved_pct;
        mean->moved_since_pct += share * reading->moved_since_pct;
        mean->span_v += share * reading->span_v;
        mean->voltage_v += share * reading->voltage_v;
        add_load(&mean->load, &reading->load, share);
}

static void add_to_means(struct cell_sampler *sampler, const struct cell_interval *interval,
                         const struct cell_scan *scan) {
        const struct cell_load *load = &sampler->load;
        double loading = (square(load->current_crate) + square(load->fast_crate)) *
                         square(interval->arrhenius.diffusion / QUIET_CRATE);
        double weight = interval->elapsed_s / (1 + loading);

        if (sampler->weight == 0) {
                sampler->lowest_v = scan->voltage_v;
                sampler->highest_v = scan->voltage_v;
        }
        if (scan->voltage_v < sampler->lowest_v)
                sampler->lowest_v = scan->voltage_v;
        if (scan->voltage_v > sampler->highest_v)
                sampler->highest_v = scan->voltage_v;
        sampler->weight += weight;
        sampler->sum.voltage_v += weight * scan->voltage_v;
        sampler->sum.moved_since_pct += weight * scan->moved_pct;
        add_load(&sampler->sum.load, load, weight);
}

bool cell_sampler_add(struct cell_sampler *sampler, const struct cell_interval *interval,
                      const struct cell_scan *scan) {
        struct cell_reading *sum = &sampler->sum;

        follow_current(&sampler->load, interval, scan);
        sum->duration_s += interval->elapsed_s;
        sum->moved_pct = scan->moved_pct;
        sum->temperature_c = interval->temperature_c;
        if (!isnan(scan->voltage_v) && !isnan(scan->current_crate))
                add_to_means(sampler, interval, scan);
        return sum->duration_s >= READING_S - EARLY_S;
}

struct cell_reading cell_sampler_take(struct cell_sampler *sampler) {
        const struct cell_reading *sum = &sampler->sum;
        struct cell_reading reading = { .duration_s = sum->duration_s,
                                        .moved_pct = sum->moved_pct,
                                        .voltage_v = NAN,
                                        .temperature_c = sum->temperature_c };

        if (sampler->weight > 0) {
                reading.voltage_v = sum->voltage_v / sampler->weight;
                reading.span_v = sampler->highest_v - sampler->lowest_v;
                reading.moved_since_pct = sum->moved_pct - sum->moved_since_pct / sampler->weight;
                add_load(&reading.load, &sum->load, 1 / sampler->weight);
        }
        *sampler = (struct cell_sampler){ .load = sampler->load };
        return reading;
}

void cell_sampler_drop_voltages(struct cell_sampler *sampler) {
        const struct cell_reading *sum = &sampler->sum;

        sampler->sum = (struct cell_reading){ .duration_s = sum->duration_s,
                                              .moved_pct = sum->moved_pct,
                                              .temperature_c = sum->temperature_c };
        sampler->weight = 0;
}

struct cell_reading cell_sampler_peek(const struct cell_sampler *sampler, double temperature_c,
                                      const struct cell_scan *scan) {
        struct cell_interval instant = cell_interval_of(0, temperature_c);
        struct cell_reading reading = { .voltage_v = scan->voltage_v,
                                        .temperature_c = temperature_c,
                                        .load = sampler->load };

        follow_current(&reading.load, &instant, scan);
        return reading;
}
