#include "sim/simulator.h"

#include <math.h>
#include <stdlib.h>

#include "base/log.h"
#include "sim/chips/registry.h"

#define CONTACTOR_TRAVEL_US (20 * US_PER_MS)
#define WATCHDOG_RELAY_US (5 * US_PER_S)
#define INRUSH_BELOW 0.45

/* A board with a heartbeat line feeds its coils through a watchdog relay. */
static bool coils_have_power(const struct simulator *simulator) {
        const struct sim_gpio *heartbeat = &simulator->gpio[LINE_HEARTBEAT];

        if (plant_has(&simulator->plant, DEFECT_WATCHDOG_BYPASSED))
                return true;
        return !heartbeat->settings->present ||
               simulator->plant.now_us - heartbeat->changed_at_us < WATCHDOG_RELAY_US;
}

static const struct sim_gpio *coil_of(const struct simulator *simulator, enum path path) {
        if (plant_has(&simulator->plant, DEFECT_COILS_SWAPPED))
                path = path_opposite(path);

        bool has_own = path == PATH_CHARGE && !simulator->plant.single_contactor;

        return &simulator->gpio[has_own ? LINE_CHARGE_COIL : LINE_DISCHARGE_COIL];
}

static bool contactor_position(struct simulator *simulator, enum path path) {
        struct plant *plant = &simulator->plant;
        const struct sim_gpio *coil = coil_of(simulator, path);
        bool travelling = plant->now_us - coil->changed_at_us < CONTACTOR_TRAVEL_US;
        bool closed = coils_have_power(simulator) && (travelling ? plant->switch_on[path] : coil->active);
        bool precharged = plant->load_v >= INRUSH_BELOW * plant->pack_v ||
                          !simulator->board.lines[LINE_PRECHARGE_COIL].present;
        bool closes_on_purpose = closed && !plant->switch_on[path] && !plant_has(plant, DEFECT_COILS_SWAPPED);

        if (path == PATH_DISCHARGE && closes_on_purpose && !precharged)
                plant_violation(plant, "the discharge contactor closed onto a load that was not precharged");
        return closed;
}

static struct protector_outputs protector_outputs(const struct simulator *simulator) {
        if (!simulator->protector.outputs)
                return (struct protector_outputs){ 0 };
        return simulator->protector.outputs(simulator->protector.chip);
}

static void drive_alert(struct simulator *simulator, bool raised) {
        struct sim_gpio *alert = &simulator->gpio[PIN_ALERT];
        bool active = raised != plant_has(&simulator->plant, DEFECT_ALERT_INVERTED);

        if (plant_has(&simulator->plant, DEFECT_ALERT_DEAD))
                active = false;
        if (active && !alert->active)
                simulator->alert_edge = true;
        alert->active = active;
}

bool simulator_output_is_on(const struct simulator *simulator, unsigned index) {
        return simulator->gpio[PIN_FIRST_OUTPUT + index].active;
}

static enum heater_supply supply_of(const struct heater_settings *heater) {
        if (heater->fed_by_pack)
                return HEATER_ON_LOAD;
        return heater->fed_by_charger ? HEATER_ON_CHARGER : HEATER_SEPARATE;
}

/* The plant has one of each, whatever the number of outputs. The heater is behind the watchdog relay. */
static struct plant_accessories accessories_of(const struct simulator *simulator) {
        struct plant_accessories accessories = { 0 };

        for (unsigned i = 0; i < output_count(simulator->board.outputs); i++) {
                const struct output_settings *output = &simulator->board.outputs[i].settings;
                bool is_on = simulator_output_is_on(simulator, i);
                bool cuts = !is_on && simulator->plant.board.relays_are_wired;

                if (output->rule == RULE_HEATER && is_on) {
                        accessories.heater_on = coils_have_power(simulator);
                        accessories.heater_supply = supply_of(&output->heater);
                        accessories.heater_a = output->heater.current_a;
                }
                accessories.fan_on |= output->rule == RULE_FAN && is_on;
                accessories.is_cut_off[PATH_CHARGE] |= output->rule == RULE_CHARGER && cuts;
                accessories.is_cut_off[PATH_DISCHARGE] |= output->rule == RULE_LOAD && cuts;
        }
        return accessories;
}

void simulator_update_switches(struct simulator *simulator) {
        const struct protector_outputs outputs = protector_outputs(simulator);
        struct plant *plant = &simulator->plant;
        bool moved = false;

        for (enum path path = 0; path < PATH_COUNT; path++) {
                bool on = plant->has_fets ? outputs.fet_on[path] : contactor_position(simulator, path);

                moved = moved || on != plant->switch_on[path];
                plant->switch_on[path] = on;
                plant->diode_bypassed[path] = outputs.diode_bypassed[path];
        }
        plant->precharge_on = simulator->gpio[LINE_PRECHARGE_COIL].active && coils_have_power(simulator);
        if (outputs.predischarging)
                plant->precharge_on = true;
        drive_alert(simulator, outputs.alert);
        if (moved)
                plant_settle(plant);
}

static void let_chips_catch_up(struct simulator *simulator) {
        if (simulator->frontend.catch_up)
                simulator->frontend.catch_up(simulator->frontend.chip);
        for (struct adc_emulator *adc = simulator->adcs; adc < simulator->adcs + simulator->adc_count; adc++)
                if (adc->catch_up)
                        adc->catch_up(adc);
}

static void change_plant(struct simulator *simulator, const struct sim_action *action) {
        let_chips_catch_up(simulator);
        plant_apply(&simulator->plant, action);
}

void simulator_apply(struct simulator *simulator, const struct sim_action *action) {
        if (action->kind == SIM_STEP_CLOCK)
                simulator->wall_offset_ms += llround(action->value * 1000);
        if (action->kind == SIM_HOST)
                simulator->host_actions |= 1U << action->host;
        pulses_note(&simulator->pulses, action, simulator->plant.now_us);
        change_plant(simulator, action);
}

enum host_action simulator_take_host_action(struct simulator *simulator) {
        enum host_action action = 0;

        while (action < HOST_ACTION_COUNT && !has_input(simulator->host_actions, action))
                action++;
        simulator->host_actions &= ~(1U << action);
        return action;
}

static void run_pulses(struct simulator *simulator) {
        struct sim_action edge;

        for (unsigned i = 0; i < simulator->pulses.count; i++)
                if (pulse_edge(&simulator->pulses.items[i], simulator->plant.now_us, &edge))
                        change_plant(simulator, &edge);
}

static void run_scenario(struct simulator *simulator) {
        const struct scenario *scenario = simulator->scenario;
        int64_t lap_us = llround(scenario->repeat_s * 1e6),
                elapsed_us = simulator->plant.now_us - simulator->lap_start_us;

        while (simulator->next_step < scenario->step_count &&
               scenario->steps[simulator->next_step].at_us <= elapsed_us)
                simulator_apply(simulator, &scenario->steps[simulator->next_step++].action);
        if (lap_us > 0 && elapsed_us >= lap_us) {
                simulator->lap_start_us += lap_us;
                simulator->next_step = 0;
        }
}

static void play_log(struct simulator *simulator) {
        const struct cell_log *log = simulator->log;
        double now_s = log->rows[0].time_s + seconds_from_us(simulator->plant.now_us);
        const struct cell_log_row *row = simulator->plant.played ? simulator->plant.played : log->rows;

        while (row + 1 < log->rows + log->count && row[1].time_s <= now_s)
                row++;
        simulator->plant.played = row;
}

static void tick(struct simulator *simulator) {
        let_chips_catch_up(simulator);
        run_scenario(simulator);
        run_pulses(simulator);
        if (simulator->log)
                play_log(simulator);
        if (simulator->plant.balancer_running)
                balancer_emulator_update(&simulator->balancer);
        simulator->plant.accessories = accessories_of(simulator);
        plant_tick(&simulator->plant);
        if (simulator->frontend.tick)
                simulator->frontend.tick(simulator->frontend.chip);
        if (simulator->protector.tick)
                simulator->protector.tick(simulator->protector.chip);
        simulator_update_switches(simulator);
        if (simulator->on_tick)
                simulator->on_tick(simulator->context);
}

void simulator_advance(struct simulator *simulator, int64_t duration_us) {
        int64_t until_us = simulator->plant.now_us + duration_us;

        for (; simulator->next_tick_us <= until_us; simulator->next_tick_us += PLANT_TICK_US) {
                simulator->plant.now_us = simulator->next_tick_us;
                tick(simulator);
        }
        simulator->plant.now_us = until_us;
}

struct simulator *simulator_new(const struct pack_settings *pack, const struct board_settings *board,
                                const struct scenario *scenario, const struct cell_log *log,
                                int64_t wall_ms) {
        if (emulator_missing(board)) {
                log_error("the %s cannot be simulated, since it has no emulator", emulator_missing(board));
                return NULL;
        }

        struct simulator *simulator = calloc(1, sizeof(*simulator) + simulator_chip_bytes(board));
        if (!simulator) {
                log_error("out of memory");
                return NULL;
        }
        simulator->io.ops = &simulator_io_ops;
        simulator->board = *board;
        simulator->scenario = scenario;
        simulator->log = log;
        simulator->wall_offset_ms = wall_ms;
        plant_init(&simulator->plant, scenario, pack, board);
        simulator_wire(simulator, pack);
        simulator_advance(simulator, 0);
        return simulator;
}
