/* Usage: tune LOG_DIR STUDIES [NAME=VALUE]... [NAME]...
 * Searches for the values of tuning.def, one constant at a time and to one digit, on the studies that match
 * the pattern STUDIES and are not kept back. Each NAME is a pattern of constants to search. With none, it
 * prints the score of each study; with "logs", that of each log. */
#include <fnmatch.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "accuracy/studies.h"

#define MAX_STUDIES 64

/* The cost is the RMSE, plus these. */
#define COST_PER_WORST_PCT 0.04
#define COST_PER_SIGMA_PCT 0.05    /* so that a wide sigma is no free way to be honest */
#define COST_PER_UNCOVERED_PCT 0.1 /* of the rows beyond three sigma */

/* A smaller gain is more likely chance than a better value. */
#define MIN_GAIN_SHARE 0.001

#define TUNED(name, value, unit, meaning) double name = value;
#define JUDGED TUNED
#include "core/estimate/tuning.def"
#undef TUNED
#undef JUDGED

static const struct constant {
        const char *name;
        double *value;
        bool tuned;
} constants[] = {
#define TUNED(name, value, unit, meaning) { #name, &(name), true },
#define JUDGED(name, value, unit, meaning) { #name, &(name), false },
#include "core/estimate/tuning.def"
};

static struct loaded_study *loaded[MAX_STUDIES];
static size_t loaded_count;

static double cost_of(const struct score *score) {
        double sum = score->rmse_pct + COST_PER_SIGMA_PCT * score->sigma_pct +
                     COST_PER_UNCOVERED_PCT * (100 * score->runs - score->covered_pct);

        return sum / score->runs + COST_PER_WORST_PCT * score->worst_pct;
}

static void print_score(const struct score *score) {
        if (score->runs == 0) {
                printf("%26s", "-");
                return;
        }
        printf("  %5.2f/%4.1f/%3.0f%%/%4.1f/%-2u", score->rmse_pct / score->runs, score->worst_pct,
               score->covered_pct / score->runs, score->sigma_pct / score->runs, score->misfits);
}

static void print_logs(const struct loaded_study *one) {
        for (size_t i = 0; i < one->scored_count; i++) {
                printf("  %-20.20s", basename(one->scored[i].path));
                for (const struct condition *each = study_conditions(one->study); each->name; each++) {
                        struct score score = { 0 };

                        study_score_log(one, each, i, &score);
                        print_score(&score);
                }
                putchar('\n');
        }
}

static double study_cost(const struct loaded_study *one, bool printing) {
        double cost = 0;

        if (printing)
                printf("%-22s", one->study->name);
        for (const struct condition *each = study_conditions(one->study); each->name; each++) {
                struct score score = study_score(one, each);

                if (score.runs > 0)
                        cost += each->weight * cost_of(&score);
                if (printing)
                        print_score(&score);
        }
        if (printing)
                putchar('\n');
        return one->study->weight > 0 ? one->study->weight * cost : cost;
}

static double total_cost(bool printing) {
        double cost = 0;

        for (size_t i = 0; i < loaded_count; i++)
                cost += study_cost(loaded[i], printing);
        return cost;
}

static void set(const struct constant *constant, double value) {
        bool shapes_the_fit = strncmp(constant->name, "FIT_", 4) == 0 || constant->value == &QUIET_CRATE;

        *constant->value = value;
        for (size_t i = 0; shapes_the_fit && i < loaded_count; i++)
                study_make_model(loaded[i]);
}

/* The next number of one digit that is about half as large again, or as much smaller. */
static double neighbour(double value, int direction) {
        double aim = value * pow(1.5, direction);
        double unit = pow(10, floor(log10(aim)));

        return round(aim / unit) * unit;
}

/* Walks each way for as long as the cost falls. Returns the cost. */
static double search(const struct constant *constant, double cost) {
        double start = *constant->value;

        for (int direction = 1; direction >= -1 && *constant->value == start; direction -= 2)
                for (;;) {
                        double best = *constant->value;
                        double next = neighbour(best, direction);

                        if (fabs(next / best - 1) < 0.01)
                                next = neighbour(best * pow(1.2, direction), direction);
                        set(constant, next);

                        double tried = total_cost(false);
                        if (!(tried < cost * (1 - MIN_GAIN_SHARE))) {
                                set(constant, best);
                                break;
                        }
                        cost = tried;
                }
        if (*constant->value != start)
                printf("%s=%g cost %.2f\n", constant->name, *constant->value, cost);
        fflush(stdout);
        return cost;
}

/* Returns whether there is such a constant. */
static bool assign(const char *word) {
        size_t length = strcspn(word, "=");

        for (const struct constant *each = constants; each < constants + COUNT_OF(constants); each++)
                if (strlen(each->name) == length && strncmp(each->name, word, length) == 0) {
                        *each->value = strtod(word + length + 1, NULL);
                        return true;
                }
        return false;
}

static void load(const char *log_dir, const char *pattern) {
        for (const struct study *study = studies; study->name && loaded_count < MAX_STUDIES; study++) {
                if (study->kept_back || fnmatch(pattern, study->name, FNM_EXTMATCH) != 0)
                        continue;
                loaded[loaded_count] = study_load(study, log_dir);
                if (loaded[loaded_count])
                        loaded_count++;
        }
}

int main(int argc, char **argv) {
        int word = 3;

        if (argc < 3) {
                fputs("Usage: tune LOG_DIR STUDIES [NAME=VALUE]... [NAME]...\n", stderr);
                return 2;
        }
        for (; word < argc && strchr(argv[word], '='); word++)
                if (!assign(argv[word])) {
                        fprintf(stderr, "%s: tuning.def has no such constant\n", argv[word]);
                        return 2;
                }
        load(argv[1], argv[2]);
        if (word < argc && strcmp(argv[word], "logs") == 0) {
                for (size_t i = 0; i < loaded_count; i++) {
                        puts(loaded[i]->study->name);
                        print_logs(loaded[i]);
                }
                return 0;
        }

        puts("For each condition: RMSE/worst/within 3 sigma/sigma/misfits");
        double cost = total_cost(true);
        printf("cost %.2f\n", cost);
        if (word == argc)
                return 0;
        for (; word < argc; word++)
                for (const struct constant *each = constants; each < constants + COUNT_OF(constants); each++)
                        if (each->tuned && fnmatch(argv[word], each->name, FNM_EXTMATCH) == 0)
                                cost = search(each, cost);
        printf("cost %.2f\n", total_cost(true));
        return 0;
}
