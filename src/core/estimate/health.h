/* Runs the estimators of capacity, resistance and self-discharge, and counts the throughput. They read
 * voltages and counted charge, never the estimated SOC, which depends on what is learned here. */
#pragma once

#include "core/estimate/capacity.h"
#include "core/estimate/resistance.h"
#include "core/estimate/self_discharge.h"
#include "core/estimate/wear.h"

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
        struct pack_wear aside; /* of the pack that was configured before this one */
};

/* One cell's estimators at one moment. */
struct health_checkpoint {
        struct capacity_estimator capacity;
        float resistance_ohm, resistance_steps;
};

struct health_input {
        const struct cell_model *model;
        double rated_ah;
        const struct measurement *measurement;
        double moved_ah;         /* through the terminals, as counted */
        const double *balance_a; /* into each cell besides */
        double offset_a;         /* what the current sensor is believed to read too high */
        double temperature_c, elapsed_s;
        bool voltages_in_doubt;
};

/* wear has one entry for each cell, or is NULL. */
void health_init(struct health *health, unsigned cells, const struct cell_wear *wear,
                 struct throughput throughput);

struct cell_wear health_remember_cell(const struct health *health, unsigned index);

/* For when the config has changed from the first pack to the second. */
enum wear_change health_change_pack(struct health *health, unsigned old_cells, double old_rated_ah,
                                    unsigned cells, double rated_ah);

/* For a cell that has been replaced. */
void health_forget_cell(struct health *health, unsigned cells, unsigned index);

struct health_checkpoint health_checkpoint(const struct health *health, unsigned index);

/* Forgets what voltages have said since, and returns the charge that has been counted since. */
double health_go_back(struct health *health, unsigned index, const struct health_checkpoint *checkpoint);

/* Every scan. */
void health_step(struct health *health, const struct health_input *input);

void health_take_voltage(struct health *health, unsigned index, const struct cell_model *model,
                         double rated_ah, const struct rested_reading *reading);

/* Cells count from 0 here. NaN until there is evidence. */
double health_capacity_ah(const struct health *health, unsigned index);
double health_resistance_ohm(const struct health *health, unsigned index);

/* The smallest known capacity, in percent of the rated one; NaN if none is known. */
double health_pack_pct(const struct health *health, unsigned cells, double rated_ah);
