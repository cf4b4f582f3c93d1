/* Usage: make-cells LOG_DIR OUTPUT_DIR
 * Writes the built-in models nmc.conf and sodium.conf, from logs that are not kept back. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "accuracy/studies.h"
#include "config/cell_file.h"

#define LG_SHARE 0.6 /* a little over half, as it is the only true NMC cell of the two */
#define SMOOTHING_PASSES 6
#define KNEE_POINTS 4 /* at each end, which smoothing leaves alone */

static const char nmc_credit[] =
        "NMC and its kin: a blend of two cells, so that it stands for the chemistry and not for either.\n"
        "One is an LG 18650HG2: P. Kollmeyer, C. Vidal, M. Naguib and M. Skells, McMaster University, \"LG "
        "18650HG2\n"
        "Li-ion Battery Data and Example Deep Neural Network xEV SOC Estimator Script\", Mendeley Data, V3, "
        "2020,\n"
        "doi:10.17632/cp3473x7xv.3, CC BY 4.0. The other is the Panasonic 18650PF of nca.conf: P. "
        "Kollmeyer,\n"
        "Mendeley Data, V1, 2018, doi:10.17632/wykht8y7tg.1.\n"
        "Made by tests/accuracy/make-cells. See bmsd-cell(5).";

static const char sodium_credit[] =
        "ROUGH: sodium-ion with a layered oxide cathode, from one Hakadi 18650 under steady loads at room\n"
        "temperature. Other sodium chemistries have quite other curves; use bmsctl fit if you can.\n"
        "Measured by MaxMax-embedded, github.com/MaxMax-embedded/hakadi_soidum_ion_18650, CC0 1.0.\n"
        "Made by tests/accuracy/make-cells. See bmsd-cell(5).";

static struct cell_model fitted(const char *log_dir, const char *like, const char *logs) {
        const struct study *known = studies;

        while (strcmp(known->name, like) != 0)
                known++;

        struct study study = { .name = like, .cell = known->cell, .fitted = logs };
        const struct loaded_study *loaded = study_load(&study, log_dir);
        if (!loaded) {
                fprintf(stderr, "%s has no folder %s\n", log_dir, study.cell->folder);
                exit(1);
        }
        return loaded->model;
}

/* The wiggles of one specimen's curve say nothing of another's. */
static void smooth(double ocv_v[OCV_POINTS]) {
        for (unsigned pass = 0; pass < SMOOTHING_PASSES; pass++) {
                double before_v[OCV_POINTS];

                memcpy(before_v, ocv_v, sizeof(before_v));
                for (unsigned i = KNEE_POINTS; i < OCV_POINTS - KNEE_POINTS; i++)
                        ocv_v[i] = (before_v[i - 1] + 2 * before_v[i] + before_v[i + 1]) / 4;
        }
}

static void average_with(struct cell_model *model, const struct cell_model *other) {
        for (unsigned i = 0; i < OCV_POINTS; i++)
                model->ocv_v[i] = LG_SHARE * model->ocv_v[i] + (1 - LG_SHARE) * other->ocv_v[i];
        for (unsigned t = 0; t < model->temperatures; t++) {
                struct temperature_context context =
                        cell_model_temperature_context(other, model->temperature_c[t]);

                for (unsigned k = 0; k < SOC_KNOTS; k++) {
                        float *own_v = model->terms_v[t][k];
                        double other_v[TERM_COUNT];

                        cell_model_terms(other, &context, soc_knots_pct[k], other_v);
                        for (enum cell_term term = 0; term < TERM_COUNT; term++)
                                own_v[term] =
                                        (float) (LG_SHARE * own_v[term] + (1 - LG_SHARE) * other_v[term]);
                }
        }
}

static struct cell_model make_nmc(const char *log_dir) {
        struct cell_model model = fitted(log_dir, "fit/lg", "* !days*");

        average_with(&model, cell_model_named("nca"));
        smooth(model.ocv_v);
        strcpy(model.name, "nmc");
        model.capacity_ah = 3;
        model.lowest_trip_v = 2.5;
        model.highest_trip_v = 4.35;
        model.ocv_error_v = 0.04;
        model.spread_v = 0.03;
        return model;
}

static struct cell_model make_sodium(const char *log_dir) {
        struct cell_model model = fitted(log_dir, "fit/hakadi", "*_cell2");

        strcpy(model.name, "sodium");
        /* The logs run between 1.5 and 4.1 V. */
        model.lowest_trip_v = 1.4;
        model.highest_trip_v = 4.2;
        model.ocv_error_v = 0.08;
        model.spread_v = 0.05;
        return model;
}

static void write_model(const char *folder, struct cell_model model, const char *credit) {
        char path[4096];

        snprintf(path, sizeof(path), "%s/%s.conf", folder, model.name);

        int r = cell_file_write(path, &model, credit);
        if (r < 0) {
                fprintf(stderr, "%s: %s\n", path, strerror(-r));
                exit(1);
        }
}

int main(int argc, char **argv) {
        if (argc != 3) {
                fputs("Usage: make-cells LOG_DIR OUTPUT_DIR\n", stderr);
                return 2;
        }
        write_model(argv[2], make_nmc(argv[1]), nmc_credit);
        write_model(argv[2], make_sodium(argv[1]), sodium_credit);
        return 0;
}
