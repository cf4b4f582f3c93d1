/* The physics beneath the emulated chips: cells, sense wires, load and switches. */
#pragma once

#include "base/cell_log.h"
#include "sim/scenario.h"

#define PLANT_TICK_US (10 * US_PER_MS)

struct plant_cell {
        double capacity_ah, resistance_ohm;
        double soc_pct, polarisation_v, temperature_c;
        double forced_v;
        double emf_v; /* behind the resistance */
        double voltage_v;
        double floating_v; /* how far the tap above it has sunk, while that wire is open */
        bool bleeding;
        double bled_ah;
        double transfer_a; /* into it, from the active balancer */
};

struct plant_load {
        double demand_a, charger_v;
        bool obeys;
        /* What bmsd advises, and what the load last took note of. */
        const struct limits *advice;
        struct limits obeyed;
        int64_t listens_at_us;
};

struct plant {
        const struct cell_model *model;
        struct scenario_board board;
        unsigned cells, sensors;
        int64_t now_us;
        uint64_t random;

        struct plant_cell cell[MAX_CELLS];
        double forced_sensor_c[MAX_SENSORS];
        double ambient_c;
        double current_a, pack_v, load_v;
        struct plant_load load;
        const struct cell_log_row *played; /* if set, it replaces the physics */

        bool switch_on[PATH_COUNT]; /* as its driver has it; see plant_conducts() */
        bool precharge_on;
        bool draining_taps, balancer_running;
        double bleed_duty, balancer_loss_j, bleed_loss_j;

        uint64_t defects;
        bool wire_open[MAX_CELLS];
        enum sensor_wiring wiring[MAX_SENSORS];
        unsigned broken_link; /* the first module of a chain that is cut off; 0 for none */

        unsigned violations;
        const char *first_violation;
        int64_t excused_until_us;
};

void plant_init(struct plant *plant, const struct scenario *scenario, const struct pack_settings *pack,
                unsigned sensors);

/* Lets PLANT_TICK_US pass for the cells; the caller moves now_us. */
void plant_tick(struct plant *plant);

/* Recomputes current and voltages after a switch or the load has changed. */
void plant_settle(struct plant *plant);

void plant_apply(struct plant *plant, const struct sim_action *action);

bool plant_conducts(const struct plant *plant, enum path path);

/* A cell's voltage as its sense wires deliver it. */
double plant_sensed_v(const struct plant *plant, unsigned cell);
/* The same for a chip that pauses its own bleeding to measure. */
double plant_sensed_unbled_v(const struct plant *plant, unsigned cell);

double plant_sensor_c(const struct plant *plant, unsigned sensor);

/* Across that sensor's thermistor. */
double plant_thermistor_v(const struct plant *plant, const struct thermistor_settings *ntc, unsigned sensor);

struct part_error {
        double typical, worst;
};

/* The one that the scenario asks for. */
static inline double plant_part_error(const struct plant *plant, struct part_error error) {
        return plant->board.part_errors == ERRORS_NONE    ? 0
               : plant->board.part_errors == ERRORS_WORST ? error.worst
                                                          : error.typical;
}

/* Records that a driver broke a chip's protocol or timing, unless a broken bus made it seem so. */
void plant_violation(struct plant *plant, const char *what);

static inline bool plant_has(const struct plant *plant, enum defect defect) {
        return plant->defects >> defect & 1;
}

/* For a defect that strikes once. */
static inline bool plant_consume(struct plant *plant, enum defect defect) {
        bool had = plant_has(plant, defect);

        plant->defects &= ~(UINT64_C(1) << defect);
        return had;
}
