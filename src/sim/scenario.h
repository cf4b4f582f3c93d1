/* How a simulated pack starts, and what is done to it when. */
#pragma once

#include "sim/defect.h"

#define SIM_MAX_CURRENT_A 20000
#define SIM_MAX_CELL_V 6
#define SIM_MIN_SENSOR_C (-100)
#define SIM_MAX_SENSOR_C 200

enum sim_action_kind {
        SIM_SET_LOAD,
        SIM_SET_AMBIENT,
        SIM_FORCE_CELL,
        SIM_FORCE_SENSOR,
        SIM_INJECT,
        SIM_REPAIR,
        SIM_STEP_CLOCK
};

struct sim_action {
        enum sim_action_kind kind;
        double value;    /* NaN lets a forced cell or sensor go */
        unsigned number; /* cell or sensor */
        enum defect defect;
        double charger_v; /* the charger's own voltage limit; 0 for none */
        bool obey_limits;
};

struct scenario_step {
        int64_t at_us;
        struct sim_action action;
};

struct scenario_cell {
        double soc_pct, capacity_ah, resistance_mohm, temperature_c;
};

enum part_errors {
        ERRORS_TYPICAL,
        ERRORS_NONE,
        ERRORS_WORST
};

struct scenario_board {
        unsigned part_errors;
        double parasitic_pf; /* from each hold capacitor to ground */
        double bleed_ohm, tap_mohm;
        double filter_ohm;   /* in series with each sense input of the front end */
        double leakage_ua;   /* from the top cell's hold capacitor */
        double noise_uv;     /* RMS, at the ADC */
        double precharge_ms; /* time constant */
};

struct scenario {
        unsigned seed;
        double repeat_s; /* 0 to run the steps once */
        double ambient_c;
        struct scenario_cell cells[MAX_CELLS];
        struct scenario_board board;
        struct scenario_step *steps; /* in order of time */
        size_t step_count;
};

/* A healthy pack that rests near half charge. */
void scenario_init(struct scenario *scenario, const struct pack_settings *pack);
void scenario_done(struct scenario *scenario);
int scenario_add(struct scenario *scenario, double at_s, struct sim_action action);

/* Why the action makes no sense on this board, or NULL. */
const char *sim_action_problem(const struct sim_action *action, const struct board_settings *board,
                               unsigned cells);
