/* Finds, reads and scores the logs of a study. */
#include <fnmatch.h>
#include <glob.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "accuracy/studies.h"
#include "fit/fit.h"
#include "sim/random.h"

#define MADE_UP_PACKS 16

static _Noreturn void give_up(const struct study *study, const struct diagnostics *diagnostics) {
        fprintf(stderr, "%s: %s\n", study->name,
                diagnostics->text ? diagnostics->text : "no model fits the logs");
        exit(1);
}

static bool is_chosen(const char *patterns, const char *path) {
        char name[256], pattern[64];
        bool chosen = false;
        int length;

        if (!patterns)
                return false;
        snprintf(name, sizeof(name), "%.*s", (int) strcspn(basename(path), "."), basename(path));
        for (; sscanf(patterns, "%63s%n", pattern, &length) == 1; patterns += length) {
                bool leaves_out = pattern[0] == '!';

                if (fnmatch(pattern + leaves_out, name, 0) == 0)
                        chosen = !leaves_out;
        }
        return chosen;
}

static size_t read_chosen(const struct study *study, const char *patterns, const glob_t *found,
                          struct fit_log logs[MAX_STUDY_LOGS]) {
        struct diagnostics diagnostics = { 0 };
        size_t count = 0;

        for (size_t i = 0; i < found->gl_pathc && count < MAX_STUDY_LOGS; i++) {
                if (!is_chosen(patterns, found->gl_pathv[i]))
                        continue;
                logs[count].path = strdup(found->gl_pathv[i]);
                if (cell_log_read(found->gl_pathv[i], &logs[count++].log, &diagnostics) < 0)
                        give_up(study, &diagnostics);
        }
        return count;
}

/* Returns whether the cell's folder is there. */
static bool read_logs(struct loaded_study *loaded, const char *log_dir) {
        const struct study *study = loaded->study;
        char pattern[4096];
        glob_t found;

        snprintf(pattern, sizeof(pattern), "%s/{,*/}%s/*.csv", log_dir, study->cell->folder);
        if (glob(pattern, GLOB_BRACE, NULL, &found) != 0)
                return false;
        loaded->fitted_count = read_chosen(study, study->fitted, &found, loaded->fitted);
        loaded->scored_count = read_chosen(study, study->scored, &found, loaded->scored);
        globfree(&found);
        return true;
}

static void draw_curve(uint64_t *random, const struct cell_model *model, double ocv_v[OCV_POINTS]) {
        struct curve_change change = { .level_v = random_between(random, -0.008, 0.008) };

        memcpy(ocv_v, model->ocv_v, sizeof(model->ocv_v));
        if (strcmp(model->name, "lfp") != 0) {
                change.step_pct = random_between(random, -3, 3);
                change.bulge_v = random_between(random, -0.04, 0.04);
        } else if (random_below(random, 4) == 0) {
                change.step_pct = random_between(random, -22, 22);
        } else {
                double step_pct = random_between(random, 48, 90);
                double width_pct = random_between(random, 4, 12);

                made_up_lfp_curve(step_pct, width_pct, random_between(random, 17, 27), ocv_v);
        }
        curve_change_apply(change, ocv_v);
}

static struct made_up_pack draw_pack(uint64_t *random, const struct cell_model *model) {
        double ocv_v[OCV_POINTS];

        draw_curve(random, model, ocv_v);

        struct made_up_pack pack = made_up_pack_with(ocv_v);
        pack.hysteresis_v = random_between(random, 0.002, 0.018);
        pack.hysteresis_span_pct = random_between(random, 1, 10);
        pack.ohmic_v = random_between(random, 0.03, 0.12);
        pack.fast_v = random_between(random, 0.01, 0.04);
        pack.slow_v = random_between(random, 0, 0.08);
        pack.fast_s = random_between(random, 20, 200);
        pack.slow_s = random_between(random, 500, 4000);
        pack.lowest_pct = random_between(random, 12, 42);
        pack.highest_pct = random_between(random, 78, 96);
        pack.start_pct = random_between(random, pack.highest_pct - 15, 100);
        pack.full_every_days = random_below(random, 2) * (1 + random_below(random, 5));
        pack.weather = random_between(random, 0, 1);
        pack.mean_c = random_between(random, 10, 30);
        pack.swing_c = random_between(random, 0, 5);
        pack.days = 7;
        pack.step_s = 60;
        pack.seed = random_next(random);
        return pack;
}

static void make_up_logs(struct loaded_study *loaded) {
        uint64_t random = 1000;

        for (unsigned i = 0; i < MADE_UP_PACKS; i++) {
                struct made_up_pack pack = draw_pack(&random, cell_model_named(loaded->study->built_in));

                loaded->scored[loaded->scored_count++] =
                        (struct fit_log){ .path = "made up", .log = made_up_pack_log(&pack) };
        }
}

void study_make_model(struct loaded_study *loaded) {
        const struct study *study = loaded->study;
        double capacity_ah = study->cell->capacity_ah;
        CLEANUP(diagnostics_done) struct diagnostics diagnostics = { 0 };

        if (study->built_in) {
                loaded->model = *cell_model_named(study->built_in);
                curve_change_apply(study->change, loaded->model.ocv_v);
                return;
        }
        if (samples_prepare(loaded->fitted, loaded->fitted_count, capacity_ah, &diagnostics) < 0)
                give_up(study, &diagnostics);
        if (fit_model(loaded->fitted, loaded->fitted_count,
                      &(struct fit_options){ .capacity_ah = capacity_ah }, &loaded->model) < 0)
                give_up(study, &diagnostics);
}

struct loaded_study *study_load(const struct study *study, const char *log_dir) {
        struct loaded_study *loaded = calloc(1, sizeof(*loaded));

        if (!loaded)
                abort();
        loaded->study = study;
        if (!study->cell->folder) {
                make_up_logs(loaded);
        } else if (!read_logs(loaded, log_dir)) {
                free(loaded);
                return NULL;
        }
        study_make_model(loaded);
        return loaded;
}

void study_score_log(const struct loaded_study *loaded, const struct condition *condition, size_t index,
                     struct score *score) {
        const struct cell_type *cell = loaded->study->cell;
        double capacity_ah = condition->nameplate ? cell->nameplate_ah : cell->capacity_ah;

        if (condition->nameplate && cell->nameplate_ah == cell->capacity_ah)
                return;
        for (unsigned i = 0; i < condition->count; i++)
                trial_run(&condition->trials[i], &loaded->model, capacity_ah, &loaded->scored[index].log,
                          score);
}

struct score study_score(const struct loaded_study *loaded, const struct condition *condition) {
        struct score score = { 0 };

        for (size_t i = 0; i < loaded->scored_count; i++)
                study_score_log(loaded, condition, i, &score);
        return score;
}
