/* Active balancing. The chip balances whenever it is clocked, so this decides when, and how fast. */
#pragma once

#include "core/balance/balancing.h"
#include "core/balance/switched_capacitor.h"

#define BALANCER_LOWEST_HZ 1000
#define BALANCER_HIGHEST_HZ 5000000
#define CAPACITORS_TEXT_MAX 1024

struct active_settings {
        bool present; /* set from the board */
        bool enabled;
        unsigned first_cell, cells; /* the span; 0 cells for all from the first up */
        struct capacitor_network network;
        char capacitors[CAPACITORS_TEXT_MAX]; /* a list, as configured */
        double max_frequency_hz;              /* the fixed one, for a network with no model */
        double max_current_a, max_dissipation_w;
        double bias_a, min_gain;
        double threshold_v;        /* for a network with no model */
        double max_pack_current_a; /* NaN for a tenth of the capacity */
        double min_cell_v, max_cell_v, min_temperature_c, max_temperature_c;
};

struct active_balancing {
        double frequency_hz; /* 0 is off */
        bool ineffective;
        /* Since the progress was last judged. */
        double start_deviation_v, start_deviation_pct, predicted_pct;
};

unsigned active_cell_count(const struct active_settings *settings, unsigned pack_cells);

/* Adds the currents that the model gives since the last step to mean_a, and judges the progress. */
void active_count(struct active_balancing *active, const struct active_settings *settings,
                  const struct balancing_context *context, double *mean_a);

void active_choose(struct active_balancing *active, const struct active_settings *settings,
                   const struct balancing_context *context, bool permitted);
