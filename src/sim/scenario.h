/* How a simulated pack starts, and what is done to it when. */
#pragma once

#include "core/pack.h"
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
        SIM_STEP_CLOCK,
        SIM_HOST,
};

/* What an owner or a mishap does to the daemon. Whoever runs the scans carries it out. */
enum host_action {
        HOST_RELOAD,
        HOST_FORBID_CHARGE,
        HOST_ALLOW_CHARGE,
        HOST_FORBID_DISCHARGE,
        HOST_ALLOW_DISCHARGE,
        HOST_CLEAR_FAULTS,
        HOST_DAMAGE_HISTORY,
        HOST_STOP,
        HOST_CRASH,
        HOST_ACTION_COUNT,
};

enum followed_limits {
        FOLLOWS_BOTH,
        FOLLOWS_VOLTAGE,
        FOLLOWS_CURRENT
};

/* How a load or charger behaves. All zero is one that takes what it asks for. */
struct load_habits {
        double charger_v; /* its own voltage limit; 0 for none */
        bool obeys;       /* the limits of bmsd, within the next four */
        unsigned follows;
        double stops_short_v, leak_a;
        bool drains_to_limit; /* it discharges a pack that is above the voltage limit */
        double ripple_hz, ripple_pct;
};

struct sim_action {
        enum sim_action_kind kind;
        double value;    /* NaN lets a forced cell or sensor go */
        unsigned number; /* cell or sensor */
        enum defect defect;
        enum host_action host;
        struct load_habits habits;
        double period_s, duty_pct; /* with a period it comes and goes, until the next action on its target */
};

struct scenario_step {
        int64_t at_us;
        struct sim_action action;
};

struct scenario_cell {
        double soc_pct, capacity_ah, resistance_mohm, temperature_c;
        double busbar_mohm, hysteresis_v;
        double self_discharge_pct; /* in 30 days */
};

enum part_errors {
        ERRORS_TYPICAL,
        ERRORS_NONE,
        ERRORS_WORST
};

/* Whose SPI, PWM and GPIO controllers the board is wired to. */
enum host_model {
        HOST_MODEL_IDEAL,
        HOST_MODEL_PI_4,
        HOST_MODEL_PI_5,
        HOST_MODEL_BEAGLEBONE,
};

struct scenario_board {
        unsigned host_model;
        unsigned i2c_hz;           /* 0 for the fastest that each chip takes */
        double adc_supply_v;       /* of an ADS1115; 0 for as configured */
        double second_reference_v; /* of an LTC681x; 0 for exact */
        unsigned part_errors;
        double parasitic_pf; /* from each hold capacitor to ground */
        double bleed_ohm, tap_mohm;
        double filter_ohm;   /* in series with each sense input of the front end */
        double leakage_ua;   /* from the top cell's hold capacitor */
        double noise_uv;     /* RMS, at the ADC */
        double precharge_ms; /* the time constant, unless load_uf gives it */
        double precharge_ohm, load_uf;
        double load_ohm; /* draws whenever the load has voltage; infinite for none */
        unsigned ports;  /* 1 or 2; 0 for what is usual with the board's switches */
        unsigned host_supply;
        double current_offset_a, current_gain_pct;
        bool host_overrules_diode_guard; /* of a BQ769x2; TI's documents allow either reading */
        double module_min_v;             /* below it, a module of a chain has no supply */
        double die_rise_c;               /* for each cell that the chip bleeds */
        double resistance_doubling_c; /* the cells' resistance doubles with each such step below 25 °C; 0 for
                                         never */
        double cooling_s;             /* the time constant with which the cells follow the air */
        bool relays_are_wired;        /* the outputs for a charger and a load do switch them */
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

static inline bool sim_action_is_defect(const struct sim_action *action) {
        return action->kind == SIM_INJECT || action->kind == SIM_REPAIR;
}

/* NULL past the last. */
const char *host_action_name(unsigned action);

/* Why the action makes no sense on this board, or NULL. */
const char *sim_action_problem(const struct sim_action *action, const struct board_settings *board,
                               unsigned cells);
