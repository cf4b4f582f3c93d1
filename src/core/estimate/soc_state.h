/* The settings, inputs and state that soc.c shares with its two methods. */
#pragma once

#include "core/estimate/filter_bank.h"
#include "core/estimate/health.h"

enum soc_method {
        SOC_KALMAN,
        SOC_COUNTING
};

struct soc_settings {
        unsigned method;
        double rest_current_a;
        unsigned rest_s;
        double sensor_offset_a; /* what is to be expected of the current sensor; 0 if that is not known */
};

/* One scan, and what the pack is made of. */
struct soc_input {
        const struct soc_settings *settings;
        const struct cell_model *model;
        double capacity_ah;
        const struct measurement *measurement;
        const double *balance_a; /* the mean into each cell since the last step */
        double moved_ah, elapsed_s;
        bool charged;           /* the charger has finished */
        bool drained;           /* undervoltage has switched discharging off */
        bool isolated;          /* both paths are known to be open */
        bool voltages_in_doubt; /* a check of the measuring chain fails */
};

/* See soc_undo.h. */
struct cell_checkpoint {
        double soc_pct, sigma_pct, offset_pct_h, offset_sigma_pct_h;
        struct health_checkpoint health;
};

struct soc_cell {
        struct cell_filter filter; /* counting uses only its SOC and sigma */
        struct cell_sampler sampler;
        double pending_ah;     /* not yet given to the filter */
        double above_mean_pct; /* while the filter bank runs */
        double floor_pct;      /* the least SOC that its last reading allows */
        double misfit_pct;     /* see cell_filter_misfit_pct() */
        bool replaced;         /* and not yet started afresh */
        struct cell_checkpoint older, newer;
};

struct soc {
        unsigned cells;
        double capacity_ah;
        bool known;
        bool restored; /* and not yet held against the voltages */
        bool full;
        double shown_pct, sigma_pct;
        double out_ah, in_ah; /* what can be taken out and put in */
        double rested_s, isolated_s, temperature_c;
        double pending_s, pending_as; /* the time since the last sample, and the current summed over it */
        double mean_current_a;        /* since the pack last changed between charge, rest and discharge */
        int direction;                /* 1 charging, 0 resting, -1 discharging */
        bool was_in_doubt;
        double checkpoint_age_s; /* NaN if there is none */
        unsigned turn;           /* the cell whose misfit was last worked out */
        double sensor_pct_h;     /* that the prior was made for; NaN before the first scan */
        struct filter_prior prior;
        struct filter_bank bank;
        /* Entries beyond the pack's cells are never touched, so they take no memory. */
        struct soc_cell cell[MAX_CELLS];
        struct health health;
};
