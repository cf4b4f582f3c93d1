#include "config/scenario_file.h"

#include <errno.h>
#include <math.h>
#include <stdio.h>

#include "config/reader/reader.h"
#include "config/tables.h"
#include "sim/pulses.h"

#define MAX_STEPS 10000
#define YEAR_S 31622400.0

struct cell_entry {
        struct scenario_cell cell; /* first, so that its settings serve here too */
        unsigned number;
};

struct step_entry {
        double at_s;
        double current_a;
        struct load_habits habits;
        double ambient_c;
        unsigned cell, sensor;
        double cell_v, sensor_c;
        char inject[48], repair[48];
        double period_s, duty_pct;
        double clock_step_s;
        unsigned host;
};

struct file {
        struct scenario scenario;
        struct scenario_cell pack;
        struct setting_list cells, steps;
};

static const struct cell_entry blank_cell = { .cell = { NAN, NAN, NAN, NAN, NAN, NAN, NAN } };
static const struct step_entry blank_step = { .current_a = NAN,
                                              .duty_pct = 50,
                                              .host = HOST_ACTION_COUNT,
                                              .ambient_c = NAN,
                                              .cell_v = NAN,
                                              .sensor_c = NAN,
                                              .clock_step_s = NAN };

// clang-format off
NAMES(part_errors_name, "typical", "none", "worst")
NAMES(host_model_name, "ideal", "raspberry-pi-4", "raspberry-pi-5", "beaglebone")
NAMES(follows_name, "both", "voltage", "current")

static const struct setting cell_state[] = {
        REAL("soc_pct", struct scenario_cell, soc_pct, -2, 102, 0),
        REAL("capacity_ah", struct scenario_cell, capacity_ah, 0.01, 20000, 0),
        REAL("resistance_mohm", struct scenario_cell, resistance_mohm, 0.001, 10000, 0),
        REAL("temperature_c", struct scenario_cell, temperature_c, -45, 105, 0),
        REAL("busbar_mohm", struct scenario_cell, busbar_mohm, 0, 10000, 0),
        REAL("hysteresis_v", struct scenario_cell, hysteresis_v, 0, 0.2, 0),
        REAL("self_discharge_pct", struct scenario_cell, self_discharge_pct, 0, 100000, 0),
        END,
};

static const struct setting cell[] = { WHOLE("cell", struct cell_entry, number, 1, MAX_CELLS, REQUIRED), END };

static const struct setting board[] = {
        CHOICE("host_model", struct scenario_board, host_model, host_model_name, 0),
        WHOLE("i2c_hz", struct scenario_board, i2c_hz, 1000, 1000000, 0),
        REAL("adc_supply_v", struct scenario_board, adc_supply_v, 2, 5.5, 0),
        REAL("second_reference_v", struct scenario_board, second_reference_v, 2.5, 3.5, 0),
        CHOICE("part_errors", struct scenario_board, part_errors, part_errors_name, 0),
        REAL("parasitic_pf", struct scenario_board, parasitic_pf, 0, 1000, 0),
        REAL("tap_mohm", struct scenario_board, tap_mohm, 0, 10000, 0),
        REAL("bleed_ohm", struct scenario_board, bleed_ohm, 0.1, 10000, 0),
        REAL("filter_ohm", struct scenario_board, filter_ohm, 0, 100000, 0),
        REAL("leakage_ua", struct scenario_board, leakage_ua, 0, 100, 0),
        REAL("noise_uv", struct scenario_board, noise_uv, 0, 100000, 0),
        REAL("precharge_ms", struct scenario_board, precharge_ms, 1, 1000000, 0),
        REAL("precharge_ohm", struct scenario_board, precharge_ohm, 0.1, 100000, 0),
        REAL("load_uf", struct scenario_board, load_uf, 0, 1e7, 0),
        REAL("load_ohm", struct scenario_board, load_ohm, 0.1, 1e9, 0),
        WHOLE("ports", struct scenario_board, ports, 1, 2, 0),
        CHOICE("host_supply", struct scenario_board, host_supply, host_supply_name, 0),
        REAL("current_offset_a", struct scenario_board, current_offset_a, -1000, 1000, 0),
        REAL("current_gain_pct", struct scenario_board, current_gain_pct, -50, 50, 0),
        BOOL("host_overrules_diode_guard", struct scenario_board, host_overrules_diode_guard, 0),
        REAL("module_min_v", struct scenario_board, module_min_v, 0, 100, 0),
        REAL("die_rise_c", struct scenario_board, die_rise_c, 0, 100, 0),
        REAL("resistance_doubling_c", struct scenario_board, resistance_doubling_c, 5, 1000, 0),
        REAL("cooling_s", struct scenario_board, cooling_s, 10, 1e7, 0),
        BOOL("relays_are_wired", struct scenario_board, relays_are_wired, 0),
        END,
};

static const struct setting step[] = {
        REAL("at_s", struct step_entry, at_s, 0, 10 * YEAR_S, REQUIRED),
        REAL("current_a", struct step_entry, current_a, -SIM_MAX_CURRENT_A, SIM_MAX_CURRENT_A, 0),
        REAL("charger_v", struct step_entry, habits.charger_v, 0, 2000, 0),
        BOOL("obey_limits", struct step_entry, habits.obeys, 0),
        CHOICE("follows", struct step_entry, habits.follows, follows_name, 0),
        REAL("stops_short_v", struct step_entry, habits.stops_short_v, -100, 100, 0),
        REAL("leak_a", struct step_entry, habits.leak_a, 0, SIM_MAX_CURRENT_A, 0),
        BOOL("drains_to_limit", struct step_entry, habits.drains_to_limit, 0),
        REAL("ripple_hz", struct step_entry, habits.ripple_hz, 10, 100000, 0),
        REAL("ripple_pct", struct step_entry, habits.ripple_pct, 0, 100, 0),
        REAL("ambient_c", struct step_entry, ambient_c, -45, 105, 0),
        WHOLE("cell", struct step_entry, cell, 1, MAX_CELLS, 0),
        REAL("cell_v", struct step_entry, cell_v, 0, SIM_MAX_CELL_V, 0),
        WHOLE("sensor", struct step_entry, sensor, 1, MAX_SENSORS, 0),
        REAL("sensor_c", struct step_entry, sensor_c, SIM_MIN_SENSOR_C, SIM_MAX_SENSOR_C, 0),
        TEXT("inject", struct step_entry, inject, 0),
        TEXT("repair", struct step_entry, repair, 0),
        REAL("period_s", struct step_entry, period_s, 0.02, YEAR_S, 0),
        REAL("duty_pct", struct step_entry, duty_pct, 0.01, 100, 0),
        CHOICE("host", struct step_entry, host, host_action_name, 0),
        REAL("clock_step_s", struct step_entry, clock_step_s, -10 * YEAR_S, 10 * YEAR_S, 0),
        END,
};

static const struct setting root[] = {
        WHOLE("seed", struct file, scenario.seed, 0, UINT32_MAX, 0),
        REAL("repeat_s", struct file, scenario.repeat_s, 1, 10 * YEAR_S, 0),
        GROUP("pack", struct file, pack, cell_state, 0),
        LIST("cells", struct file, cells, cell, cell_state, blank_cell, MAX_CELLS),
        GROUP("board", struct file, scenario.board, board, 0),
        LIST("steps", struct file, steps, step, NULL, blank_step, MAX_STEPS),
        END,
};

const struct setting scenario_root = SECTION("", root, 0);
// clang-format on

static void take_given(double *onto, double given) {
        if (!isnan(given))
                *onto = given;
}

static void overlay(struct scenario_cell *onto, const struct scenario_cell *given) {
        take_given(&onto->soc_pct, given->soc_pct);
        take_given(&onto->capacity_ah, given->capacity_ah);
        take_given(&onto->resistance_mohm, given->resistance_mohm);
        take_given(&onto->temperature_c, given->temperature_c);
        take_given(&onto->busbar_mohm, given->busbar_mohm);
        take_given(&onto->hysteresis_v, given->hysteresis_v);
        take_given(&onto->self_discharge_pct, given->self_discharge_pct);
}

static void take_cells(struct reader *reader, const struct file *file, unsigned cells,
                       struct scenario *scenario) {
        const struct cell_entry *entries = file->cells.items;
        char path[SETTING_PATH_MAX];

        for (unsigned i = 0; i < cells; i++)
                overlay(&scenario->cells[i], &file->pack);
        if (!isnan(file->pack.temperature_c))
                scenario->ambient_c = file->pack.temperature_c;
        for (size_t i = 0; i < file->cells.count; i++) {
                snprintf(path, sizeof(path), "cells.[%zu].cell", i);
                if (entries[i].number > cells)
                        reader_error(reader, path, "there is no cell %u: the config has %u",
                                     entries[i].number, cells);
                else if (entries[i].number > 0)
                        overlay(&scenario->cells[entries[i].number - 1], &entries[i].cell);
        }
}

struct step_reader {
        struct reader *reader;
        const struct config *config;
        struct scenario *scenario;
        struct pulses pulses; /* those that would be running */
        char path[SETTING_PATH_MAX];
        const struct step_entry *entry;
};

static bool can_pulse(const struct sim_action *action) {
        if (action->kind == SIM_FORCE_CELL || action->kind == SIM_FORCE_SENSOR)
                return !isnan(action->value);
        return action->kind == SIM_SET_LOAD || action->kind == SIM_INJECT;
}

static void add(struct step_reader *steps, struct sim_action action) {
        const char *problem = sim_action_problem(&action, &steps->config->board, steps->config->pack.cells);

        if (can_pulse(&action)) {
                action.period_s = steps->entry->period_s;
                action.duty_pct = steps->entry->duty_pct;
        }
        if (problem)
                reader_error(steps->reader, steps->path, "%s", problem);
        else if (!pulses_note(&steps->pulses, &action, 0))
                reader_error(steps->reader, steps->path, "at most %d things can have a period_s at one time",
                             MAX_PULSES);
        else if (scenario_add(steps->scenario, steps->entry->at_s, action) < 0)
                reader_error(steps->reader, steps->path, "out of memory");
}

static void add_defect(struct step_reader *steps, enum sim_action_kind kind, const char *name) {
        struct sim_action action = { .kind = kind };

        if (!name[0])
                return;
        if (defect_parse(name, &action.defect, &action.number) < 0)
                reader_error(steps->reader, steps->path,
                             "\"%s\" is not a hardware fault; bmsd-scenario(5) lists them", name);
        else
                add(steps, action);
}

static bool step_has(const struct step_reader *steps, const char *name) {
        char path[SETTING_PATH_MAX];

        snprintf(path, sizeof(path), "%.96s.%s", steps->path, name);
        return reader_has(steps->reader, path);
}

/* Refuses a setting that would be passed over in silence. */
static void check_companions(struct step_reader *steps) {
        static const struct {
                const char *name, *needs;
        } pairs[] = {
                { "charger_v", "current_a" },  { "ripple_hz", "current_a" },
                { "ripple_hz", "ripple_pct" }, { "ripple_pct", "ripple_hz" },
                { "follows", "obey_limits" },  { "stops_short_v", "obey_limits" },
                { "leak_a", "obey_limits" },   { "drains_to_limit", "obey_limits" },
                { "duty_pct", "period_s" },
        };
        const struct step_entry *entry = steps->entry;

        for (size_t i = 0; i < COUNT_OF(pairs); i++)
                if (step_has(steps, pairs[i].name) && !step_has(steps, pairs[i].needs))
                        reader_error(steps->reader, steps->path, "%s means nothing alone; add its %s",
                                     pairs[i].name, pairs[i].needs);

        if (entry->habits.obeys && isnan(entry->current_a))
                reader_error(steps->reader, steps->path,
                             "obey_limits means nothing alone; add its current_a");

        bool has_value = !isnan(entry->current_a) || !isnan(entry->cell_v) || !isnan(entry->sensor_c);
        if (entry->period_s > 0 && !has_value && !entry->inject[0])
                reader_error(steps->reader, steps->path,
                             "period_s has nothing to repeat; add current_a, cell_v, sensor_c or inject");
}

static void take_step(struct step_reader *steps) {
        const struct step_entry *entry = steps->entry;
        const struct {
                bool given;
                struct sim_action action;
        } actions[] = {
                { !isnan(entry->current_a),
                  { .kind = SIM_SET_LOAD, .value = entry->current_a, .habits = entry->habits } },
                { !isnan(entry->ambient_c), { .kind = SIM_SET_AMBIENT, .value = entry->ambient_c } },
                { entry->cell || !isnan(entry->cell_v),
                  { .kind = SIM_FORCE_CELL, .number = entry->cell, .value = entry->cell_v } },
                { entry->sensor || !isnan(entry->sensor_c),
                  { .kind = SIM_FORCE_SENSOR, .number = entry->sensor, .value = entry->sensor_c } },
                { !isnan(entry->clock_step_s), { .kind = SIM_STEP_CLOCK, .value = entry->clock_step_s } },
                { entry->host != HOST_ACTION_COUNT, { .kind = SIM_HOST, .host = entry->host } },
        };

        check_companions(steps);
        for (size_t i = 0; i < COUNT_OF(actions); i++)
                if (actions[i].given)
                        add(steps, actions[i].action);
        add_defect(steps, SIM_REPAIR, entry->repair);
        add_defect(steps, SIM_INJECT, entry->inject);
}

static void take_steps(struct reader *reader, const struct file *file, const struct config *config,
                       struct scenario *scenario) {
        const struct step_entry *entries = file->steps.items;
        struct step_reader steps = { .reader = reader, .config = config, .scenario = scenario };
        const char *path = steps.path;

        for (size_t i = 0; i < file->steps.count; i++) {
                snprintf(steps.path, sizeof(steps.path), "steps.[%zu]", i);
                steps.entry = &entries[i];
                if (!reader_is_sound(reader, path))
                        continue;
                if (i > 0 && entries[i].at_s < entries[i - 1].at_s)
                        reader_error(reader, path,
                                     "at_s = %g comes before the step above; put the steps in order",
                                     entries[i].at_s);
                else if (scenario->repeat_s > 0 && entries[i].at_s >= scenario->repeat_s)
                        reader_error(reader, path, "at_s = %g is never reached, since repeat_s = %g",
                                     entries[i].at_s, scenario->repeat_s);
                else
                        take_step(&steps);
        }
}

int scenario_load(const char *path, const struct config *config, struct scenario *scenario,
                  struct diagnostics *diagnostics) {
        CLEANUP(reader_done) struct reader reader;
        struct file file = { .pack = blank_cell.cell };
        unsigned errors = diagnostics->errors;

        scenario_init(&file.scenario, &config->pack);
        int r = reader_read(&reader, path, "bmsd-scenario(5)", &scenario_root, &file, diagnostics);
        *scenario = file.scenario;
        if (r == 0) {
                take_cells(&reader, &file, config->pack.cells, scenario);
                take_steps(&reader, &file, config, scenario);
        }
        free(file.cells.items);
        free(file.steps.items);
        return diagnostics->errors == errors ? 0 : -EINVAL;
}
