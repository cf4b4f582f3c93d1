#include "sim/plant.h"

#include <math.h>

#define TICK_S (PLANT_TICK_US * 1e-6)
/* One RC pair, with half the ohmic resistance. */
#define POLARISATION_SHARE 0.5
#define POLARISATION_S 30.0
#define HEAT_CAPACITY_J_PER_K_AH 20.0
#define COOLING_S 1200.0
#define SHORT_CIRCUIT_OHM 0.005
#define LOAD_DISCHARGE_S 2.0
#define LOAD_REACTION_US US_PER_S
/* An open tap sinks through leakage, and a hundred times faster under the front end's test current. */
#define TAP_LEAK_V_PER_S 0.1
#define TAP_DRAIN_V_PER_S 10.0

_Static_assert(DEFECT_COUNT <= 64, "the defects are bits of one word");

void plant_init(struct plant *plant, const struct scenario *scenario, const struct pack_settings *pack,
                unsigned sensors) {
        *plant = (struct plant){
                .model = pack_cell_model(pack),
                .board = scenario->board,
                .cells = pack->cells,
                .sensors = sensors,
                .random = scenario->seed,
                .bleed_duty = 1,
                .ambient_c = scenario->ambient_c,
        };
        for (unsigned i = 0; i < plant->cells; i++) {
                const struct scenario_cell *cell = &scenario->cells[i];

                plant->cell[i] = (struct plant_cell){
                        .capacity_ah = cell->capacity_ah,
                        .resistance_ohm = cell->resistance_mohm / 1000,
                        .soc_pct = cell->soc_pct,
                        .temperature_c = cell->temperature_c,
                        .forced_v = NAN,
                        .emf_v = cell_model_ocv_v(plant->model, cell->soc_pct),
                };
        }
        for (unsigned i = 0; i < sensors; i++) {
                plant->forced_sensor_c[i] = NAN;
                plant->wiring[i] = WIRING_GOOD;
        }
        plant_settle(plant);
}

bool plant_conducts(const struct plant *plant, enum path path) {
        return plant_has(plant, DEFECT_CHARGE_SWITCH_WELDED + path) ||
               (plant->switch_on[path] && !plant_has(plant, DEFECT_CHARGE_SWITCH_DEAD + path));
}

static double load_current_a(const struct plant *plant, double emf_v, double resistance_ohm) {
        const struct plant_load *load = &plant->load;
        double demand_a = load->demand_a, ceiling_v = load->charger_v > 0 ? load->charger_v : INFINITY;

        if (plant_has(plant, DEFECT_SHORT_CIRCUIT) && plant_conducts(plant, PATH_DISCHARGE))
                return -emf_v / (resistance_ohm + SHORT_CIRCUIT_OHM);
        if (load->obeys) {
                demand_a = clamp(demand_a, -load->obeyed.current_a[PATH_DISCHARGE],
                                 load->obeyed.current_a[PATH_CHARGE]);
                ceiling_v = fmin(ceiling_v, load->obeyed.charge_voltage_v);
        }
        if (!plant_conducts(plant, demand_a > 0 ? PATH_CHARGE : PATH_DISCHARGE))
                return 0;
        if (demand_a > 0)
                return clamp((ceiling_v - emf_v) / resistance_ohm, 0, demand_a);
        return clamp(-emf_v / resistance_ohm, demand_a, 0);
}

void plant_settle(struct plant *plant) {
        double emf_v = 0, resistance_ohm = 0;

        for (unsigned i = 0; i < plant->cells; i++) {
                emf_v += plant->cell[i].emf_v;
                resistance_ohm += plant->cell[i].resistance_ohm;
        }
        plant->current_a =
                plant->played ? plant->played->current_a : load_current_a(plant, emf_v, resistance_ohm);
        plant->pack_v = 0;
        for (unsigned i = 0; i < plant->cells; i++) {
                struct plant_cell *cell = &plant->cell[i];
                double natural_v = plant->played ? plant->played->voltage_v
                                                 : cell->emf_v + plant->current_a * cell->resistance_ohm;

                cell->voltage_v =
                        isnan(cell->forced_v) ? clamp(natural_v, 0, SIM_MAX_CELL_V) : cell->forced_v;
                plant->pack_v += cell->voltage_v;
        }
}

static void tick_cell(struct plant *plant, struct plant_cell *cell, bool wire_open) {
        double bleed_a = cell->bleeding ? plant->bleed_duty * cell->voltage_v / plant->board.bleed_ohm : 0;
        double current_a = plant->current_a - bleed_a + cell->transfer_a,
               drop_v = current_a * cell->resistance_ohm;

        cell->bled_ah += bleed_a * (TICK_S / S_PER_H);
        plant->bleed_loss_j += bleed_a * cell->voltage_v * TICK_S;
        plant->balancer_loss_j -= cell->transfer_a * cell->emf_v * TICK_S;
        cell->soc_pct += current_a * (100 * TICK_S / S_PER_H) / cell->capacity_ah;
        cell->polarisation_v +=
                (drop_v * POLARISATION_SHARE - cell->polarisation_v) * (TICK_S / POLARISATION_S);
        /* A decay that ran on into denormal numbers would slow every tick. */
        if (fabs(cell->polarisation_v) < 1e-12)
                cell->polarisation_v = 0;
        cell->temperature_c += current_a * (drop_v + cell->polarisation_v) *
                                       (TICK_S / HEAT_CAPACITY_J_PER_K_AH) / cell->capacity_ah +
                               (plant->ambient_c - cell->temperature_c) * (TICK_S / COOLING_S);
        cell->emf_v = clamp(cell_model_ocv_v(plant->model, cell->soc_pct) + cell->polarisation_v, 0,
                            SIM_MAX_CELL_V);
        if (wire_open)
                cell->floating_v =
                        fmin(cell->floating_v +
                                     (plant->draining_taps ? TAP_DRAIN_V_PER_S : TAP_LEAK_V_PER_S) * TICK_S,
                             cell->voltage_v);
}

static void tick_load(struct plant *plant) {
        bool precharging = plant->precharge_on && !plant_has(plant, DEFECT_PRECHARGE_OPEN);

        if (plant->load.advice && plant->now_us >= plant->load.listens_at_us) {
                plant->load.obeyed = *plant->load.advice;
                plant->load.listens_at_us = plant->now_us + LOAD_REACTION_US;
        }
        if (plant_conducts(plant, PATH_DISCHARGE))
                plant->load_v = plant->pack_v;
        else if (plant_has(plant, DEFECT_SHORT_CIRCUIT) || (!precharging && plant->load_v < 1e-6))
                plant->load_v = 0;
        else if (precharging)
                plant->load_v +=
                        (plant->pack_v - plant->load_v) * -expm1(-1000 * TICK_S / plant->board.precharge_ms);
        else
                plant->load_v -= plant->load_v * (TICK_S / LOAD_DISCHARGE_S);
}

void plant_tick(struct plant *plant) {
        for (unsigned i = 0; i < plant->cells; i++)
                tick_cell(plant, &plant->cell[i], plant->wire_open[i]);
        tick_load(plant);
        plant_settle(plant);
}

static void set_defect(struct plant *plant, enum defect defect, unsigned number, bool broken) {
        /* What was under way on a bus when it broke or healed is not the driver's doing. */
        plant->excused_until_us = plant->now_us + 2 * US_PER_S;
        if (defect == DEFECT_OPEN_WIRE) {
                plant->wire_open[number - 1] = broken;
                if (!broken)
                        plant->cell[number - 1].floating_v = 0;
        } else if (defect == DEFECT_CHAIN_BROKEN) {
                plant->broken_link = broken ? number : 0;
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
                plant->load.charger_v = action->charger_v;
                plant->load.obeys = action->obey_limits;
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
                break;
        }
        plant_settle(plant);
}

/* What goes out of a cell through its sense wires. */
static double drawn_a(const struct plant *plant, unsigned cell, bool with_bleeding) {
        if (cell >= plant->cells)
                return 0;
        return (with_bleeding && plant->cell[cell].bleeding
                        ? plant->cell[cell].voltage_v / plant->board.bleed_ohm
                        : 0) -
               plant->cell[cell].transfer_a;
}

/* Neighbours share a wire, so one's current lowers its own reading and raises theirs. */
static double sensed_v(const struct plant *plant, unsigned cell, bool with_bleeding) {
        double volts = plant->cell[cell].voltage_v - plant->cell[cell].floating_v +
                       (cell > 0 ? plant->cell[cell - 1].floating_v : 0);

        if (plant->board.tap_mohm == 0)
                return volts;
        return volts -
               plant->board.tap_mohm / 1000 *
                       (2 * drawn_a(plant, cell, with_bleeding) - drawn_a(plant, cell - 1, with_bleeding) -
                        drawn_a(plant, cell + 1, with_bleeding));
}

double plant_sensed_v(const struct plant *plant, unsigned cell) {
        return sensed_v(plant, cell, true);
}

double plant_sensed_unbled_v(const struct plant *plant, unsigned cell) {
        return sensed_v(plant, cell, false);
}

double plant_sensor_c(const struct plant *plant, unsigned sensor) {
        if (!isnan(plant->forced_sensor_c[sensor]))
                return plant->forced_sensor_c[sensor];
        /* The sensors are spread evenly along the pack. */
        return plant->played
                       ? plant->played->temp_c
                       : plant->cell[(2 * sensor + 1) * plant->cells / (2 * plant->sensors)].temperature_c;
}

double plant_thermistor_v(const struct plant *plant, const struct thermistor_settings *ntc, unsigned sensor) {
        if (plant->wiring[sensor] != WIRING_GOOD)
                return plant->wiring[sensor] == WIRING_OPEN ? ntc->supply_v : 0;

        double ohm = ntc->r25_ohm *
                     exp(ntc->beta_k / (plant_sensor_c(plant, sensor) + 273.15) - ntc->beta_k / 298.15);
        return ntc->supply_v * ohm / (ohm + ntc->pullup_ohm);
}

void plant_violation(struct plant *plant, const char *what) {
        if (plant->now_us < plant->excused_until_us || plant_has(plant, DEFECT_SPI_CORRUPT) ||
            plant_has(plant, DEFECT_I2C_CORRUPT))
                return;
        if (plant->violations++ == 0)
                plant->first_violation = what;
}
