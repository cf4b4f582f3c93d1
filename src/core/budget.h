/* The error budget of a MAX1492x measuring chain, after Maxim's application note 5760. */
#pragma once

#include <stdbool.h>

#define BUDGET_MAX_TERMS 16

/* As in a datasheet; 0 where it gives none. */
struct tolerance {
        double typical, max;
};

struct budget_design {
        double cell_v, min_c, max_c;
        struct {
                double filter_ohm, capacitance_uf, derating_pct, sampling_ms, period_ms, load_step_mv,
                        leakage_ua;
                struct tolerance offset_mv, gain_mv;
        } frontend;
        struct {
                unsigned bits;
                struct tolerance inl_lsb, offset_mv, offset_drift_uv_per_k, gain_lsb, gain_drift_ppm_per_k,
                        total_lsb;
        } adc;
        struct {
                double voltage_v;
                struct tolerance initial_pct, initial_mv, drift_ppm_per_k, drift_mv;
        } reference;
        struct {
                bool present;
                double top_ohm, bottom_ohm, tolerance_pct;
        } divider;
};

/* Errors are in millivolts at the cell. */
struct budget_term {
        const char *name;
        double mean_mv, sigma_mv;
};

struct budget {
        double first_sample_mv, sampling_1mv_ms, sampling_100uv_ms, droop_mv, running_mv;
        unsigned term_count;
        struct budget_term terms[BUDGET_MAX_TERMS];
        double mean_mv, sigma_mv;
        double divider_low_mv, divider_high_mv;
};

void budget_compute(const struct budget_design *design, struct budget *budget);

double budget_high_mv(const struct budget *budget, double sigmas);
double budget_low_mv(const struct budget *budget, double sigmas);

/* What is left of a step after sampling for that long, through that filter. */
double sampling_residue(double filter_ohm, double capacitance_uf, double sampling_ms);
