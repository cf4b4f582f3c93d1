/* The physics beneath the emulated chips: cells, sense wires, load and switches. */
#pragma once

#include "sim/scenario.h"
#include "util/cell_log.h"

#define WORLD_TICK_US (10 * US_PER_MS)

struct world_cell {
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

struct world_load {
        double demand_a, charger_v;
        bool obeys;
        /* What bmsd advises, and what the load last took note of. */
        const struct limits *advice;
        struct limits obeyed;
        int64_t listens_at_us;
};

struct world {
        const struct cell_model *model;
        struct scenario_board board;
        unsigned cells, sensors;
        int64_t now_us;
        uint64_t random;

        struct world_cell cell[MAX_CELLS];
        double forced_sensor_c[MAX_SENSORS];
        double ambient_c;
        double current_a, pack_v, load_v;
        struct world_load load;
        const struct cell_log_row *played; /* if set, it replaces the physics */

        bool switch_on[PATH_COUNT]; /* as its driver has it; see world_conducts() */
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

void world_init(struct world *world, const struct scenario *scenario, const struct pack_settings *pack,
                unsigned sensors);

/* Lets WORLD_TICK_US pass for the cells; the caller moves now_us. */
void world_tick(struct world *world);

/* Recomputes current and voltages after a switch or the load has changed. */
void world_settle(struct world *world);

void world_apply(struct world *world, const struct sim_action *action);

bool world_conducts(const struct world *world, enum path path);

/* A cell's voltage as its sense wires deliver it. */
double world_sensed_v(const struct world *world, unsigned cell);
/* The same for a chip that pauses its own bleeding to measure. */
double world_sensed_unbled_v(const struct world *world, unsigned cell);

double world_sensor_c(const struct world *world, unsigned sensor);

/* Across that sensor's thermistor. */
double world_thermistor_v(const struct world *world, const struct thermistor_settings *ntc, unsigned sensor);

struct part_error {
        double typical, worst;
};

/* The one that the scenario asks for. */
static inline double world_part_error(const struct world *world, struct part_error error) {
        return world->board.part_errors == ERRORS_NONE    ? 0
               : world->board.part_errors == ERRORS_WORST ? error.worst
                                                          : error.typical;
}

/* Records that a driver broke a chip's protocol or timing, unless a broken bus made it seem so. */
void world_violation(struct world *world, const char *what);

static inline bool world_has(const struct world *world, enum defect defect) {
        return world->defects >> defect & 1;
}

/* For a defect that strikes once. */
static inline bool world_consume(struct world *world, enum defect defect) {
        bool had = world_has(world, defect);

        world->defects &= ~(UINT64_C(1) << defect);
        return had;
}
