/* The pack as of one scan, in the shapes that D-Bus serves. */
#pragma once

#include "daemon/scanner.h"
#include "sim/simulator.h"
#include "store/ledger.h"

struct number_list {
        unsigned count;
        double values[MAX_CELLS];
};

struct flag_list {
        unsigned count;
        bool values[MAX_CELLS];
};

/* The texts last as long as the daemon, and do not change. */
struct text_list {
        unsigned count;
        const char *values[MAX_SENSORS];
};

struct simulated_truth {
        struct number_list cell_v, cell_soc_pct;
        double current_a, body_diode_a, time_s;
        uint64_t violations;
};

/* The flags are int, as sd-bus wants them. */
struct snapshot {
        int64_t time_ms;

        double capacity_ah, discharge_voltage_limit_v, scan_interval_s;
        struct number_list cell_v, temperature_c, cell_soc_pct;
        struct text_list sensor_names, sensor_roles, output_names, output_reasons, input_names;
        struct flag_list bleeding, outputs, inputs;
        struct number_list balanced_ah, surplus_ah;
        double balancer_hz;
        int active_balancing;
        double voltage_v, current_a, second_current_a, soc_pct, soh_pct, die_c, fet_c;
        struct number_list cell_soh_pct, cell_capacity_ah, cell_resistance_ohm;
        double soc_sigma_pct, remaining_ah, time_to_empty_s, time_to_full_s;
        double throughput_ah, throughput_wh, equivalent_cycles;
        double charge_in_ah, charge_out_ah, energy_in_wh, energy_out_wh;
        struct number_list balancing_ah;
        int full_charge_due;
        double charge_voltage_limit_v, current_limit_a[PATH_COUNT];
        int enabled[PATH_COUNT], allowed[PATH_COUNT], simulated;
        const char *state, *charge_stage;
        double stop_left_s[PATH_COUNT], current_cap_a[PATH_COUNT], soc_cap_pct;
        bool starting, restricted;
        fault_set faults, warnings, latched;
        uint64_t scan_count, missed_scans, dropped_records;
        uint64_t bus_errors, bus_retries, part_errors[PART_COUNT];
        struct chip_problem problems[PART_COUNT];
        double protector_limits[HARD_LIMIT_COUNT]; /* NaN until the chip is seen to hold them */
        double trip_levels[FAULT_COUNT];           /* NaN for a fault that is no limit of the cells */
        const char *config_warnings;               /* the main thread adds it */
        struct simulated_truth truth;
};

/* simulator may be NULL. */
void snapshot_take(struct snapshot *snapshot, const struct scanner *scanner,
                   const struct simulator *simulator, uint64_t dropped_records);

/* The main thread adds these, from what the store has committed. */
void snapshot_add_counters(struct snapshot *snapshot, const struct counters *counters);
