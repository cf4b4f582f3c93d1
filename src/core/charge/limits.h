/* What chargers and loads are asked to keep to, so that protection need not act. */
#pragma once

#include "core/charge/stages.h"
#include "core/charge/voltage_limit.h"
#include "core/estimate/cell_model.h"
#include "core/measurement.h"
#include "core/protect/protection.h"

struct limits {
        double charge_voltage_v;
        double current_a[PATH_COUNT];
        bool charge_refused; /* the cells' state calls for 0 A, whatever the switch does */
        enum charge_stage stage;

        struct stages stages;
        struct voltage_limit voltage;
        bool was_tapered_out[PATH_COUNT]; /* the last scan's 0 A was the cells' doing, and not a switch's */
        bool at_soc_ceiling;
        bool resting;       /* in float, until the highest cell is back at the float voltage */
        double last_pack_v; /* 0 until every cell has been read */
};

void limits_init(struct limits *limits, enum charge_stage stage, const struct stage_memory *memory,
                 double downtime_s);

/* The highest absorption voltage and current limit that leave room below the trip levels.
 * Settings beyond them are held to them. */
double limits_highest_cell_v(const struct protection_settings *protection);
double limits_highest_current_a(const struct protection_settings *protection, enum path path);

struct limits_input {
        const struct limits_settings *settings;
        const struct protection_settings *protection;
        const struct measurement *readings;
        const struct cell_model *model;
        double capacity_ah, rest_current_a;
        double ceiling_a[PATH_COUNT]; /* 0 for a path that is off, or about to be */
        bool has_joined[PATH_COUNT];  /* the path has just closed onto a bus that other packs share */
        double soc_cap_pct;           /* which holds even when a full charge is due; infinite for none */
        double soc_pct, soc_sigma_pct;
        double surplus_pct; /* what balancing has learned, of all cells together; NaN if it learns none */
        double elapsed_s;
};

/* Incomplete readings leave the limits as they are, except that the ceilings apply. */
void limits_step(struct limits *limits, const struct limits_input *input);
