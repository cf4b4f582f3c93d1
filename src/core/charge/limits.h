/* What chargers and loads are asked to keep to, so that protection need not act. */
#pragma once

#include "core/measurement.h"
#include "core/protect/protection.h"

/* Voltages are for one cell. */
struct limits_settings {
        double current_a[PATH_COUNT];
        double absorption_v, float_v, rebulk_v;
        double tail_current_a;
        unsigned absorption_s;
        unsigned ramp_s;
        double temperature_taper_c;
        double soc_taper_pct;
};

enum charge_stage {
        STAGE_BULK,
        STAGE_ABSORPTION,
        STAGE_FLOAT
};

struct limits {
        enum charge_stage stage;
        double absorbed_s;
        double leaving_s; /* how long the condition that ends this stage has held */
        double charge_voltage_v;
        double current_a[PATH_COUNT];
        bool charge_refused; /* the cells' state calls for 0 A, whatever the switch does */
};

/* The highest absorption voltage and current limit that leave room below the trip levels.
 * Settings beyond them are held to them. */
double limits_highest_cell_v(const struct protection_settings *protection);
double limits_highest_current_a(const struct protection_settings *protection, enum path path);

const char *charge_stage_name(enum charge_stage stage);

struct limits_input {
        const struct limits_settings *settings;
        const struct protection_settings *protection;
        const struct measurement *readings;
        double ceiling_a[PATH_COUNT]; /* 0 for a path that is off, or about to be */
        double soc_pct, soc_sigma_pct;
        double elapsed_s;
};

/* Incomplete readings leave the limits as they are, except that the ceilings apply. */
void limits_step(struct limits *limits, const struct limits_input *input);
