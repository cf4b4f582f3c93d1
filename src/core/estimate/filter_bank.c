#include "core/estimate/filter_bank.h"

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

static double soc_of(const struct hypothesis *guess) {
        return guess->filter.state[STATE_SOC];
}

static void sort(struct filter_bank *search) {
        struct hypothesis *hypotheses = search->hypotheses;

        for (unsigned i = 1; i < search->count; i++)
                for (unsigned k = i; k > 0 && hypotheses[k].log_weight > hypotheses[k - 1].log_weight; k--) {
                        struct hypothesis likelier = hypotheses[k];

                        hypotheses[k] = hypotheses[k - 1];
                        hypotheses[k - 1] = likelier;
                }
}

/* Hands the guess's weight to a likelier one that it has met, if there is one. */
static bool merge(struct hypothesis *kept, unsigned count, const struct hypothesis *guess) {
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

static void prune(struct filter_bank *search) {
        double best = search->hypotheses[0].log_weight;
        unsigned kept = 0;

        for (unsigned i = 0; i < search->count; i++) {
                struct hypothesis *guess = &search->hypotheses[i];

                guess->log_weight -= best;
                if (guess->log_weight < LOST_LOG_WEIGHT || merge(search->hypotheses, kept, guess))
                        continue;
                if (kept != i)
                        search->hypotheses[kept] = *guess;
                kept++;
        }
        search->count = kept;
}

static void summarise(struct filter_bank *search) {
        double total = 0, sum = 0, sum_of_squares = 0;

        for (const struct hypothesis *guess = search->hypotheses; guess < search->hypotheses + search->count;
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

static void advance(struct filter_bank *search, const struct filter_step *step) {
        /* With doubts of its own, the guess that expects the least would win for that alone. */
        struct cell_noise noise = cell_filter_noise(&search->hypotheses[0].filter, step);
        struct filter_step shared = *step;

        shared.noise = &noise;
        for (struct hypothesis *guess = search->hypotheses; guess < search->hypotheses + search->count;
             guess++) {
                double counted_pct = soc_of(guess) + step->reading->moved_pct;
                bool escaping = guess->filter.diverged_s > 0;

                guess->log_weight += EVIDENCE_SHARE * cell_filter_step(&guess->filter, &shared);
                /* A guess that had to leap out of a contradiction was a wrong one. */
                if (escaping && fabs(soc_of(guess) - counted_pct) > 1)
                        guess->log_weight += LOST_LOG_WEIGHT / 2;
        }
        sort(search);
        prune(search);
}

static double opening_current_c(const struct filter_bank *search) {
        double moved_pct = 0, duration_s = 0;

        for (unsigned i = 0; i < search->replay_count; i++) {
                moved_pct += search->replay_buffer[i].moved_pct;
                duration_s += search->replay_buffer[i].duration_s;
        }
        return duration_s > 0 ? moved_pct / 100 * S_PER_H / duration_s
                              : search->replay_buffer[0].load.current_crate;
}

static void initialise_hypotheses(struct filter_bank *search, const struct cell_model *model) {
        double current_crate = opening_current_c(search);

        search->count = BANK_HYPOTHESES;
        for (unsigned i = 0; i < BANK_HYPOTHESES; i++) {
                struct hypothesis *guess = &search->hypotheses[i];
                /* From the middle, since the first lends the others its doubts. */
                unsigned place = (i + BANK_HYPOTHESES / 2) % BANK_HYPOTHESES;

                cell_filter_init(&guess->filter, 100 * (place + 0.5) / BANK_HYPOTHESES, GUESS_SIGMA_PCT);
                cell_filter_assume_polarised(&guess->filter, current_crate);
                guess->log_weight = 0;
        }
        if (!isnan(search->rested_pct)) {
                struct hypothesis *guess = &search->hypotheses[search->count++];

                cell_filter_init(&guess->filter, search->rested_pct, search->rested_sigma_pct);
                guess->log_weight = log(RESTED_ODDS);
        }
        /* The first is of one scan, before the fastest RC pair is known. */
        for (unsigned i = search->replay_count > 1; i < search->replay_count; i++) {
                struct filter_step step = filter_step_for(model, &search->replay_buffer[i]);

                advance(search, &step);
        }
}

void filter_bank_start(struct filter_bank *search, double rested_pct, double rested_sigma_pct) {
        search->rested_pct = rested_pct;
        search->rested_sigma_pct = rested_sigma_pct;
        search->running = true;
        search->replay_count = 0;
        search->restart_at = 1;
}

void filter_bank_step(struct filter_bank *search, const struct filter_step *step) {
        if (search->restart_at <= BANK_REPLAY_READINGS)
                search->replay_buffer[search->replay_count++] = *step->reading;
        if (search->replay_count == search->restart_at) {
                search->restart_at *= RESTART_RATIO;
                initialise_hypotheses(search, step->model);
        } else
                advance(search, step);
        summarise(search);
        search->running = search->count > 1 || search->restart_at <= BANK_REPLAY_READINGS;
}

void filter_bank_inflate_variance(struct filter_bank *search, double unseen_pct) {
        for (unsigned i = 0; search->running && i < search->count; i++)
                cell_filter_add_variance(&search->hypotheses[i].filter, STATE_SOC, square(unseen_pct));
        /* Setting out again would forget it. */
        if (search->running && search->replay_count > 0)
                search->restart_at = BANK_REPLAY_READINGS + 1;
}
