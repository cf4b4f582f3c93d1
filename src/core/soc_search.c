#include "core/soc_search.h"

#include <math.h>

/* Chosen as cell_filter.c's constants are. Model errors are not quite the noise that the filters take
 * them for, so their evidence is discounted. */
#define EVIDENCE_SHARE 0.25
#define GUESS_SIGMA_PCT 8.0

#define LOST_LOG_WEIGHT (-12.0)
#define MET_SIGMAS 0.3

static double soc_of(const struct soc_guess *guess) {
        return guess->filter.state[STATE_SOC];
}

void soc_search_start(struct soc_search *search, double current_c) {
        search->count = SEARCH_GUESSES;
        for (unsigned i = 0; i < SEARCH_GUESSES; i++) {
                struct soc_guess *guess = &search->guesses[i];

                cell_filter_init(&guess->filter, 100 * (i + 0.5) / SEARCH_GUESSES, GUESS_SIGMA_PCT);
                cell_filter_unsettle(&guess->filter, current_c);
                guess->log_weight = 0;
        }
}

static void sort(struct soc_search *search) {
        struct soc_guess *guesses = search->guesses;

        for (unsigned i = 1; i < search->count; i++)
                for (unsigned k = i; k > 0 && guesses[k].log_weight > guesses[k - 1].log_weight; k--) {
                        struct soc_guess likelier = guesses[k];

                        guesses[k] = guesses[k - 1];
                        guesses[k - 1] = likelier;
                }
}

/* Hands the guess's weight to a likelier one that it has met, if there is one. */
static bool merge(struct soc_guess *kept, unsigned count, const struct soc_guess *guess) {
        double near_pct = MET_SIGMAS * cell_filter_sigma(&guess->filter, STATE_SOC);

        for (unsigned i = 0; i < count; i++)
                if (fabs(soc_of(&kept[i]) - soc_of(guess)) < near_pct) {
                        kept[i].log_weight += log1p(exp(guess->log_weight - kept[i].log_weight));
                        return true;
                }
        return false;
}

static void prune(struct soc_search *search) {
        double best = search->guesses[0].log_weight;
        unsigned kept = 0;

        for (unsigned i = 0; i < search->count; i++) {
                struct soc_guess *guess = &search->guesses[i];

                guess->log_weight -= best;
                if (guess->log_weight < LOST_LOG_WEIGHT || merge(search->guesses, kept, guess))
                        continue;
                if (kept != i)
                        search->guesses[kept] = *guess;
                kept++;
        }
        search->count = kept;
}

static void summarise(struct soc_search *search) {
        double total = 0, sum = 0, sum_of_squares = 0;

        for (const struct soc_guess *guess = search->guesses; guess < search->guesses + search->count;
             guess++) {
                double weight = exp(guess->log_weight),
                       sigma_pct = cell_filter_sigma(&guess->filter, STATE_SOC);

                total += weight;
                sum += weight * soc_of(guess);
                sum_of_squares += weight * (soc_of(guess) * soc_of(guess) + sigma_pct * sigma_pct);
        }
        search->soc_pct = sum / total;
        search->sigma_pct = sqrt(fmax(sum_of_squares / total - search->soc_pct * search->soc_pct, 0));
}

void soc_search_step(struct soc_search *search, const struct filter_step *step,
                     const struct filter_input *input) {
        struct filter_input shared = *input;

        /* With a noise of its own, the guess that expects the least would win for that alone. */
        shared.noise_v = cell_filter_rested(&search->guesses[0].filter, step, input).noise_v;
        for (struct soc_guess *guess = search->guesses; guess < search->guesses + search->count; guess++) {
                double counted_pct = soc_of(guess) + input->moved_pct;
                bool escaping = guess->filter.contradicted_s > 0;

                guess->log_weight += EVIDENCE_SHARE * cell_filter_step(&guess->filter, step, &shared);
                /* A guess that had to leap out of a contradiction was a wrong one. */
                if (escaping && fabs(soc_of(guess) - counted_pct) > 1)
                        guess->log_weight += LOST_LOG_WEIGHT / 2;
        }
        sort(search);
        prune(search);
        summarise(search);
}
