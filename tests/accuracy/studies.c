#include "accuracy/studies.h"

static const struct cell_type a123 = { "a123-26650-lfp", 2.5, 2.5 };
static const struct cell_type calce = { "calce-a123-18650-lfp", 1.065, 1.1 };
static const struct cell_type about_energy = { "aboutenergy-18650-lfp", 2.075, 2.0 };
static const struct cell_type panasonic = { "panasonic-18650pf-nca", 2.9, 2.9 };
static const struct cell_type lg = { "lg-18650hg2-nmc", 2.78, 3.0 };
static const struct cell_type leaf = { "nissan-leaf-lmo", 30.6, 33.1 };
static const struct cell_type hakadi = { "hakadi-18650-sodium", 1.53, 1.5 };
static const struct cell_type made_up = { NULL, MADE_UP_AH, 1.1 * MADE_UP_AH };

#define DRIVES " !ocv* !pulse* !charge*"
#define LEFT_OUT(pattern) .fitted = "* !" pattern, .scored = pattern DRIVES

/* The Panasonic's slow charge counted 13 % less than its soc_ref says. */
#define PANASONIC_LOGS "* !ocv_charge*"

// clang-format off
const struct study studies[] = {
        /* A built-in model, on the cells that it was made from and on others. */
        { "lfp/about-energy", &about_energy, "lfp", .scored = "* !c2_*", .weight = 3 },
        { "lfp/a123-step-lower", &a123, "lfp", { .step_pct = -15, .level_v = 0.008 }, .scored = "*_25c* *e_5c" },
        { "lfp/a123-step-higher", &a123, "lfp", { .step_pct = 15, .level_v = -0.008 }, .scored = "*_5c *e_25c" },
        { "nmc/lg", &lg, "nmc", .scored = "* !days_0c", .weight = 2 },
        { "nca/lg", &lg, "nca", .scored = "* !days_0c" },
        { "nmc/panasonic", &panasonic, "nmc", .scored = PANASONIC_LOGS },
        { "nmc/made-up", &made_up, "nmc", .weight = 2 },
        { "lfp/made-up", &made_up, "lfp", .weight = 4 },

        /* A model of the wrong chemistry. */
        { "wrong/lg", &lg, "nmc", { .bulge_v = -0.17 }, .scored = "*_25c" },
        { "wrong/panasonic", &panasonic, "nmc", { .bulge_v = 0.1 }, .scored = "*_25c !ocv_charge*", .weight = 0.5 },

        /* A fitted model, on logs that the fit did not see. */
        { "fit/a123-n15c", &a123, LEFT_OUT("*_n15c") },
        { "fit/a123-5c", &a123, LEFT_OUT("*_5c") },
        { "fit/a123-45c", &a123, LEFT_OUT("*_45c") },
        { "fit/a123-25c", &a123, LEFT_OUT("dyn_25c") },
        { "fit/a123-udds", &a123, LEFT_OUT("udds*") },
        { "fit/a123-racing", &a123, LEFT_OUT("fsae*") },
        { "fit/panasonic-n20c", &panasonic, LEFT_OUT("*_n20c") },
        { "fit/panasonic-0c", &panasonic, LEFT_OUT("*_0c") },
        { "fit/panasonic-25c", &panasonic, LEFT_OUT("*_25c") },
        { "fit/panasonic-us06", &panasonic, LEFT_OUT("us06*") },
        { "fit/panasonic-mixed1", &panasonic, LEFT_OUT("mixed1*") },
        { "fit/panasonic-mixed2", &panasonic, LEFT_OUT("mixed2*") },
        { "fit/lg", &lg, .fitted = "* !days*", .scored = "days_25c", .weight = 3 },
        { "fit/about-energy", &about_energy, .fitted = "ocv* 1c_*", .scored = "2c_* drive*" },
        { "fit/hakadi", &hakadi, .fitted = "c2_cell2 1c5_cell2", .scored = "1c_cell2" },

        /* A fitted model, on its own logs. */
        { "own/a123", &a123, .fitted = "*", .scored = "*" DRIVES, .weight = 5 },
        { "own/panasonic", &panasonic, .fitted = "*", .scored = "*" DRIVES, .weight = 5 },

        /* The tuner and make-cells never see these. docs/estimation.md says how fair a test they are. */
        { "lfp/calce", &calce, "lfp", .scored = "*", .kept_back = true },
        { "lfp/about-energy-c2", &about_energy, "lfp", .scored = "c2_*", .kept_back = true },
        { "nmc/lg-days-0c", &lg, "nmc", .scored = "days_0c", .kept_back = true },
        { "sodium/hakadi-cell1", &hakadi, "sodium", .scored = "*_cell1", .kept_back = true },
        { "wrong/leaf", &leaf, "nmc", .scored = "*", .kept_back = true },
        { "fit/calce", &calce, LEFT_OUT("dst*"), .kept_back = true },
        { "fit/lg-days-0c", &lg, .fitted = "* !days*", .scored = "days_0c", .kept_back = true },
        { "fit/leaf", &leaf, .fitted = "steps_10c steps_40c", .scored = "steps_25c cycles*", .kept_back = true },
        { "fit/hakadi-cell1", &hakadi, .fitted = "c2_cell2 1c5_cell2", .scored = "*_cell1", .kept_back = true },
        { 0 },
};

#define GOOD .gain_error = 0.005, .offset_crate = 0.0005, .error_v = 0.001

static const struct condition built_in_conditions[] = {
        { "good", 1, { { GOOD } }, .weight = 3 },
        { "poor", 2, { { .gain_error = 0.01, .offset_crate = 0.005, .error_v = 0.003 },
                       { .gain_error = -0.01, .offset_crate = -0.005, .error_v = -0.003 } }, .weight = 1.5 },
        { "nameplate", 1, { { GOOD } }, .nameplate = true, .weight = 0.4 },
        { "blind", 1, { { GOOD, .joins_at_pct = 70, .blind = true } }, .weight = 0.3 },
        { "drifting", 1, { { .drift_crate = 0.002 } }, .weight = 0.5 },
        { 0 },
};

static const struct condition fitted_conditions[] = {
        { "good", 1, { { .gain_error = 0 } }, .weight = 0.4 },
        { "poor", 2, { { .gain_error = 0.01, .offset_crate = 0.01 },
                       { .gain_error = 0.01, .offset_crate = -0.01 } }, .weight = 0.8 },
        { "blind", 2, { { .joins_at_pct = 70, .blind = true },
                        { .joins_at_pct = 55, .blind = true } }, .weight = 0.8 },
        { 0 },
};
// clang-format on

const struct condition *study_conditions(const struct study *study) {
        return study->built_in ? built_in_conditions : fitted_conditions;
}
