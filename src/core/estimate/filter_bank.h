/* Finds the state of charge after a start under load, or in what may be only a pause in one: filters set out
 * from guesses across the whole range, and are dropped as they lose or meet. The best guide to the load
 * before the start is the mean load since, so the search sets out again a few times as that becomes known. */
#pragma once

#include "core/estimate/cell_filter.h"

#define BANK_HYPOTHESES 16
#define BANK_REPLAY_READINGS 32 /* readings */

struct filter_bank {
        bool running;
        double soc_pct, sigma_pct; /* of all the guesses together */
        unsigned count;
        struct hypothesis {
                struct cell_filter filter;
                double log_weight;
        } hypotheses[BANK_HYPOTHESES + 1]; /* the likeliest first */
        double rested_pct, rested_sigma_pct;
        unsigned replay_count, restart_at;
        struct cell_reading replay_buffer[BANK_REPLAY_READINGS];
};

/* rested_pct is the SOC if the cell had rested, or NaN if it is under load. The first reading follows at
 * once. */
void filter_bank_start(struct filter_bank *search, double rested_pct, double rested_sigma_pct);
void filter_bank_step(struct filter_bank *search, const struct filter_step *step);

/* Admits that about this much charge may have moved unseen. */
void filter_bank_inflate_variance(struct filter_bank *search, double unseen_pct);
