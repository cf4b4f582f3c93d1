#include <math.h>
#include <stdlib.h>

#include "campaign.h"
#include "sim/random.h"

static const char *const boards[] = EVERY_BOARD;

static const struct config *example(unsigned index) {
        static struct rig *loaded[COUNT_OF(boards)];

        if (!loaded[index])
                loaded[index] = rig_load(boards[index]);
        return &loaded[index]->config;
}

static bool chance(uint64_t *random, unsigned percent) {
        return random_below(random, 100) < percent;
}

static void vary_cells(struct config *config, uint64_t *random) {
        struct frontend_settings *frontend = &config->board.frontend;
        const struct protector_settings *protector = &config->board.protector;
        unsigned fewest = protector->present ? protector_driver_at(protector->driver)
                                                       ->reach(protector, config->pack.cells)
                                                       .min_cells
                                             : MIN_CELLS,
                 most = config->pack.cells;

        if (frontend->modules > 0) {
                frontend->modules = 1 + random_below(random, chance(random, 97) ? 3 : 16);
                frontend->cell_inputs = 0;
                fewest = 4 * frontend->modules;
                most = frontend_reach(frontend, fewest).max_cells;
        }
        config->pack.cells = fewest + random_below(random, most - fewest + 1);
}

static void vary_config(struct config *config, uint64_t *random) {
        static const unsigned intervals_ms[] = { 150, 250, 250, 500, 1000 };
        struct protector_settings *protector = &config->board.protector;

        vary_cells(config, random);
        do
                config->scan_interval_ms = intervals_ms[random_below(random, COUNT_OF(intervals_ms))];
        while (config->scan_interval_ms * US_PER_MS <
               frontend_reach(&config->board.frontend, config->pack.cells).scan_us +
                       board_settle_us(&config->board, config->pack.cells) + 40 * US_PER_MS);
        config->pack.balancing.floor_v += random_between(random, -0.05, 0.2);
        config->pack.balancing.policy = random_below(random, 2);
        config->board.balancer.enable_gpio.present =
                config->board.balancer.enable_gpio.present && chance(random, 70);
        for (enum fault fault = 0; fault <= FAULT_DISCHARGE_UNDERTEMPERATURE; fault++)
                config->pack.protection.faults[fault].delay_ms = random_below(random, 3000);
        protector->cell_inputs = 0;
        protector->crc = chance(random, 70);
        protector->host_watchdog_s = is_bq769x0(&config->board) ? 0 : 4 + random_below(random, 4);
        protector->alert_gpio.present = protector->alert_gpio.present && chance(random, 80);
}

/* Small cells, so that a minute of load crosses a good part of the curve. */
static void make_pack(struct trial *trial, uint64_t *random) {
        static const double bands[][2] = { { 3, 12 }, { 20, 80 }, { 90, 98 } };
        struct scenario *scenario = &trial->rig->scenario;
        const double *band = bands[random_below(random, COUNT_OF(bands))];
        double soc_pct = random_between(random, band[0], band[1]);
        double shrink = random_between(random, trial->gentle ? 0.2 : 0.05, 1);

        scenario->seed = (unsigned) random_next(random);
        /* Limits act on readings, so a board is taken to be calibrated. */
        scenario->board.part_errors = ERRORS_NONE;
        scenario->ambient_c = random_between(random, 12, 35);
        scenario->board.precharge_ms = random_between(random, 20, 500);
        for (unsigned i = 0; i < trial->rig->config.pack.cells; i++) {
                struct scenario_cell *cell = &scenario->cells[i];

                cell->soc_pct =
                        soc_pct +
                        random_between(
                                random,
                                trial->rig->config.board.balancer.pwm.present && soc_pct > 20 ? -15 : -1, 1);
                cell->capacity_ah *= shrink * random_between(random, 0.9, 1.1);
                cell->resistance_mohm *= chance(random, 5) ? random_between(random, 2, trial->gentle ? 15 : 6)
                                                           : random_between(random, 0.7, 1.4);
                cell->temperature_c = scenario->ambient_c;
        }
}

static void add(struct trial *trial, double at_s, struct sim_action action) {
        if (scenario_add(&trial->rig->scenario, at_s, action) < 0)
                abort();
}

static void add_loads(struct trial *trial, uint64_t *random) {
        const struct fault_settings *faults = trial->rig->config.pack.protection.faults;

        for (double at_s = random_between(random, 0, 5); at_s < CALM_FROM_S;) {
                bool charging = chance(random, 50), obeys = trial->gentle || chance(random, 20);
                double trip_a = charging ? faults[FAULT_CHARGE_OVERCURRENT].trip
                                         : -faults[FAULT_DISCHARGE_OVERCURRENT].trip;
                double share = obeys || chance(random, 25) ? random_between(random, 0.5, 2)
                                                           : random_between(random, 0.05, 0.95);

                add(trial, at_s,
                    (struct sim_action){
                            .kind = SIM_SET_LOAD, .value = share * trip_a, .habits.obeys = obeys });
                at_s += random_between(random, 1, 30);
        }
        add(trial, CALM_FROM_S, (struct sim_action){ .kind = SIM_SET_LOAD });
}

static void add_excursion(struct trial *trial, double from_s, uint64_t *random) {
        const struct config *config = &trial->rig->config;
        const struct fault_settings *faults = config->pack.protection.faults;
        struct sim_action action = {
                .kind = SIM_FORCE_SENSOR,
                .number = 1 + random_below(random, board_sensor_count(&config->board, config->pack.cells)),
                .value = random_between(random, -35, 75)
        };

        if (chance(random, 50)) {
                double over_v = faults[FAULT_CELL_OVERVOLTAGE].trip + random_between(random, -0.05, 0.15);
                double under_v = faults[FAULT_CELL_UNDERVOLTAGE].trip - random_between(random, -0.05, 0.3);

                action = (struct sim_action){ .kind = SIM_FORCE_CELL,
                                              .number = 1 + random_below(random, config->pack.cells),
                                              .value = chance(random, 50) ? over_v : under_v };
        }
        add(trial, from_s, action);
        action.value = NAN;
        add(trial, random_between(random, from_s, CALM_FROM_S), action);
}

/* docs/safety.md lists these among the things that bmsd cannot see. */
static bool is_undetectable(const struct sim_action *action, const struct config *config) {
        const struct frontend_settings *frontend = &config->board.frontend;
        struct frontend_reach reach = frontend_reach(frontend, config->pack.cells);

        if (action->defect == DEFECT_ADC_DRIFT)
                return !config->board.protector.present;
        if (action->defect == DEFECT_FRONTEND_OFFSET)
                return !measures_stack(&config->board);
        if (action->defect == DEFECT_ADC_STUCK)
                return !measures_stack(&config->board) && !reach.noisy;
        return action->defect == DEFECT_OPEN_WIRE && action->number == config->pack.cells &&
               reach.lowest_cell_v > 0;
}

static void add_defect(struct trial *trial, uint64_t *random) {
        const struct config *config = &trial->rig->config;
        struct sim_action action = { .kind = SIM_INJECT };
        double from_s = chance(random, 10) ? 0 : random_between(random, 0, CALM_FROM_S - 5);

        do {
                action.defect = random_below(random, DEFECT_COUNT);
                action.number = 1 + random_below(random, defect_target(action.defect) == TARGET_MODULE
                                                                 ? 3
                                                                 : config->pack.cells);
        } while (sim_action_problem(&action, &config->board, config->pack.cells) ||
                 is_undetectable(&action, config));
        trial->defects[trial->defect_count++] = action.defect;
        add(trial, from_s, action);
        action.kind = SIM_REPAIR;
        add(trial, chance(random, 50) ? CALM_FROM_S : random_between(random, from_s + 0.02, CALM_FROM_S),
            action);
        /* A defect does its harm when a limit is crossed meanwhile, which chance alone seldom arranges. */
        if (chance(random, 50))
                add_excursion(trial, from_s + random_between(random, 0, 4), random);
}

static int by_time(const void *a, const void *b) {
        const struct scenario_step *one = a, *other = b;

        if (one->at_us != other->at_us)
                return one->at_us < other->at_us ? -1 : 1;
        return (int) one->action.kind - (int) other->action.kind;
}

void trial_generate(struct trial *trial, uint64_t seed) {
        uint64_t random = seed;
        unsigned board = random_below(&random, COUNT_OF(boards));
        struct config config = *example(board);

        vary_config(&config, &random);
        *trial = (struct trial){ .seed = seed,
                                 .board = boards[board],
                                 .rig = rig_new(&config),
                                 .gentle = chance(&random, 15),
                                 .restart_at_s = INFINITY };
        /* A load that reads its limit once a second needs that long, and two scans, to back off. */
        for (enum fault fault = FAULT_CELL_OVERVOLTAGE; trial->gentle && fault <= FAULT_CELL_UNDERVOLTAGE;
             fault++)
                trial->rig->config.pack.protection.faults[fault].delay_ms +=
                        1000 + 2 * config.scan_interval_ms;
        make_pack(trial, &random);
        add_loads(trial, &random);
        for (unsigned count = trial->gentle ? 0 : random_below(&random, 3); count > 0; count--)
                add_excursion(trial, random_between(&random, 0, CALM_FROM_S - 5), &random);
        for (unsigned count = trial->gentle ? 0 : random_below(&random, MAX_DEFECTS + 1); count > 0; count--)
                add_defect(trial, &random);
        if (chance(&random, 15))
                trial->restart_at_s = random_between(&random, 1, CALM_FROM_S);
        qsort(trial->rig->scenario.steps, trial->rig->scenario.step_count, sizeof(struct scenario_step),
              by_time);
}
