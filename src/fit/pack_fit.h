/* Fits a model to the life of a pack, and tries it against the model in use on days that it left out. */
#pragma once

#include "fit/placing.h"
#include "fit/samples.h"

#define MIN_PACK_DAYS 2

/* Each an RMS error on the days that were left out. */
struct pack_trial {
        double error_v; /* of the voltage */
        double soc_pct; /* of the SOC, after blind starts */
};

struct pack_fit {
        struct cell_model model; /* fitted to every day */
        struct placing placing;
        struct coverage coverage;
        bool has_full_charge; /* otherwise the SOC is only as right as the recorded one, on the whole */
        unsigned days, left_out_days;
        struct pack_trial in_use, fitted;
};

/* The log is of the pack's mean cell, a row a minute, and its soc_ref is the SOC that bmsd recorded. That
 * and the current are corrected in place. Fails with -ENODATA for too few days, and otherwise as
 * fit_model(). */
int pack_fit(struct cell_log *log, const struct cell_model *in_use, double capacity_ah, struct pack_fit *fit);

bool pack_fit_is_better(const struct pack_fit *fit);
