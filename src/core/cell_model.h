/* A cell as an equivalent circuit: an open-circuit voltage, hysteresis, a resistance, a charge-transfer
 * term and three RC pairs, tabled by state of charge and temperature. Currents are in multiples of the
 * capacity (C), so one model serves cells of any size. */
#pragma once

#include <stdbool.h>

#define OCV_POINTS 101
#define SOC_KNOTS 12
#define MAX_TEMPERATURE_KNOTS 5
#define CELL_NAME_MAX 64
#define REFERENCE_C 25.0

/* The terminal voltage is the curve plus each term before TERM_ERROR times its input. */
enum cell_term {
        TERM_SHIFT,      /* input 1: how the curve moves with temperature */
        TERM_HYSTERESIS, /* input -1 after a discharge to 1 after a charge */
        TERM_OHMIC,      /* input the current; this and the next four grow in the cold */
        TERM_TRANSFER,
        TERM_FAST,
        TERM_MEDIUM,
        TERM_SLOW,
        TERM_ERROR, /* the RMS error that the fit left */
        TERM_COUNT,
};

struct cell_model {
        char name[CELL_NAME_MAX];
        double capacity_ah;                   /* of the cell that was measured */
        double lowest_trip_v, highest_trip_v; /* a limit outside these belongs to another chemistry */
        double ocv_error_v;       /* how far a rested cell may be from the curve, mostly by hysteresis */
        double spread_v;          /* how far the user's cells may be from the one that was measured */
        double ocv_v[OCV_POINTS]; /* at 0, 1, ... 100 % and REFERENCE_C; strictly rising */
        unsigned temperatures;
        double temperature_c[MAX_TEMPERATURE_KNOTS]; /* rising */
        float terms_v[MAX_TEMPERATURE_KNOTS][SOC_KNOTS][TERM_COUNT];
};

/* A position between two neighbouring entries of a table. */
struct knot {
        unsigned below, above;
        double share; /* of the one above */
};

/* What a temperature means to a model. */
struct cell_climate {
        struct knot knot;
        double resistance_factor;
        double beyond_c; /* how far outside the temperatures that were measured */
};

/* How much of each RC pair's current is left after one step. */
struct cell_decay {
        double fast, medium, slow;
};

extern const double soc_knots_pct[SOC_KNOTS];

/* The built-in models, compiled from conf/cells. NULL past the last one, or for an unknown name. */
const struct cell_model *cell_model_at(unsigned index);
const struct cell_model *cell_model_named(const char *name);

/* Beyond 0 and 100 % the curve goes on steeply. */
double cell_model_ocv_v(const struct cell_model *model, double soc_pct);

/* Within 0 to 100. */
double cell_model_soc_pct(const struct cell_model *model, double ocv_v);

/* Outside the table, the nearest end. */
struct knot knot_find(const double *table, unsigned count, double value);

struct cell_climate cell_model_climate(const struct cell_model *model, double temperature_c);
void cell_model_terms(const struct cell_model *model, const struct cell_climate *climate, double soc_pct,
                      double terms_v[TERM_COUNT]);

struct cell_decay cell_decay_after(double elapsed_s);

/* The input of TERM_TRANSFER: 1 at 1C, and growing ever more slowly, as Butler-Volmer kinetics do. */
double cell_transfer_input(double current_c);

/* It follows the net charge between two stops, so brief reversals leave it where it was. */
double cell_hysteresis_after(double hysteresis, double moved_pct);

/* One step of a first-order lag. */
static inline double lagged(double value, double target, double decay) {
        double gap = (value - target) * decay;

        /* A decay that ran on into denormal numbers would slow every step. */
        return gap > -1e-12 && gap < 1e-12 ? target : target + gap;
}
