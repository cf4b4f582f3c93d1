/* Searches for the state of charge after a start under load, or in what may be only a pause in one. A bank
 * of filters starts from hypotheses across the whole range, which are dropped as they lose or merged as they
 * meet. The best guide to the load before the start is the mean load since, so the bank starts again a few
 * times as that becomes known, and replays the readings so far. */
#pragma once

#include "core/estimate/cell_filter.h"

#define BANK_HYPOTHESES 16      /* spread evenly over the range of SOC */
#define BANK_REPLAY_READINGS 32 /* about five minutes, after which the bank does not start again */

struct hypothesis {
        struct cell_filter filter;
        double log_weight;
};

struct filter_bank {
        bool running;
        double soc_pct, sigma_pct; /* of all the hypotheses together */
        unsigned count;
        struct hypothesis hypotheses[BANK_HYPOTHESES + 1]; /* the likeliest first; one more for a rest */
        double rested_pct, rested_sigma_pct;
        double searched_pct; /* the charge that has moved since the start */
        unsigned restart_at; /* the count of readings at which it next starts again */
        unsigned replay_count;
        struct cell_reading replay_buffer[BANK_REPLAY_READINGS];
};

/* rested_pct is the SOC if the cell had rested, or NaN if it is under load. The first reading must follow
 * at once. */
void filter_bank_start(struct filter_bank *bank, double rested_pct, double rested_sigma_pct);
void filter_bank_stop(struct filter_bank *bank);

/* The bank stops by itself when one hypothesis is left, or the voltage has had its chance to choose. */
void filter_bank_step(struct filter_bank *bank, const struct filter_step *step);

/* Admits that about this much charge may have moved unseen. */
void filter_bank_inflate_variance(struct filter_bank *bank, double unseen_pct);
