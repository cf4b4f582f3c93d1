/* The passive and the active balancer together: what they have moved, and which of them works next. */
#pragma once

#include "core/balance/active_balancing.h"
#include "core/balance/imbalance.h"

struct balancers {
        struct balancing passive;
        struct active_balancing active;
        double knee_v;
        double balanced_ah[MAX_CELLS]; /* moved into each cell, ever */
        double balance_a[MAX_CELLS];   /* the mean current into each cell since the last step */
        struct drain_watch drain;
};

struct balancers_context {
        struct balancing_context pack;
        const struct balancing_settings *passive;
        const struct active_settings *active;
        const struct protection_settings *faults;
        const struct protection *protection;
};

/* Books what was moved since the last step, and gives the balancing faults their symptoms. */
void balancers_count(struct balancers *balancers, const struct balancers_context *context,
                     struct symptom symptoms[FAULT_COUNT]);

/* Once the faults have been stepped. */
void balancers_choose(struct balancers *balancers, const struct balancers_context *context);
