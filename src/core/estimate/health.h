/* Learns each cell's capacity and resistance, and finds the cell that departs from the rest. It reads
 * voltages and counted charge, never the estimated SOC, which depends on what is learned here. */
#pragma once

#include "core/estimate/cell_model.h"
#include "core/measurement.h"

/* The SOC that a voltage alone shows, at one point of the charge count. */
struct soc_reading {
        double soc_pct, sigma_pct; /* sigma is 0 for no reading */
        double charge_ah, time_s;
};

/* The part that a restart keeps. All zero is a cell of which nothing is known. */
struct cell_wear {
        float capacity_ah, capacity_sigma_ah;
        float resistance_ohm, resistance_steps;
};

struct cell_health {
        struct cell_wear wear;
        double charge_ah, balanced_ah;        /* since the start: all that went in, and balancing's part */
        struct soc_reading from, to;          /* the ends of the swing under way */
        double farthest_ah;                   /* the charge count at its far end */
        double steady_v, earlier_v;           /* at the last two steady scans */
        float leak_start_pct, leak_floor_pct; /* when the watch began: the likeliest SOC, and the lowest */
};

/* Through the pack's terminals, in and out added up. */
struct throughput {
        double charge_ah, energy_wh;
};

struct outlier {
        unsigned number; /* 0 until there is evidence */
        double excess_pct;
};

struct health {
        double time_s;
        double previous_a, steady_a, steady_at_s;
        double leak_started_s, leak_checked_s, leak_start_pct;
        struct throughput throughput;
        struct outlier resistive; /* above the median, in percent of it */
        struct outlier leaky;     /* beyond the median's loss, in points of SOC in 30 days */
        struct cell_health cell[MAX_CELLS];
};

/* wear has one entry for each cell, or is NULL. */
void health_init(struct health *health, unsigned cells, const struct cell_wear *wear,
                 struct throughput throughput);

struct cell_wear health_remember_cell(const struct health *health, unsigned index);

/* Every scan. moved_ah went through the terminals, and balance_a into each cell besides. */
void health_step(struct health *health, const struct cell_model *model, double rated_ah,
                 const struct measurement *measurement, const double *balance_a, double moved_ah,
                 double elapsed_s);

/* Offers an open-circuit voltage, good to error_v. Returns whether the cell's capacity changed. */
bool health_take_voltage(struct health *health, unsigned index, const struct cell_model *model,
                         double rated_ah, double ocv_v, double error_v);

/* Cells count from 0 here. NaN until there is evidence. */
double health_capacity_ah(const struct health *health, unsigned index);
double health_resistance_ohm(const struct health *health, unsigned index);

/* The smallest known capacity, in percent of the rated one; NaN if none is known. */
double health_pack_pct(const struct health *health, unsigned cells, double rated_ah);
