/* A cell as an equivalent circuit: an open-circuit voltage, hysteresis, a resistance, a charge-transfer
 * term and four RC pairs, tabled by state of charge and temperature. Currents are C-rates (_crate), so one
 * model serves cells of any size. bmsd-cell(5) gives the equations. */
#pragma once

#include <stdbool.h>

#define OCV_POINTS 101 /* one for each point of SOC */
#define SOC_KNOTS 20
#define MAX_TEMPERATURE_KNOTS 5
#define MAX_DRIVEN_RANGES 8
#define CELL_NAME_MAX 64
#define REFERENCE_C 25.0 /* the temperature of the curve, at which each Arrhenius factor is 1 */
#define FAST_LAG_S 8.0   /* the time constant of the fastest RC pair; tuned with the others */

/* The terminal voltage is the curve plus each term before TERM_ERROR times its input. */
enum cell_term {
        TERM_SHIFT,      /* input 1: how the curve moves with temperature */
        TERM_HYSTERESIS, /* input -1 after a discharge to 1 after a charge */
        TERM_OHMIC,      /* input the current */
        TERM_TRANSFER,   /* the same, growing ever more slowly, as Butler-Volmer kinetics do */
        TERM_FAST,       /* each RC pair but the last has those two parts as well */
        TERM_FAST_TRANSFER,
        TERM_MEDIUM,
        TERM_MEDIUM_TRANSFER,
        TERM_SLOW,
        TERM_SLOW_TRANSFER,
        TERM_DIFFUSION,
        TERM_ERROR, /* the mean error that the fit left */
        TERM_COUNT,
};

/* The RC pairs that outlast a reading. */
enum cell_lag {
        LAG_MEDIUM,
        LAG_SLOW,
        LAG_DIFFUSION,
        LAG_COUNT,
};

struct temperature_range {
        double from_c, to_c;
};

struct cell_model {
        char name[CELL_NAME_MAX];
        double capacity_ah;                   /* of the cell that was measured */
        double lowest_trip_v, highest_trip_v; /* a limit outside these belongs to another chemistry */
        double ocv_error_v;       /* how far a rested cell may be from the curve, mostly by hysteresis */
        double spread_v;          /* how far the user's cells may be from the one that was measured */
        double depletion_pct;     /* how far the electrodes' surface runs ahead of their bulk at 1C */
        double ocv_v[OCV_POINTS]; /* at 0, 1, ... 100 % and REFERENCE_C; strictly rising */
        unsigned driven_ranges;
        struct temperature_range driven[MAX_DRIVEN_RANGES]; /* where a changing load was measured */
        unsigned temperatures;
        double temperature_c[MAX_TEMPERATURE_KNOTS]; /* rising */
        float terms_v[MAX_TEMPERATURE_KNOTS][SOC_KNOTS][TERM_COUNT];
};

/* A position between two neighbouring entries of a table. */
struct knot {
        unsigned below, above;
        double share; /* of the one above */
};

static inline double knot_share(struct knot knot, unsigned index) {
        return index == knot.below ? 1 - knot.share : knot.share;
}

/* The Arrhenius factors: how many times larger each kind of drop is than at REFERENCE_C. */
struct arrhenius {
        double ohmic, kinetic, diffusion;
};

/* What a temperature means to a model. */
struct temperature_context {
        struct knot knot;
        struct arrhenius arrhenius;
        double colder_c;   /* how far it is below the coldest that was measured */
        double undriven_c; /* how far it is from any at which a changing load was measured */
};

/* The current, now and as each RC pair remembers it. */
struct cell_load {
        double current_crate;
        double transfer;                  /* the same through cell_transfer_input() */
        double fast_crate, fast_transfer; /* those two, lagged by FAST_LAG_S */
        double lag_crate[LAG_COUNT];
};

extern const double soc_knots_pct[SOC_KNOTS];

/* An ordinary cell, of which little is sure. */
#define CELL_TYPICAL_V                                                                                       \
        {                                                                                                    \
                [TERM_HYSTERESIS] = 0.01, [TERM_OHMIC] = 0.03, [TERM_FAST] = 0.008, [TERM_MEDIUM] = 0.01,    \
                [TERM_SLOW] = 0.01, [TERM_DIFFUSION] = 0.015, [TERM_ERROR] = 0.02                            \
        }

/* The built-in models, compiled from conf/cells. NULL past the last one, or for an unknown name. */
const struct cell_model *cell_model_at(unsigned index);
const struct cell_model *cell_model_named(const char *name);

/* Beyond 0 and 100 % the curve goes on steeply. */
double cell_model_ocv_v(const struct cell_model *model, double soc_pct);

/* Within 0 to 100. */
double cell_model_soc_pct(const struct cell_model *model, double ocv_v);

/* Outside the table, the nearest end. */
struct knot knot_find(const double *table, unsigned count, double value);

struct temperature_context cell_model_temperature_context(const struct cell_model *model,
                                                          double temperature_c);
void cell_model_terms(const struct cell_model *model, const struct temperature_context *context,
                      double soc_pct, double terms_v[TERM_COUNT]);

struct arrhenius arrhenius_at(double temperature_c);
double cell_transfer_input(const struct arrhenius *arrhenius, double current_crate);
void cell_inputs(const struct arrhenius *arrhenius, const struct cell_load *load, double hysteresis,
                 double inputs[TERM_ERROR]);

/* The share of its current that each RC pair still remembers after that time. */
void cell_lag_decays(double elapsed_s, double decay[LAG_COUNT]);

/* How the drop across one RC pair grows with the current that it remembers. */
double cell_lag_slope_v(const struct arrhenius *arrhenius, const double terms_v[TERM_COUNT],
                        enum cell_lag lag, double lag_crate);

/* Where the curve is read: ahead of the SOC in the direction of the current, but never past an end. */
double cell_surface_pct(double depletion_pct, const struct arrhenius *arrhenius, const struct cell_load *load,
                        double soc_pct);

/* It follows the net charge between two stops, so brief reversals leave it where it was. */
double cell_hysteresis_after(double hysteresis, double moved_pct);

/* One step of a first-order lag. */
static inline double lagged(double value, double target, double decay) {
        double gap = (value - target) * decay;

        /* A decay that ran on into denormal numbers would slow every step. */
        if (gap > -1e-12 && gap < 1e-12)
                return target;
        return target + gap;
}
