/* Finds the state of charge after a start under load, or in what may be only a pause in one: filters set out
 * from guesses across the whole range, and are dropped as they lose or meet. The best guide to the load
 * before the start is the mean load since, so the search sets out again a few times as that becomes known. */
#pragma once

#include "core/estimate/cell_filter.h"

#define SEARCH_GUESSES 16
#define SEARCH_OPENING 32 /* readings */

struct soc_search {
        bool running;
        double soc_pct, sigma_pct; /* of all the guesses together */
        unsigned count;
        struct soc_guess {
                struct cell_filter filter;
                double log_weight;
        } guesses[SEARCH_GUESSES + 1]; /* the likeliest first */
        double rested_pct, rested_sigma_pct;
        unsigned opening_count, restart_at;
        struct cell_reading opening[SEARCH_OPENING];
};

/* rested_pct is the SOC if the cell had rested, or NaN if it is under load. The first reading follows at
 * once. */
void soc_search_start(struct soc_search *search, double rested_pct, double rested_sigma_pct);
void soc_search_step(struct soc_search *search, const struct filter_step *step);

/* Admits that about this much charge may have moved unseen. */
void soc_search_doubt(struct soc_search *search, double unseen_pct);
