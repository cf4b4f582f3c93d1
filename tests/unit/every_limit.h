/* For tests that try something on every limit of every shipped board. */
#pragma once

#include "unit.h"

static const char *const every_board[] = EVERY_BOARD;

// clang-format off
static const struct limit {
        enum fault fault, abuse;
        enum path path;
        enum sim_action_kind stimulus;
        double sign; /* of the way out */
} every_limit[] = {
        { FAULT_CELL_OVERVOLTAGE,           FAULT_CELL_OVERVOLTAGE_ABUSE,           PATH_CHARGE,    SIM_FORCE_CELL,   1 },
        { FAULT_CELL_UNDERVOLTAGE,          FAULT_CELL_UNDERVOLTAGE_ABUSE,          PATH_DISCHARGE, SIM_FORCE_CELL,   -1 },
        { FAULT_CHARGE_OVERCURRENT,         FAULT_CHARGE_OVERCURRENT_ABUSE,         PATH_CHARGE,    SIM_SET_LOAD,     1 },
        { FAULT_DISCHARGE_OVERCURRENT,      FAULT_DISCHARGE_OVERCURRENT_ABUSE,      PATH_DISCHARGE, SIM_SET_LOAD,     1 },
        { FAULT_CHARGE_OVERTEMPERATURE,     FAULT_CHARGE_OVERTEMPERATURE_ABUSE,     PATH_CHARGE,    SIM_FORCE_SENSOR, 1 },
        { FAULT_CHARGE_UNDERTEMPERATURE,    FAULT_CHARGE_UNDERTEMPERATURE_ABUSE,    PATH_CHARGE,    SIM_FORCE_SENSOR, -1 },
        { FAULT_DISCHARGE_OVERTEMPERATURE,  FAULT_DISCHARGE_OVERTEMPERATURE_ABUSE,  PATH_DISCHARGE, SIM_FORCE_SENSOR, 1 },
        { FAULT_DISCHARGE_UNDERTEMPERATURE, FAULT_DISCHARGE_UNDERTEMPERATURE_ABUSE, PATH_DISCHARGE, SIM_FORCE_SENSOR, -1 },
};
// clang-format on

/* A test with BOARDS * COUNT_OF(cases) rows finds its board and its case with these. */
#define BOARDS COUNT_OF(every_board)
#define BOARD_OF(row) every_board[(size_t) (row) % BOARDS]
#define CASE_OF(cases, row) (&(cases)[(size_t) (row) / BOARDS])

#define MAX_TRIED_MODULES 3

/* A calibrated board whose cells hardly move under load, so that only the test's own stimulus counts. */
static inline struct rig *load_stiff_rig(const char *board) {
        struct rig *rig = load_rig(board);
        struct frontend_settings *frontend = &rig->config.board.frontend;

        /* A long chain would take more time than all other boards together, and has tests of its own. */
        if (frontend->modules > MAX_TRIED_MODULES) {
                rig->config.pack.cells = rig->config.pack.cells / frontend->modules * MAX_TRIED_MODULES;
                frontend->modules = MAX_TRIED_MODULES;
        }
        rig->scenario.board.part_errors = ERRORS_NONE;
        for (unsigned i = 0; i < rig->config.pack.cells; i++)
                rig->scenario.cells[i].resistance_mohm = 20 / rig->config.pack.capacity_ah;
        return rig;
}

/* Waits for the slowest board to close its switches. */
static inline struct rig *settle_rig(struct rig *rig) {
        rig_run(start_rig(rig), 3);
        ck_assert_uint_eq(rig_open_paths(rig), 0);
        return rig;
}

static inline struct fault_settings *settings_of(struct rig *rig, enum fault fault) {
        return &rig->config.pack.protection.faults[fault];
}

static inline double delay_s_of(struct rig *rig, enum fault fault) {
        return settings_of(rig, fault)->delay_ms / 1000.0;
}

static inline double scan_s_of(const struct rig *rig) {
        return rig->config.scan_interval_ms / 1000.0;
}

/* A little past that level. */
static inline double beyond(const struct limit *limit, double level) {
        if (limit->stimulus == SIM_SET_LOAD)
                return 1.1 * level;
        return level + limit->sign * (limit->stimulus == SIM_FORCE_CELL ? 0.03 : 3);
}

/* Drives the limit's quantity to the value, for that share of each period. NaN lets go. */
static inline void pulse(struct rig *rig, const struct limit *limit, double value, double period_s,
                         double duty_pct) {
        struct sim_action action = { .kind = limit->stimulus,
                                     .number = 1,
                                     .value = value,
                                     .period_s = period_s,
                                     .duty_pct = duty_pct };

        if (limit->stimulus == SIM_FORCE_CELL)
                action.number = 2;
        if (limit->stimulus == SIM_SET_LOAD)
                action.value = isnan(value) ? 0 : path_current_a(limit->path, value);
        simulator_apply(rig->simulator, &action);
}

static inline void hold(struct rig *rig, const struct limit *limit, double value) {
        pulse(rig, limit, value, 0, 0);
}

/* Returns whether it was raised in that time. */
static inline bool await_fault(struct rig *rig, enum fault fault, double within_s) {
        int64_t until_us = rig->plant->now_us + llround(within_s * 1e6);

        while (!rig_has(rig, fault) && rig->plant->now_us < until_us)
                rig_scan(rig);
        return rig_has(rig, fault);
}

/* Whether a charger or load that ignores its limit gets any current that way, after a moment. */
static inline bool can_be_forced(struct rig *rig, enum path path) {
        rig_set_current(rig, path_current_a(path, rig->config.pack.capacity_ah / 5));
        rig_run(rig, 1 + 2 * scan_s_of(rig));

        bool flows = rig->plant->current_a != 0;
        rig_set_current(rig, 0);
        return flows;
}

static inline bool has_contactors(const struct rig *rig) {
        return rig->config.board.switch_driver == SWITCHES_CONTACTORS;
}
