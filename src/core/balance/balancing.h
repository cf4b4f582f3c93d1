/* Passive balancing: which cells bleed. */
#pragma once

#include "core/estimate/cell_model.h"
#include "core/measurement.h"

enum balancing_policy {
        POLICY_CHARGE,  /* learn each cell's surplus where the curve is steep, and bleed that much at any time
                         */
        POLICY_HIGHEST, /* bleed whichever cells are highest now (Hao et al., 2021) */
};

struct balancing_settings {
        bool enabled;
        unsigned policy;
        unsigned max_cells;
        double floor_v;     /* no cell is bled at or below this */
        double threshold_v; /* POLICY_HIGHEST starts a cell this far above the lowest, and stops at half of it
                             */
        double bleed_ohm;
        double max_temperature_c;
        /* Set from the board. */
        bool has_bleeders;
        bool avoid_neighbours; /* the chip forbids bleeding two adjacent cells */
};

/* What both kinds of balancing need to know about the pack. */
struct balancing_context {
        const struct measurement *measurement;
        const struct cell_model *model;
        double capacity_ah, rest_current_a;
        double knee_v; /* see balancing_knee_v() */
        double elapsed_s;
};

struct balancing {
        bool bleeding[MAX_CELLS];
        double surplus_ah[MAX_CELLS]; /* what each cell has still to lose */
        double recent_current_a;      /* its size, fading as polarisation does */
};

/* The voltage above which a cell's voltage tells its charge: past the plateau and its hysteresis, or 0
 * for a curve with no plateau. */
double balancing_knee_v(const struct cell_model *model);

/* Books what the bleeders took since the last step, and adds it to mean_a. */
void balancing_count(struct balancing *balancing, const struct balancing_settings *settings,
                     const struct balancing_context *context, double *mean_a);

/* How far apart equally full cells may read, by the current that has flowed of late. */
double balancing_drop_error_v(const struct balancing *balancing, const struct balancing_context *context);

/* How much fuller one cell is than another, as far as their voltages can tell. */
struct soc_gap {
        double least_pct, most_pct;
};

struct soc_gap balancing_soc_gap(const struct cell_model *model, double cell_v, double other_v,
                                 double drop_error_v);

/* The readings must be complete. */
double balancing_median_v(const struct measurement *readings);

/* Learns from the measurement, which must be trustworthy. Surplus is counted from the lowest cell or, if
 * that one is bad, from the median. */
void balancing_learn(struct balancing *balancing, const struct balancing_context *context, bool has_bad_cell);

/* Higher goes first, and 0 is no need to bleed. All are 0 on an incomplete measurement. */
void balancing_rank(const struct balancing *balancing, const struct balancing_settings *settings,
                    const struct balancing_context *context, double *rank);
