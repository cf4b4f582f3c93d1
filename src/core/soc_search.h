/* Finds the state of charge after a start under load: filters set out from guesses across the whole
 * range, and are dropped as they lose or meet. */
#pragma once

#include "core/cell_filter.h"

#define SEARCH_GUESSES 12

struct soc_search {
        unsigned count;            /* 0 when there is no search */
        double soc_pct, sigma_pct; /* of all the guesses together */
        struct soc_guess {
                struct cell_filter filter;
                double log_weight;
        } guesses[SEARCH_GUESSES]; /* the likeliest first */
};

void soc_search_start(struct soc_search *search, double current_c);

/* The search is over when one guess is left. */
void soc_search_step(struct soc_search *search, const struct filter_step *step,
                     const struct filter_input *input);
