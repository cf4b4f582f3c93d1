#include "core/estimate/filter_bank.h"

#include <math.h>

#include "base/units.h"
#include "core/estimate/tuning.h"

#define RESTART_RATIO 2 /* the bank starts again at 2, 4, 8... readings */

static double soc_of(const struct hypothesis *hypothesis) {
        return cell_filter_soc_pct(&hypothesis->filter);
}

static void sort(struct filter_bank *bank) {
        struct hypothesis *hypotheses = bank->hypotheses;

        for (unsigned i = 1; i < bank->count; i++)
                for (unsigned k = i; k > 0 && hypotheses[k].log_weight > hypotheses[k - 1].log_weight; k--) {
                        struct hypothesis likelier = hypotheses[k];

                        hypotheses[k] = hypotheses[k - 1];
                        hypotheses[k - 1] = likelier;
                }
}

static void absorb(struct hypothesis *kept, const struct hypothesis *other) {
        double odds = exp(other->log_weight - kept->log_weight);

        cell_filter_blend(&kept->filter, &other->filter, odds / (1 + odds));
        kept->log_weight += log1p(odds);
}

/* Hands the hypothesis's weight to a likelier one that it has met. Returns whether there was one. */
static bool merge(struct hypothesis *kept, unsigned count, const struct hypothesis *hypothesis) {
        double near_pct = MERGE_SIGMAS * cell_filter_soc_sigma_pct(&hypothesis->filter);

        for (unsigned i = 0; i < count; i++)
                if (fabs(soc_of(&kept[i]) - soc_of(hypothesis)) < near_pct) {
                        absorb(&kept[i], hypothesis);
                        return true;
                }
        return false;
}

static void prune(struct filter_bank *bank) {
        double best = bank->hypotheses[0].log_weight;
        unsigned kept = 0;

        for (unsigned i = 0; i < bank->count; i++) {
                struct hypothesis *hypothesis = &bank->hypotheses[i];

                hypothesis->log_weight -= best;
                if (hypothesis->log_weight < LOST_LOG_WEIGHT)
                        continue;
                if (merge(bank->hypotheses, kept, hypothesis))
                        continue;
                if (kept != i)
                        bank->hypotheses[kept] = *hypothesis;
                kept++;
        }
        bank->count = kept;
}

/* The mean and standard deviation of the mixture. */
static void summarise(struct filter_bank *bank) {
        double total = 0, sum = 0, sum_of_squares = 0;

        for (unsigned i = 0; i < bank->count; i++) {
                const struct hypothesis *hypothesis = &bank->hypotheses[i];
                double weight = exp(hypothesis->log_weight);
                double sigma_pct = cell_filter_soc_sigma_pct(&hypothesis->filter);

                total += weight;
                sum += weight * soc_of(hypothesis);
                sum_of_squares += weight * (square(soc_of(hypothesis)) + square(sigma_pct));
        }
        bank->soc_pct = sum / total;
        bank->sigma_pct = sqrt(fmax(sum_of_squares / total - square(bank->soc_pct), 0));
}

static void advance_hypothesis(struct hypothesis *hypothesis, const struct filter_step *step) {
        double counted_pct = soc_of(hypothesis) + step->reading->moved_pct;
        bool had_diverged = hypothesis->filter.diverged_s > 0;

        hypothesis->log_weight += LIKELIHOOD_POWER * cell_filter_step(&hypothesis->filter, step);

        /* A hypothesis that needed a divergence reset was a wrong one. */
        bool leapt = fabs(soc_of(hypothesis) - counted_pct) > RESET_LEAP_PCT;
        if (had_diverged && leapt)
                hypothesis->log_weight += RESET_LOG_WEIGHT;
}

static void advance(struct filter_bank *bank, const struct filter_step *step) {
        /* With a noise model of its own, the hypothesis that expects the least would win for that alone. */
        struct cell_noise noise = cell_filter_noise(&bank->hypotheses[0].filter, step);
        struct filter_step shared = *step;

        shared.noise = &noise;
        for (unsigned i = 0; i < bank->count; i++)
                advance_hypothesis(&bank->hypotheses[i], &shared);
        sort(bank);
        prune(bank);
}

static double mean_current_crate(const struct filter_bank *bank) {
        double moved_pct = 0, duration_s = 0;

        for (unsigned i = 0; i < bank->replay_count; i++) {
                moved_pct += bank->replay_buffer[i].moved_pct;
                duration_s += bank->replay_buffer[i].duration_s;
        }
        if (duration_s > 0)
                return moved_pct / 100 * S_PER_H / duration_s;
        return bank->replay_buffer[0].load.current_crate;
}

static void initialise_hypotheses(struct filter_bank *bank, const struct filter_prior *prior) {
        double current_crate = mean_current_crate(bank);

        bank->count = BANK_HYPOTHESES;
        for (unsigned i = 0; i < BANK_HYPOTHESES; i++) {
                struct hypothesis *hypothesis = &bank->hypotheses[i];
                /* From the middle, since the first lends the others its noise model. */
                unsigned place = (i + BANK_HYPOTHESES / 2) % BANK_HYPOTHESES;

                cell_filter_init(&hypothesis->filter, prior, 100 * (place + 0.5) / BANK_HYPOTHESES,
                                 HYPOTHESIS_SIGMA_PCT);
                cell_filter_assume_polarised(&hypothesis->filter, current_crate);
                hypothesis->log_weight = 0;
        }
        if (isnan(bank->rested_pct))
                return;

        struct hypothesis *rested = &bank->hypotheses[bank->count++];
        cell_filter_init(&rested->filter, prior, bank->rested_pct, bank->rested_sigma_pct);
        rested->log_weight = log(RESTED_ODDS);
}

static void replay_readings(struct filter_bank *bank, const struct filter_step *latest) {
        /* The first is of one scan, before the fastest RC pair is known: it serves until there is another. */
        unsigned first = bank->replay_count > 1 ? 1 : 0;

        for (unsigned i = first; i < bank->replay_count; i++) {
                struct filter_step step =
                        filter_step_for(latest->model, latest->prior, &bank->replay_buffer[i]);

                advance(bank, &step);
        }
}

static bool will_restart(const struct filter_bank *bank) {
        return bank->restart_at <= BANK_REPLAY_READINGS;
}

/* Each hypothesis learns a curve of its own, so on a plateau several may fit for ever. */
static void merge_all(struct filter_bank *bank) {
        for (unsigned i = 1; i < bank->count; i++)
                absorb(&bank->hypotheses[0], &bank->hypotheses[i]);
        bank->count = 1;
}

void filter_bank_start(struct filter_bank *bank, double rested_pct, double rested_sigma_pct) {
        bank->rested_pct = rested_pct;
        bank->rested_sigma_pct = rested_sigma_pct;
        bank->running = true;
        bank->searched_pct = 0;
        bank->replay_count = 0;
        bank->restart_at = 1;
}

void filter_bank_stop(struct filter_bank *bank) {
        bank->running = false;
}

void filter_bank_step(struct filter_bank *bank, const struct filter_step *step) {
        if (will_restart(bank))
                bank->replay_buffer[bank->replay_count++] = *step->reading;
        if (bank->replay_count == bank->restart_at) {
                bank->restart_at *= RESTART_RATIO;
                initialise_hypotheses(bank, step->prior);
                replay_readings(bank, step);
        } else {
                advance(bank, step);
        }
        bank->searched_pct += fabs(step->reading->moved_pct);
        if (bank->searched_pct > MAX_SEARCH_PCT)
                merge_all(bank);
        summarise(bank);
        bank->running = bank->count > 1 || will_restart(bank);
}

void filter_bank_inflate_variance(struct filter_bank *bank, double unseen_pct) {
        if (!bank->running)
                return;
        for (unsigned i = 0; i < bank->count; i++)
                cell_filter_add_variance(&bank->hypotheses[i].filter, STATE_SOC, square(unseen_pct));
        /* Starting again would forget it. */
        bank->restart_at = BANK_REPLAY_READINGS + 1;
}
