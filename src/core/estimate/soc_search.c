#include "core/estimate/soc_search.h"

#include <math.h>

#include "base/units.h"

/* Chosen as cell_filter.c's constants are. The filters allow for more noise than is usual, so their
 * likelihoods understate the evidence. */
#define EVIDENCE_SHARE 2.5
#define GUESS_SIGMA_PCT 3.1
#define RESTED_ODDS 0.05
#define MET_SIGMAS 0.35

#define LOST_LOG_WEIGHT (-12.0)
#define RESTART_RATIO 2

static double soc_of(const struct soc_guess *guess) {
        return guess->filter.state[STATE_SOC];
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
                        double odds = exp(guess->log_weight - kept[i].log_weight);

                        cell_filter_blend(&kept[i].filter, &guess->filter, odds / (1 + odds));
                        kept[i].log_weight += log1p(odds);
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

static void advance(struct soc_search *search, const struct filter_step *step) {
        /* With doubts of its own, the guess that expects the least would win for that alone. */
        struct cell_doubt doubt = cell_filter_doubt(&search->guesses[0].filter, step);
        struct filter_step shared = *step;

        shared.doubt = &doubt;
        for (struct soc_guess *guess = search->guesses; guess < search->guesses + search->count; guess++) {
                double counted_pct = soc_of(guess) + step->reading->moved_pct;
                bool escaping = guess->filter.contradicted_s > 0;

                guess->log_weight += EVIDENCE_SHARE * cell_filter_step(&guess->filter, &shared);
                /* A guess that had to leap out of a contradiction was a wrong one. */
                if (escaping && fabs(soc_of(guess) - counted_pct) > 1)
                        guess->log_weight += LOST_LOG_WEIGHT / 2;
        }
        sort(search);
        prune(search);
}

static double opening_current_c(const struct soc_search *search) {
        double moved_pct = 0, duration_s = 0;

        for (unsigned i = 0; i < search->opening_count; i++) {
                moved_pct += search->opening[i].moved_pct;
                duration_s += search->opening[i].duration_s;
        }
        return duration_s > 0 ? moved_pct / 100 * S_PER_H / duration_s : search->opening[0].load.current_c;
}

static void set_out(struct soc_search *search, const struct cell_model *model) {
        double current_c = opening_current_c(search);

        search->count = SEARCH_GUESSES;
        for (unsigned i = 0; i < SEARCH_GUESSES; i++) {
                struct soc_guess *guess = &search->guesses[i];
                /* From the middle, since the first lends the others its doubts. */
                unsigned place = (i + SEARCH_GUESSES / 2) % SEARCH_GUESSES;

                cell_filter_init(&guess->filter, 100 * (place + 0.5) / SEARCH_GUESSES, GUESS_SIGMA_PCT);
                cell_filter_unsettle(&guess->filter, current_c);
                guess->log_weight = 0;
        }
        if (!isnan(search->rested_pct)) {
                struct soc_guess *guess = &search->guesses[search->count++];

                cell_filter_init(&guess->filter, search->rested_pct, search->rested_sigma_pct);
                guess->log_weight = log(RESTED_ODDS);
        }
        /* The first is of one scan, before the fastest RC pair is known. */
        for (unsigned i = search->opening_count > 1; i < search->opening_count; i++) {
                struct filter_step step = filter_step_for(model, &search->opening[i]);

                advance(search, &step);
        }
}

void soc_search_start(struct soc_search *search, double rested_pct, double rested_sigma_pct) {
        search->rested_pct = rested_pct;
        search->rested_sigma_pct = rested_sigma_pct;
        search->running = true;
        search->opening_count = 0;
        search->restart_at = 1;
}

void soc_search_step(struct soc_search *search, const struct filter_step *step) {
        if (search->restart_at <= SEARCH_OPENING)
                search->opening[search->opening_count++] = *step->reading;
        if (search->opening_count == search->restart_at) {
                search->restart_at *= RESTART_RATIO;
                set_out(search, step->model);
        } else
                advance(search, step);
        summarise(search);
        search->running = search->count > 1 || search->restart_at <= SEARCH_OPENING;
}

void soc_search_doubt(struct soc_search *search, double unseen_pct) {
        for (unsigned i = 0; search->running && i < search->count; i++)
                search->guesses[i].filter.covariance[0] += square(unseen_pct);
        /* Setting out again would forget it. */
        if (search->running && search->opening_count > 0)
                search->restart_at = SEARCH_OPENING + 1;
}
