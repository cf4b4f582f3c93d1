/* The state of charge of each cell and of the pack: by a Kalman filter for each cell, or by counting
 * coulombs and reading the OCV curve after a rest (Hao et al., 2021). */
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
};

#define DEFAULT_REST_CRATE 0.01
#define DEFAULT_REST_S 3600

/* What a restart keeps of a cell, besides its SOC and its wear. */
struct cell_memory {
        float sigma_pct; /* 0 if only the SOC was kept */
        float offset_pct_h, offset_sigma_pct_h, hysteresis;
};

/* One scan, and what the pack is made of. */
struct soc_input {
        const struct soc_settings *settings;
        const struct cell_model *model;
        double capacity_ah;
        const struct measurement *measurement;
        const double *balance_a; /* the mean into each cell since the last step */
        double moved_ah, elapsed_s;
        bool charged; /* the charger has finished */
        bool drained; /* the discharge path has opened on undervoltage */
};

struct soc_cell {
        struct cell_filter filter; /* counting uses only its SOC and sigma */
        struct cell_sampler sampler;
        double pending_ah;     /* not yet given to the filter */
        double above_mean_pct; /* during a search */
};

struct soc {
        unsigned cells;
        double capacity_ah;
        bool known;
        bool restored; /* and not yet held against the voltages */
        bool full;
        double shown_pct, sigma_pct;
        double out_ah, in_ah; /* what can be taken out and put in */
        double rested_s, temperature_c;
        double pending_s, pending_as; /* the time since the last sample, and the current summed over it */
        double mean_current_a;        /* since the pack last changed between charge, rest and discharge */
        int direction;
        struct filter_bank search;
        /* Entries beyond the pack's cells are never touched, so they take no memory. */
        struct soc_cell cell[MAX_CELLS];
        struct health health;
};

/* NULL past the last. */
const char *soc_method_name(unsigned method);

/* Nothing is known until a scan has read every cell. The caller initialises soc->health. */
void soc_init(struct soc *soc, unsigned cells, double capacity_ah);

/* Starts from known values, which the first complete scan drops if its voltages contradict them.
 * shown_pct is NaN if it was not kept; rested_s is how long the pack is known to have been left alone. */
void soc_restore(struct soc *soc, const double *cell_pct, const struct cell_memory *memory, double shown_pct,
                 double rested_s);
struct cell_memory soc_remember_cell(const struct soc *soc, unsigned index);

void soc_step(struct soc *soc, const struct soc_input *input);

/* Admits that about this much charge may have moved unseen. */
void soc_inflate_variance(struct soc *soc, double unseen_pct);

/* What the emptiest cell can give, as a share of that plus what the fullest can take. It follows the
 * current at once and corrections gradually. This and all that follow are NaN if unknown. */
double soc_pack_pct(const struct soc *soc, unsigned cells);
double soc_pack_sigma_pct(const struct soc *soc);

/* At the recent mean current; NaN unless the pack is going that way. */
double soc_time_to_empty_s(const struct soc *soc);
double soc_time_to_full_s(const struct soc *soc);

/* Cells count from 0. */
double soc_cell_pct(const struct soc *soc, unsigned index);
double soc_cell_sigma_pct(const struct soc *soc, unsigned index);

/* The learned capacity, or the rated one until that is known; never NaN. */
double soc_cell_capacity_ah(const struct soc *soc, unsigned index);
