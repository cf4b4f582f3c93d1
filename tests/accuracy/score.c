/* Usage: score LOG_DIR
 * Prints a line for each study and condition, for scripts/accuracy. */
#include <stdio.h>

#include "accuracy/studies.h"

static void print_study(const struct loaded_study *loaded) {
        const struct study *study = loaded->study;

        for (const struct condition *condition = study_conditions(study); condition->name; condition++) {
                struct score score = study_score(loaded, condition);

                if (score.runs == 0)
                        continue;
                printf("%-22s %-10s %-10s %5.2f %6.1f %7.1f %6.1f %5u/%u\n", study->name,
                       study->kept_back ? "kept-back" : "tuned-on", condition->name,
                       score.rmse_pct / score.runs, score.worst_pct, score.covered_pct / score.runs,
                       score.sigma_pct / score.runs, score.misfits, score.runs);
        }
}

int main(int argc, char **argv) {
        unsigned measured = 0;

        if (argc != 2) {
                fputs("Usage: score LOG_DIR\n", stderr);
                return 2;
        }
        printf("%-22s %-10s %-10s %5s %6s %7s %6s %8s\n", "study", "logs", "condition", "RMSE", "worst",
               "3-sigma", "sigma", "misfits");
        for (const struct study *study = studies; study->name; study++) {
                const struct loaded_study *loaded = study_load(study, argv[1]);

                if (!loaded) {
                        fprintf(stderr, "%s: skipped, as %s has no folder %s\n", study->name, argv[1],
                                study->cell->folder);
                        continue;
                }
                print_study(loaded);
                if (study->cell->folder)
                        measured++;
        }
        if (measured > 0)
                return 0;
        fprintf(stderr, "%s has none of the cells that docs/estimation.md lists\n", argv[1]);
        return 1;
}
