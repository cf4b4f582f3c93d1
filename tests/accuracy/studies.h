/* What scripts/accuracy and the tuner score. A study is one model on some logs of one cell. */
#pragma once

#include "accuracy/trial.h"
#include "fit/samples.h"
#include "made_up_pack.h"

#define MAX_STUDY_LOGS 32
#define MAX_TRIALS 2

/* One line of the report: the trials whose scores are put together. */
struct condition {
        const char *name; /* NULL ends a list */
        unsigned count;
        struct trial trials[MAX_TRIALS];
        bool nameplate; /* the estimator is given the nameplate capacity, not the measured one */
        double weight;  /* in the tuner's cost */
};

struct cell_type {
        const char *folder; /* NULL for made-up packs */
        double capacity_ah, nameplate_ah;
};

/* Logs are chosen by shell patterns with spaces between them, of which the last that matches decides.
 * One that starts with ! leaves logs out. */
struct study {
        const char *name;
        const struct cell_type *cell;
        const char *built_in; /* the model, or NULL to fit one */
        struct curve_change change;
        const char *fitted, *scored;
        bool kept_back; /* the tuner never sees it */
        double weight;  /* in the tuner's cost; 0 stands for 1 */
};

struct loaded_study {
        const struct study *study;
        struct cell_model model;
        struct fit_log fitted[MAX_STUDY_LOGS], scored[MAX_STUDY_LOGS];
        size_t fitted_count, scored_count;
};

/* Ends with a nameless one. */
extern const struct study studies[];

const struct condition *study_conditions(const struct study *study);

/* NULL if the cell's folder is neither in log_dir nor one level below. Exits if a log is bad. It is never
 * freed. */
struct loaded_study *study_load(const struct study *study, const char *log_dir);

/* Fits the model again, after a constant of the fit has changed. */
void study_make_model(struct loaded_study *loaded);

void study_score_log(const struct loaded_study *loaded, const struct condition *condition, size_t index,
                     struct score *score);
struct score study_score(const struct loaded_study *loaded, const struct condition *condition);
