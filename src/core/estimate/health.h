/* Runs the estimators of capacity, resistance and self-discharge, and counts the throughput. They read
 * voltages and counted charge, never the estimated SOC, which depends on what is learned here. */
#pragma once

#include "core/estimate/capacity.h"
#include "core/estimate/resistance.h"
#include "core/estimate/self_discharge.h"

/* What a restart keeps. All zero is a cell of which nothing is known. The fields' names are keys of the
 * saved state. */
struct cell_wear {
        float capacity_ah, capacity_sigma_ah;
        float resistance_ohm, resistance_steps;
};

/* Through the pack's terminals, in and out added up. */
struct throughput {
        double charge_ah, energy_wh;
};

struct health {
        double time_s; /* since the start */
        struct throughput throughput;
        struct outlier resistive; /* above the median, in percent of it */
        struct outlier leaky;     /* beyond the median's loss, in points of SOC in 30 days */
        struct capacity_estimator capacity[MAX_CELLS];
        struct resistance_estimator resistance;
        struct self_discharge_estimator self_discharge;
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
