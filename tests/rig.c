#include "rig.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define WALL_START_MS INT64_C(1800000000000)

void rig_require(bool condition, const char *what) {
        if (condition)
                return;
        dprintf(STDERR_FILENO, "rig: %s\n", what);
        abort();
}

struct rig *rig_new(const struct config *config) {
        struct rig *rig = calloc(1, sizeof(*rig));

        rig_require(rig != NULL, "out of memory");
        rig->config = *config;
        rig->pack = &rig->scanner.pack;
        scenario_init(&rig->scenario, &config->pack);
        return rig;
}

struct rig *rig_load(const char *config_path) {
        CLEANUP(diagnostics_done) struct diagnostics diagnostics = { 0 };
        struct config config;
        char path[4096];

        snprintf(path, sizeof(path), "%s/%s", SOURCE_DIR, config_path);
        config_load(path, NULL, &config, &diagnostics);
        rig_require(!diagnostics.text, diagnostics.text);
        return rig_new(&config);
}

void rig_free(struct rig *rig) {
        if (!rig)
                return;
        scanner_close(&rig->scanner);
        store_close(rig->store);
        if (rig->state_dir[0]) {
                rig_delete_files(rig, "*");
                rmdir(rig->state_dir);
        }
        scenario_done(&rig->scenario);
        free(rig->simulator);
        free(rig);
}

static void watch_tick(void *context) {
        struct rig *rig = context;

        for (enum path path = 0; path < PATH_COUNT; path++)
                if (plant_conducts(rig->plant, path) != rig->conducts[path]) {
                        rig->conducts[path] = !rig->conducts[path];
                        rig->switchings[path]++;
                        rig->switched_at_us[path] = rig->plant->now_us;
                }
        if (rig->on_tick)
                rig->on_tick(rig, rig->context);
}

void rig_start(struct rig *rig, double downtime_s) {
        struct chip_problem problem;

        if (!rig->simulator) {
                rig->simulator = simulator_new(&rig->config.pack, &rig->config.board, &rig->scenario, NULL,
                                               WALL_START_MS);
                rig_require(rig->simulator != NULL, "out of memory");
                rig->plant = &rig->simulator->plant;
                rig->plant->load.advice = &rig->pack->limits;
                rig->simulator->on_tick = watch_tick;
                rig->simulator->context = rig;
        }
        if (rig->state_dir[0])
                rig_load_state(rig);
        rig_require(scanner_open(&rig->scanner, &rig->simulator->io, &rig->config, &rig->memory, downtime_s,
                                 &problem) == 0,
                    "cannot open the board");
}

void rig_kill(struct rig *rig) {
        pack_remember(rig->pack, &rig->memory);
        if (rig->store)
                rig_save_state(rig);
        scanner_close(&rig->scanner);
}

void rig_safe_state(struct rig *rig) {
        struct chip_problem problem;
        struct board *board;

        rig_require(board_open(&rig->simulator->io, &rig->config.board, rig->config.pack.cells, &board,
                               &problem) == 0,
                    "cannot open the board");
        board_stop(board, rig->config.board.on_stop);
        board_close(board);
}

void rig_stop(struct rig *rig) {
        while (scanner_wind_down(&rig->scanner))
                rig_scan(rig);
        board_stop(rig->scanner.board, rig->config.board.on_stop);
        rig_kill(rig);
}

void rig_scan(struct rig *rig) {
        scanner_wait(&rig->scanner);
        scanner_scan(&rig->scanner);
        for (unsigned i = 0; i < rig->scanner.event_count; i++) {
                const struct fault_event *event = &rig->scanner.events[i].fault;

                if (event->kind != EVENT_FAULT_RAISED && event->kind != EVENT_WARNING_RAISED)
                        continue;
                rig->raised[event->fault]++;
                rig->last_raised[event->fault] = *event;
                if (event->kind == EVENT_FAULT_RAISED)
                        rig->ever_raised |= FAULT_BIT(event->fault);
        }
        if (rig->on_scan)
                rig->on_scan(rig, rig->context);
}

void rig_run(struct rig *rig, double seconds) {
        for (int64_t until_us = rig->plant->now_us + llround(seconds * 1e6); rig->plant->now_us < until_us;)
                rig_scan(rig);
}

void rig_idle(struct rig *rig, double seconds) {
        simulator_advance(rig->simulator, llround(seconds * 1e6));
}

void rig_set_soc(struct rig *rig, double soc_pct) {
        for (unsigned i = 0; i < rig->config.pack.cells; i++)
                rig->scenario.cells[i].soc_pct = soc_pct;
}

static void apply(struct rig *rig, struct sim_action action) {
        const char *problem = sim_action_problem(&action, &rig->config.board, rig->config.pack.cells);

        rig_require(!problem, problem);
        if (rig->simulator)
                simulator_apply(rig->simulator, &action);
        else
                rig_require(scenario_add(&rig->scenario, 0, action) == 0, "out of memory");
}

void rig_set_current(struct rig *rig, double current_a) {
        apply(rig, (struct sim_action){ .kind = SIM_SET_LOAD, .value = current_a });
}

void rig_set_obedient_current(struct rig *rig, double current_a) {
        apply(rig, (struct sim_action){ .kind = SIM_SET_LOAD, .value = current_a, .habits.obeys = true });
}

void rig_force_cell(struct rig *rig, unsigned cell, double volts) {
        apply(rig, (struct sim_action){ .kind = SIM_FORCE_CELL, .number = cell, .value = volts });
}

void rig_force_sensor(struct rig *rig, unsigned sensor, double celsius) {
        apply(rig, (struct sim_action){ .kind = SIM_FORCE_SENSOR, .number = sensor, .value = celsius });
}

static void set_defect(struct rig *rig, enum sim_action_kind kind, const char *defect) {
        struct sim_action action = { .kind = kind };

        rig_require(defect_parse(defect, &action.defect, &action.number) == 0, defect);
        apply(rig, action);
}

void rig_inject(struct rig *rig, const char *defect) {
        set_defect(rig, SIM_INJECT, defect);
}

void rig_repair(struct rig *rig, const char *defect) {
        set_defect(rig, SIM_REPAIR, defect);
}

unsigned rig_bleeding_count(const struct rig *rig) {
        unsigned count = 0;

        for (unsigned i = 0; i < rig->plant->cells; i++)
                count += rig->plant->cell[i].bleeding;
        return count;
}
