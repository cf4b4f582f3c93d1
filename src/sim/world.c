#include "sim/world.h"

#include <math.h>

#define TICK_S (WORLD_TICK_US * 1e-6)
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

void world_init(struct world *world, const struct scenario *scenario, const struct pack_settings *pack,
                unsigned sensors) {
        *world = (struct world){
                .model = pack_cell_model(pack),
                .board = scenario->board,
                .cells = pack->cells,
                .sensors = sensors,
                .random = scenario->seed,
                .bleed_duty = 1,
                .ambient_c = scenario->ambient_c,
        };
        for (unsigned i = 0; i < world->cells; i++) {
                const struct scenario_cell *cell = &scenario->cells[i];

                world->cell[i] = (struct world_cell){
                        .capacity_ah = cell->capacity_ah,
                        .resistance_ohm = cell->resistance_mohm / 1000,
                        .soc_pct = cell->soc_pct,
                        .temperature_c = cell->temperature_c,
                        .forced_v = NAN,
                        .emf_v = cell_model_ocv_v(world->model, cell->soc_pct),
                };
        }
        for (unsigned i = 0; i < sensors; i++) {
                world->forced_sensor_c[i] = NAN;
                world->wiring[i] = WIRING_GOOD;
        }
        world_settle(world);
}

bool world_conducts(const struct world *world, enum path path) {
        return world_has(world, DEFECT_CHARGE_SWITCH_WELDED + path) ||
               (world->switch_on[path] && !world_has(world, DEFECT_CHARGE_SWITCH_DEAD + path));
}

static double load_current_a(const struct world *world, double emf_v, double resistance_ohm) {
        const struct world_load *load = &world->load;
        double demand_a = load->demand_a, ceiling_v = load->charger_v > 0 ? load->charger_v : INFINITY;

        if (world_has(world, DEFECT_SHORT_CIRCUIT) && world_conducts(world, PATH_DISCHARGE))
                return -emf_v / (resistance_ohm + SHORT_CIRCUIT_OHM);
        if (load->obeys) {
                demand_a = clamp(demand_a, -load->obeyed.current_a[PATH_DISCHARGE],
                                 load->obeyed.current_a[PATH_CHARGE]);
                ceiling_v = fmin(ceiling_v, load->obeyed.charge_voltage_v);
        }
        if (!world_conducts(world, demand_a > 0 ? PATH_CHARGE : PATH_DISCHARGE))
                return 0;
        if (demand_a > 0)
                return clamp((ceiling_v - emf_v) / resistance_ohm, 0, demand_a);
        return clamp(-emf_v / resistance_ohm, demand_a, 0);
}

void world_settle(struct world *world) {
        double emf_v = 0, resistance_ohm = 0;

        for (unsigned i = 0; i < world->cells; i++) {
                emf_v += world->cell[i].emf_v;
                resistance_ohm += world->cell[i].resistance_ohm;
        }
        world->current_a =
                world->played ? world->played->current_a : load_current_a(world, emf_v, resistance_ohm);
        world->pack_v = 0;
        for (unsigned i = 0; i < world->cells; i++) {
                struct world_cell *cell = &world->cell[i];
                double natural_v = world->played ? world->played->voltage_v
                                                 : cell->emf_v + world->current_a * cell->resistance_ohm;

                cell->voltage_v =
                        isnan(cell->forced_v) ? clamp(natural_v, 0, SIM_MAX_CELL_V) : cell->forced_v;
                world->pack_v += cell->voltage_v;
        }
}

static void tick_cell(struct world *world, struct world_cell *cell, bool wire_open) {
        double bleed_a = cell->bleeding ? world->bleed_duty * cell->voltage_v / world->board.bleed_ohm : 0;
        double current_a = world->current_a - bleed_a + cell->transfer_a,
               drop_v = current_a * cell->resistance_ohm;

        cell->bled_ah += bleed_a * (TICK_S / S_PER_H);
        world->bleed_loss_j += bleed_a * cell->voltage_v * TICK_S;
        world->balancer_loss_j -= cell->transfer_a * cell->emf_v * TICK_S;
        cell->soc_pct += current_a * (100 * TICK_S / S_PER_H) / cell->capacity_ah;
        cell->polarisation_v +=
                (drop_v * POLARISATION_SHARE - cell->polarisation_v) * (TICK_S / POLARISATION_S);
        /* A decay that ran on into denormal numbers would slow every tick. */
        if (fabs(cell->polarisation_v) < 1e-12)
                cell->polarisation_v = 0;
        cell->temperature_c += current_a * (drop_v + cell->polarisation_v) *
                                       (TICK_S / HEAT_CAPACITY_J_PER_K_AH) / cell->capacity_ah +
                               (world->ambient_c - cell->temperature_c) * (TICK_S / COOLING_S);
        cell->emf_v = clamp(cell_model_ocv_v(world->model, cell->soc_pct) + cell->polarisation_v, 0,
                            SIM_MAX_CELL_V);
        if (wire_open)
                cell->floating_v =
                        fmin(cell->floating_v +
                                     (world->draining_taps ? TAP_DRAIN_V_PER_S : TAP_LEAK_V_PER_S) * TICK_S,
                             cell->voltage_v);
}

static void tick_load(struct world *world) {
        bool precharging = world->precharge_on && !world_has(world, DEFECT_PRECHARGE_OPEN);

        if (world->load.advice && world->now_us >= world->load.listens_at_us) {
                world->load.obeyed = *world->load.advice;
                world->load.listens_at_us = world->now_us + LOAD_REACTION_US;
        }
        if (world_conducts(world, PATH_DISCHARGE))
                world->load_v = world->pack_v;
        else if (world_has(world, DEFECT_SHORT_CIRCUIT) || (!precharging && world->load_v < 1e-6))
                world->load_v = 0;
        else if (precharging)
                world->load_v +=
                        (world->pack_v - world->load_v) * -expm1(-1000 * TICK_S / world->board.precharge_ms);
        else
                world->load_v -= world->load_v * (TICK_S / LOAD_DISCHARGE_S);
}

void world_tick(struct world *world) {
        for (unsigned i = 0; i < world->cells; i++)
                tick_cell(world, &world->cell[i], world->wire_open[i]);
        tick_load(world);
        world_settle(world);
}

static void set_defect(struct world *world, enum defect defect, unsigned number, bool broken) {
        /* What was under way on a bus when it broke or healed is not the driver's doing. */
        world->excused_until_us = world->now_us + 2 * US_PER_S;
        if (defect == DEFECT_OPEN_WIRE) {
                world->wire_open[number - 1] = broken;
                if (!broken)
                        world->cell[number - 1].floating_v = 0;
        } else if (defect == DEFECT_CHAIN_BROKEN) {
                world->broken_link = broken ? number : 0;
        } else if (defect_target(defect) == TARGET_SENSOR) {
                enum sensor_wiring wiring = defect == DEFECT_THERMISTOR_OPEN ? WIRING_OPEN : WIRING_SHORTED;

                world->wiring[number - 1] = broken ? wiring : WIRING_GOOD;
        } else if (broken) {
                world->defects |= UINT64_C(1) << defect;
        } else {
                world_consume(world, defect);
        }
}

void world_apply(struct world *world, const struct sim_action *action) {
        switch (action->kind) {
        case SIM_SET_LOAD:
                world->load.demand_a = action->value;
                world->load.charger_v = action->charger_v;
                world->load.obeys = action->obey_limits;
                break;
        case SIM_SET_AMBIENT:
                world->ambient_c = action->value;
                break;
        case SIM_FORCE_CELL:
                world->cell[action->number - 1].forced_v = action->value;
                break;
        case SIM_FORCE_SENSOR:
                world->forced_sensor_c[action->number - 1] = action->value;
                break;
        case SIM_INJECT:
        case SIM_REPAIR:
                set_defect(world, action->defect, action->number, action->kind == SIM_INJECT);
                break;
        case SIM_STEP_CLOCK:
                break;
        }
        world_settle(world);
}

/* What goes out of a cell through its sense wires. */
static double drawn_a(const struct world *world, unsigned cell, bool with_bleeding) {
        if (cell >= world->cells)
                return 0;
        return (with_bleeding && world->cell[cell].bleeding
                        ? world->cell[cell].voltage_v / world->board.bleed_ohm
                        : 0) -
               world->cell[cell].transfer_a;
}

/* Neighbours share a wire, so one's current lowers its own reading and raises theirs. */
static double sensed_v(const struct world *world, unsigned cell, bool with_bleeding) {
        double volts = world->cell[cell].voltage_v - world->cell[cell].floating_v +
                       (cell > 0 ? world->cell[cell - 1].floating_v : 0);

        if (world->board.tap_mohm == 0)
                return volts;
        return volts -
               world->board.tap_mohm / 1000 *
                       (2 * drawn_a(world, cell, with_bleeding) - drawn_a(world, cell - 1, with_bleeding) -
                        drawn_a(world, cell + 1, with_bleeding));
}

double world_sensed_v(const struct world *world, unsigned cell) {
        return sensed_v(world, cell, true);
}

double world_sensed_unbled_v(const struct world *world, unsigned cell) {
        return sensed_v(world, cell, false);
}

double world_sensor_c(const struct world *world, unsigned sensor) {
        if (!isnan(world->forced_sensor_c[sensor]))
                return world->forced_sensor_c[sensor];
        /* The sensors are spread evenly along the pack. */
        return world->played
                       ? world->played->temp_c
                       : world->cell[(2 * sensor + 1) * world->cells / (2 * world->sensors)].temperature_c;
}

double world_thermistor_v(const struct world *world, const struct thermistor_settings *ntc, unsigned sensor) {
        if (world->wiring[sensor] != WIRING_GOOD)
                return world->wiring[sensor] == WIRING_OPEN ? ntc->supply_v : 0;

        double ohm = ntc->r25_ohm *
                     exp(ntc->beta_k / (world_sensor_c(world, sensor) + 273.15) - ntc->beta_k / 298.15);
        return ntc->supply_v * ohm / (ohm + ntc->pullup_ohm);
}

void world_violation(struct world *world, const char *what) {
        if (world->now_us < world->excused_until_us || world_has(world, DEFECT_SPI_CORRUPT) ||
            world_has(world, DEFECT_I2C_CORRUPT))
                return;
        if (world->violations++ == 0)
                world->first_violation = what;
}
