/* The physics beneath the emulated chips: cells, sense wires, switches, and what is connected to them. */
#pragma once

#include "base/cell_log.h"
#include "sim/scenario.h"

#define PLANT_TICK_US (10 * US_PER_MS)
#define PLANT_TICK_S (PLANT_TICK_US * 1e-6)

struct plant_cell {
        double capacity_ah, resistance_ohm; /* at 25 °C */
        double busbar_ohm;                  /* between its sense wires, but not part of the cell */
        double self_discharge_a, hysteresis_v;
        double soc_pct, polarisation_v, temperature_c;
        double hysteresis; /* from -1 after a discharge to 1 after a charge */
        double forced_v;
        double emf_v; /* behind the resistance */
        double voltage_v;
        double floating_v;               /* how far the tap above it has sunk, while that wire is open */
        bool bleeding;                   /* at a chip's command */
        int64_t switched_at_us, bled_us; /* in this tick, up to then */
        int64_t transfer_set_at_us;
        double transferred_as; /* in this tick, up to then */
        bool bleeder_shorted;
        double bled_ah;
        double transfer_a; /* into it, from the active balancer */
};

struct plant_load {
        double demand_a;
        struct load_habits habits;
        /* What bmsd advises, and what the load last took note of. */
        const struct limits *advice;
        struct limits obeyed;
        int64_t listens_at_us;
};

/* The current that charges the load's capacitors as a switch closes. It is over within a tick. */
struct inrush {
        double peak_a, time_constant_us;
};

enum probe_defect {
        PROBE_HUNG,
        PROBE_NOISY,
        PROBE_BROWNOUT
};

enum heater_supply {
        HEATER_ON_LOAD, /* beside the load, so behind the discharge switch */
        HEATER_ON_CHARGER,
        HEATER_SEPARATE,
};

/* What the outputs have switched. */
struct plant_accessories {
        bool heater_on, fan_on;
        bool is_cut_off[PATH_COUNT]; /* the charger or the load, by its relay */
        enum heater_supply heater_supply;
        double heater_a;
};

struct parallel_bus;

struct plant {
        const struct cell_model *model;
        struct scenario_board board;
        unsigned cells, sensors;
        int64_t now_us;
        uint64_t random;

        struct plant_cell cell[MAX_CELLS];
        double forced_sensor_c[MAX_SENSORS];
        enum sensor_role role[MAX_SENSORS];
        double ambient_c;
        double cold_factor;    /* of every cell's resistance */
        double die_rise_c;     /* of the hottest chip, by its bleeding */
        unsigned cells_a_chip; /* that share one die */
        double current_a;      /* the mean, without ripple */
        double pack_v, load_v;
        double emf_v, resistance_ohm; /* of the whole pack */
        struct parallel_bus *bus;     /* that it shares with others; NULL if it has the load to itself */
        struct plant_load load;
        struct inrush inrush;
        struct plant_accessories accessories;
        double heating_w;                  /* into the cells */
        const struct cell_log_row *played; /* if set, it replaces the physics */

        bool single_contactor;
        bool has_fets;                   /* rather than contactors */
        bool switch_on[PATH_COUNT];      /* as its driver has it; see plant_conducts() */
        bool diode_bypassed[PATH_COUNT]; /* the protector has turned this FET on for the other direction */
        bool precharge_on;
        int64_t host_fed_at_us; /* when the pack last fed the host; NEVER before the first time */
        bool draining_taps, balancer_running;
        double bleed_duty, balancer_loss_j, bleed_loss_j;

        uint64_t defects;
        bool wire_open[MAX_CELLS];
        enum sensor_wiring wiring[MAX_SENSORS];
        uint8_t probe_defects[MAX_SENSORS]; /* bit n: it has that enum probe_defect */
        bool alarm_is_active[MAX_ALARM_INPUTS];
        unsigned swapped_bleeder; /* the lower of two neighbours, from 1; 0 for none */
        bool bleeder_open[MAX_CELLS];
        unsigned broken_link; /* the first module of a chain that is cut off; 0 for none */

        unsigned violations;
        const char *first_violation;
        int64_t excused_until_us;
};

void plant_init(struct plant *plant, const struct scenario *scenario, const struct pack_settings *pack,
                const struct board_settings *board);

/* Lets PLANT_TICK_US pass; the caller moves now_us. */
void plant_tick(struct plant *plant);

/* Recomputes current and voltages after a switch or the load has changed. */
void plant_settle(struct plant *plant);

void plant_apply(struct plant *plant, const struct sim_action *action);

struct part_error {
        double typical, worst;
};

/* The one that the scenario asks for. */
double plant_part_error(const struct plant *plant, struct part_error error);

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

/* A chip commands that cell's bleeder, which a wiring mistake may have put on another cell. */
void plant_set_bleeding(struct plant *plant, unsigned index, bool bleeding);
void plant_set_transfer(struct plant *plant, unsigned index, double current_a);

static inline bool plant_cell_bleeds(const struct plant_cell *cell) {
        return cell->bleeding || cell->bleeder_shorted;
}

/* port.c: the switches, and what is beyond them. */

/* Whether that path's own switch is closed, by command or by a weld. */
bool plant_switch_is_closed(const struct plant *plant, enum path path);

/* Whether current can flow in that path's direction. */
bool plant_conducts(const struct plant *plant, enum path path);

/* What flows through the body diode of a FET that is off; never negative. */
double plant_body_diode_a(const struct plant *plant);

bool plant_host_has_power(const struct plant *plant);

/* The current from a pack of that voltage and resistance. */
double port_current_a(const struct plant *plant, double emf_v, double resistance_ohm);
/* What the heater gets. */
double port_heating_w(const struct plant *plant);
void port_tick(struct plant *plant, double resistance_ohm);

/* sensing.c: what reaches the chips' pins. */

/* A cell's voltage as its sense wires deliver it. */
double plant_sensed_v(const struct plant *plant, unsigned cell);
/* The same for a chip that pauses its own bleeding to measure. */
double plant_sensed_unbled_v(const struct plant *plant, unsigned cell);

/* The current with its ripple and the sensor's errors, averaged over a conversion that ends now. */
double plant_sensed_a(const struct plant *plant, int64_t conversion_us);
/* The same for one that ended earlier in this tick. */
double plant_sensed_until_a(const struct plant *plant, double ends_at_us, double conversion_us);
/* The same over many periods of the ripple. */
double plant_sensed_mean_a(const struct plant *plant);
/* What a comparator with that delay sees: the size that the current keeps for so long, with its sign. */
double plant_sustained_a(const struct plant *plant, double delay_us);

double plant_sensor_c(const struct plant *plant, unsigned sensor);
double plant_fet_c(const struct plant *plant);
double plant_die_c(const struct plant *plant, bool bleeds);

/* Across that sensor's thermistor. */
double plant_thermistor_v(const struct plant *plant, const struct thermistor_settings *ntc, unsigned sensor);
