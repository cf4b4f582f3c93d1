#include "sim/plant.h"

#include <math.h>

/* One RC pair, with half the ohmic resistance. */
#define POLARISATION_SHARE 0.5
#define POLARISATION_S 30.0
/* The charge that takes the hysteresis from one branch to the other. */
#define HYSTERESIS_SWING_PCT 5.0
#define HEAT_CAPACITY_J_PER_K_AH 20.0
#define FAN_COOLING_TIMES 4
#define DIE_COOLING_S 20.0
#define MONTH_H (30 * 24)
/* An open tap sinks through leakage, and a hundred times faster under the front end's test current. */
#define TAP_LEAK_V_PER_S 0.1
#define TAP_DRAIN_V_PER_S 10.0

_Static_assert(DEFECT_COUNT <= 64, "the defects are bits of one word");

static double cold_factor(const struct plant *plant) {
        double below_25_c = 25 - plant->cell[plant->cells / 2].temperature_c;

        if (plant->board.resistance_doubling_c == 0)
                return 1;
        return exp2(fmax(below_25_c, 0) / plant->board.resistance_doubling_c);
}

static void init_cell(struct plant *plant, unsigned index, const struct scenario_cell *given) {
        plant->cell[index] = (struct plant_cell){
                .capacity_ah = given->capacity_ah,
                .resistance_ohm = given->resistance_mohm / 1000,
                .busbar_ohm = given->busbar_mohm / 1000,
                .self_discharge_a = given->self_discharge_pct / 100 * given->capacity_ah / MONTH_H,
                .hysteresis_v = given->hysteresis_v,
                .soc_pct = given->soc_pct,
                .temperature_c = given->temperature_c,
                .forced_v = NAN,
                .emf_v = cell_model_ocv_v(plant->model, given->soc_pct),
        };
}

void plant_init(struct plant *plant, const struct scenario *scenario, const struct pack_settings *pack,
                const struct board_settings *board) {
        unsigned chips = board->frontend.modules > 0 ? board->frontend.modules : 1;

        *plant = (struct plant){
                .model = pack_cell_model(pack),
                .board = scenario->board,
                .cells = pack->cells,
                .sensors = board_sensor_count(board, pack->cells),
                .cells_a_chip = (pack->cells + chips - 1) / chips,
                .has_fets = board->switch_driver == SWITCHES_PROTECTOR,
                .single_contactor = board_has_single_contactor(board),
                .host_fed_at_us = NEVER,
                .random = scenario->seed,
                .bleed_duty = 1,
                .ambient_c = scenario->ambient_c,
        };
        if (plant->board.ports == 0)
                plant->board.ports = plant->has_fets && !pack->switches.parallel_fets ? 1 : 2;
        for (unsigned i = 0; i < plant->cells; i++)
                init_cell(plant, i, &scenario->cells[i]);
        for (unsigned i = 0; i < plant->sensors; i++) {
                plant->forced_sensor_c[i] = NAN;
                plant->wiring[i] = WIRING_GOOD;
                plant->role[i] = board_sensor(board, pack->cells, i)->role;
        }
        plant->cold_factor = cold_factor(plant);
        plant_settle(plant);
}

static double pack_resistance_ohm(const struct plant *plant) {
        double resistance_ohm = 0;

        for (unsigned i = 0; i < plant->cells; i++)
                resistance_ohm +=
                        plant->cell[i].resistance_ohm * plant->cold_factor + plant->cell[i].busbar_ohm;
        return resistance_ohm;
}

static double cell_voltage_v(const struct plant *plant, const struct plant_cell *cell) {
        if (!isnan(cell->forced_v))
                return cell->forced_v;
        if (plant->played)
                return clamp(plant->played->voltage_v, 0, SIM_MAX_CELL_V);
        return clamp(cell->emf_v + plant->current_a * cell->resistance_ohm * plant->cold_factor, 0,
                     SIM_MAX_CELL_V);
}

void plant_settle(struct plant *plant) {
        double emf_v = 0;

        /* A charger sees a forced cell as the chips do. */
        for (unsigned i = 0; i < plant->cells; i++)
                emf_v += isnan(plant->cell[i].forced_v) ? plant->cell[i].emf_v : plant->cell[i].forced_v;
        plant->emf_v = emf_v;
        plant->resistance_ohm = pack_resistance_ohm(plant);
        if (plant->played)
                plant->current_a = plant->played->current_a;
        else
                plant->current_a = port_current_a(plant, emf_v, plant->resistance_ohm);
        plant->pack_v = 0;
        for (unsigned i = 0; i < plant->cells; i++) {
                struct plant_cell *cell = &plant->cell[i];

                cell->voltage_v = cell_voltage_v(plant, cell);
                plant->pack_v += cell->voltage_v + plant->current_a * cell->busbar_ohm;
        }
}

static void add_bled_time(const struct plant *plant, struct plant_cell *cell) {
        if (cell->bleeding)
                cell->bled_us += plant->now_us - cell->switched_at_us;
        cell->switched_at_us = plant->now_us;
}

static unsigned cell_of_bleeder(const struct plant *plant, unsigned index) {
        if (plant->swapped_bleeder == 0)
                return index;
        if (index + 1 == plant->swapped_bleeder)
                return index + 1;
        return index == plant->swapped_bleeder ? index - 1 : index;
}

void plant_set_bleeding(struct plant *plant, unsigned index, bool bleeding) {
        unsigned cell = cell_of_bleeder(plant, index);

        add_bled_time(plant, &plant->cell[cell]);
        plant->cell[cell].bleeding = bleeding && !plant->bleeder_open[cell];
}

/* The mean over the tick that is ending. */
static double bleed_current_a(const struct plant *plant, struct plant_cell *cell) {
        add_bled_time(plant, cell);

        double share = cell->bleeder_shorted ? 1 : plant->bleed_duty * (double) cell->bled_us / PLANT_TICK_US;
        cell->bled_us = 0;
        return share == 0 ? 0 : share * cell->voltage_v / plant->board.bleed_ohm;
}

static void add_transferred_charge(const struct plant *plant, struct plant_cell *cell) {
        cell->transferred_as += cell->transfer_a * seconds_from_us(plant->now_us - cell->transfer_set_at_us);
        cell->transfer_set_at_us = plant->now_us;
}

void plant_set_transfer(struct plant *plant, unsigned index, double current_a) {
        add_transferred_charge(plant, &plant->cell[index]);
        plant->cell[index].transfer_a = current_a;
}

/* The mean over the tick that is ending. */
static double transfer_current_a(const struct plant *plant, struct plant_cell *cell) {
        add_transferred_charge(plant, cell);

        double mean_a = cell->transferred_as / PLANT_TICK_S;
        cell->transferred_as = 0;
        return mean_a;
}

/* The heater is spread evenly over the cells. */
static void warm_cell(const struct plant *plant, struct plant_cell *cell, double own_w) {
        double heat_w = own_w + plant->heating_w / plant->cells;
        double cooling_s = plant->board.cooling_s / (plant->accessories.fan_on ? FAN_COOLING_TIMES : 1);

        cell->temperature_c += heat_w * (PLANT_TICK_S / HEAT_CAPACITY_J_PER_K_AH) / cell->capacity_ah +
                               (plant->ambient_c - cell->temperature_c) * (PLANT_TICK_S / cooling_s);
}

static void tick_cell(struct plant *plant, struct plant_cell *cell) {
        double bleed_a = bleed_current_a(plant, cell), transfer_a = transfer_current_a(plant, cell);
        double current_a = plant->current_a - bleed_a + transfer_a;
        double drop_v = current_a * cell->resistance_ohm * plant->cold_factor;
        double moved_pct =
                (current_a - cell->self_discharge_a) * (100 * PLANT_TICK_S / S_PER_H) / cell->capacity_ah;

        cell->bled_ah += bleed_a * (PLANT_TICK_S / S_PER_H);
        plant->bleed_loss_j += bleed_a * cell->voltage_v * PLANT_TICK_S;
        plant->balancer_loss_j -= transfer_a * cell->emf_v * PLANT_TICK_S;
        cell->soc_pct += moved_pct;
        cell->hysteresis = clamp(cell->hysteresis + moved_pct * (2 / HYSTERESIS_SWING_PCT), -1, 1);
        cell->polarisation_v +=
                (drop_v * POLARISATION_SHARE - cell->polarisation_v) * (PLANT_TICK_S / POLARISATION_S);
        /* A decay that ran on into denormal numbers would slow every tick. */
        if (fabs(cell->polarisation_v) < 1e-12)
                cell->polarisation_v = 0;
        warm_cell(plant, cell, current_a * (drop_v + cell->polarisation_v));
        cell->emf_v = clamp(cell_model_ocv_v(plant->model, cell->soc_pct) + cell->polarisation_v +
                                    cell->hysteresis * cell->hysteresis_v,
                            0, SIM_MAX_CELL_V);
}

static void sink_tap(const struct plant *plant, struct plant_cell *cell) {
        double rate_v_per_s = plant->draining_taps ? TAP_DRAIN_V_PER_S : TAP_LEAK_V_PER_S;

        cell->floating_v = fmin(cell->floating_v + rate_v_per_s * PLANT_TICK_S, cell->voltage_v);
}

static void tick_die(struct plant *plant) {
        unsigned most = 0, on_chip = 0;

        for (unsigned i = 0; i < plant->cells; i++) {
                if (i % plant->cells_a_chip == 0)
                        on_chip = 0;
                on_chip += plant_cell_bleeds(&plant->cell[i]);
                if (on_chip > most)
                        most = on_chip;
        }
        plant->die_rise_c =
                lagged(plant->die_rise_c, most * plant->board.die_rise_c, 1 - PLANT_TICK_S / DIE_COOLING_S);
}

void plant_tick(struct plant *plant) {
        plant->heating_w = port_heating_w(plant);
        for (unsigned i = 0; i < plant->cells; i++) {
                tick_cell(plant, &plant->cell[i]);
                if (plant->wire_open[i])
                        sink_tap(plant, &plant->cell[i]);
        }
        if (plant->board.die_rise_c > 0)
                tick_die(plant);
        plant->cold_factor = cold_factor(plant);
        port_tick(plant, plant->board.load_uf > 0 ? pack_resistance_ohm(plant) : 0);
        plant_settle(plant);
}

static void set_probe_defect(uint8_t *defects, enum defect defect, bool broken) {
        static const enum probe_defect kinds[DEFECT_COUNT] = { [DEFECT_PROBE_HUNG] = PROBE_HUNG,
                                                               [DEFECT_PROBE_NOISY] = PROBE_NOISY,
                                                               [DEFECT_PROBE_BROWNOUT] = PROBE_BROWNOUT };
        unsigned bit = 1U << kinds[defect];

        *defects = (uint8_t) (broken ? *defects | bit : *defects & ~bit);
}

static void set_defect(struct plant *plant, enum defect defect, unsigned number, bool broken) {
        /* What was under way on a bus when it broke or healed is not the driver's doing. */
        plant->excused_until_us = plant->now_us + 2 * US_PER_S;
        if (defect == DEFECT_OPEN_WIRE) {
                plant->wire_open[number - 1] = broken;
                if (!broken)
                        plant->cell[number - 1].floating_v = 0;
        } else if (defect == DEFECT_BLEEDER_SHORT) {
                plant->cell[number - 1].bleeder_shorted = broken;
        } else if (defect == DEFECT_BLEEDER_OPEN) {
                plant->bleeder_open[number - 1] = broken;
        } else if (defect == DEFECT_BLEEDERS_SWAPPED) {
                plant->swapped_bleeder = broken ? number : 0;
        } else if (defect == DEFECT_CHAIN_BROKEN) {
                plant->broken_link = broken ? number : 0;
        } else if (defect == DEFECT_ALARM_INPUT) {
                plant->alarm_is_active[number - 1] = broken;
        } else if (defect_target(defect) == TARGET_PROBE) {
                set_probe_defect(&plant->probe_defects[number - 1], defect, broken);
        } else if (defect_target(defect) == TARGET_SENSOR) {
                enum sensor_wiring wiring = defect == DEFECT_THERMISTOR_OPEN ? WIRING_OPEN : WIRING_SHORTED;

                plant->wiring[number - 1] = broken ? wiring : WIRING_GOOD;
        } else if (broken) {
                plant->defects |= UINT64_C(1) << defect;
        } else {
                plant_consume(plant, defect);
        }
}

void plant_apply(struct plant *plant, const struct sim_action *action) {
        switch (action->kind) {
        case SIM_SET_LOAD:
                plant->load.demand_a = action->value;
                plant->load.habits = action->habits;
                break;
        case SIM_SET_AMBIENT:
                plant->ambient_c = action->value;
                break;
        case SIM_FORCE_CELL:
                plant->cell[action->number - 1].forced_v = action->value;
                break;
        case SIM_FORCE_SENSOR:
                plant->forced_sensor_c[action->number - 1] = action->value;
                break;
        case SIM_INJECT:
        case SIM_REPAIR:
                set_defect(plant, action->defect, action->number, action->kind == SIM_INJECT);
                break;
        case SIM_STEP_CLOCK:
        case SIM_HOST:
                break;
        }
        plant_settle(plant);
}

double plant_part_error(const struct plant *plant, struct part_error error) {
        if (plant->board.part_errors == ERRORS_NONE)
                return 0;
        return plant->board.part_errors == ERRORS_WORST ? error.worst : error.typical;
}

void plant_violation(struct plant *plant, const char *what) {
        if (plant->now_us < plant->excused_until_us || plant_has(plant, DEFECT_SPI_CORRUPT) ||
            plant_has(plant, DEFECT_I2C_CORRUPT))
                return;
        if (plant->violations++ == 0)
                plant->first_violation = what;
}
