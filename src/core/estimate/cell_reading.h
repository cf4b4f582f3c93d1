/* Condenses a cell's scans into readings of about ten seconds, for the filter and the fit alike. A mean
 * hides the skew between the current and voltage samples, and favours the quiet moments, when the voltage
 * says most about charge. */
#pragma once

#include "core/estimate/cell_model.h"

#define READING_S 10.0 /* the filter's constants were tuned for readings of this length */

struct cell_reading {
        double duration_s, moved_pct, temperature_c;
        /* Weighted means. The voltage is NaN if no scan had both it and the current. */
        double voltage_v;
        double moved_since_pct; /* from the mean moment to the end */
        struct cell_load load;
        double span_v; /* from the lowest scan to the highest */
};

/* What all the cells of a pack share between two scans. */
struct cell_interval {
        double elapsed_s, temperature_c;
        struct arrhenius arrhenius;
        double fast_decay, lag_decay[LAG_COUNT];
};

struct cell_scan {
        double moved_pct;                /* since the last reading */
        double mean_current_crate;       /* over the interval */
        double current_crate, voltage_v; /* at its end; either may be NaN */
};

/* Zeroed, it stands for a cell that has rested. */
struct cell_sampler {
        struct cell_load load;
        struct cell_reading sum; /* its means not yet divided by the weight */
        double weight, lowest_v, highest_v;
};

struct cell_interval cell_interval_of(double elapsed_s, double temperature_c);

/* For the mean of several cells over the same time. It starts zeroed. */
void cell_reading_add(struct cell_reading *mean, const struct cell_reading *reading, double share);

/* Returns whether a reading is due. */
bool cell_sampler_add(struct cell_sampler *sampler, const struct cell_interval *interval,
                      const struct cell_scan *scan);
struct cell_reading cell_sampler_take(struct cell_sampler *sampler);

/* The next reading leaves out the voltages that have been added so far. */
void cell_sampler_drop_voltages(struct cell_sampler *sampler);

/* A reading of this one scan, with no duration. */
struct cell_reading cell_sampler_peek(const struct cell_sampler *sampler, double temperature_c,
                                      const struct cell_scan *scan);
