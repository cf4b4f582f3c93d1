/* The switches, and the load, charger and host beyond them. */
#include <math.h>

#include "sim/parallel_bus.h"

#define SHORT_CIRCUIT_OHM 0.005
#define CABLE_OHM 0.005
#define LOAD_DISCHARGE_S 2.0
#define LOAD_REACTION_US US_PER_S
/* A converter's capacitors carry the host this long. */
#define HOST_HOLD_UP_US (100 * US_PER_MS)

static bool switch_has(const struct plant *plant, enum path path, enum defect of_charge,
                       enum defect of_discharge) {
        if (plant->single_contactor)
                return plant_has(plant, of_charge) || plant_has(plant, of_discharge);
        return plant_has(plant, path == PATH_CHARGE ? of_charge : of_discharge);
}

bool plant_switch_is_closed(const struct plant *plant, enum path path) {
        if (switch_has(plant, path, DEFECT_CHARGE_SWITCH_WELDED, DEFECT_DISCHARGE_SWITCH_WELDED))
                return true;
        return plant->switch_on[path] &&
               !switch_has(plant, path, DEFECT_CHARGE_SWITCH_DEAD, DEFECT_DISCHARGE_SWITCH_DEAD);
}

bool plant_conducts(const struct plant *plant, enum path path) {
        if (plant_switch_is_closed(plant, path))
                return true;
        /* A FET blocks one direction whatever the other does. A contactor passes both. */
        return plant->board.ports == 1 && !plant->has_fets &&
               plant_switch_is_closed(plant, path_opposite(path));
}

double plant_body_diode_a(const struct plant *plant) {
        enum path against = plant->current_a > 0 ? PATH_DISCHARGE : PATH_CHARGE;

        if (!plant->has_fets || plant->board.ports != 1)
                return 0;
        if (plant_switch_is_closed(plant, against) || plant->diode_bypassed[against])
                return 0;
        return fabs(plant->current_a);
}

static double allowed_demand_a(const struct plant_load *load) {
        const double *limit_a = load->obeyed.current_a;

        if (!load->habits.obeys || load->habits.follows == FOLLOWS_VOLTAGE)
                return load->demand_a;
        return clamp(load->demand_a, -fmax(limit_a[PATH_DISCHARGE], load->habits.leak_a),
                     fmax(limit_a[PATH_CHARGE], load->habits.leak_a));
}

static double charger_ceiling_v(const struct plant_load *load) {
        double ceiling_v = load->habits.charger_v > 0 ? load->habits.charger_v : INFINITY;

        if (!load->habits.obeys || load->habits.follows == FOLLOWS_CURRENT)
                return ceiling_v;
        return fmin(ceiling_v, load->obeyed.charge_voltage_v - load->habits.stops_short_v);
}

/* What takes the pack down to the voltage limit; 0 for a pack below it. */
static double drain_current_a(const struct plant *plant, double emf_v, double resistance_ohm) {
        const struct plant_load *load = &plant->load;

        if (!load->habits.drains_to_limit || !plant_conducts(plant, PATH_DISCHARGE))
                return 0;
        return clamp((charger_ceiling_v(load) - emf_v) / resistance_ohm,
                     -load->obeyed.current_a[PATH_DISCHARGE], 0);
}

static double load_current_a(const struct plant *plant, double emf_v, double resistance_ohm) {
        double demand_a = allowed_demand_a(&plant->load);
        double drain_a = drain_current_a(plant, emf_v, resistance_ohm);

        if (plant->accessories.is_cut_off[demand_a > 0 ? PATH_CHARGE : PATH_DISCHARGE])
                return 0;
        if (drain_a < fmin(demand_a, 0))
                return drain_a;
        if (!plant_conducts(plant, demand_a > 0 ? PATH_CHARGE : PATH_DISCHARGE))
                return 0;
        if (demand_a > 0)
                return clamp((charger_ceiling_v(&plant->load) - emf_v) / resistance_ohm, 0, demand_a);
        return clamp(-emf_v / resistance_ohm, demand_a, 0);
}

static bool is_precharging(const struct plant *plant) {
        return plant->precharge_on && !plant_has(plant, DEFECT_PRECHARGE_OPEN);
}

/* What the load takes without being asked: its standing draw, or the precharge. */
static double passive_current_a(const struct plant *plant, double emf_v) {
        const struct scenario_board *board = &plant->board;

        if (plant_conducts(plant, PATH_DISCHARGE))
                return -emf_v / board->load_ohm;
        if (is_precharging(plant) && (board->load_uf > 0 || isfinite(board->load_ohm)))
                return -fmax(emf_v - plant->load_v, 0) / board->precharge_ohm;
        return 0;
}

static double heater_a(const struct plant *plant) {
        if (!plant->accessories.heater_on || plant_has(plant, DEFECT_HEATER_OPEN))
                return 0;
        return plant->accessories.heater_a;
}

/* What the heater gets from a charger that cannot reach the cells, or is on the heater's side anyway. */
static double heater_from_charger_a(const struct plant *plant) {
        enum heater_supply supply = plant->accessories.heater_supply;
        bool shares_terminals = supply == HEATER_ON_LOAD && plant->board.ports == 1;

        if (supply == HEATER_ON_CHARGER || (shares_terminals && !plant_conducts(plant, PATH_CHARGE)))
                return clamp(allowed_demand_a(&plant->load), 0, heater_a(plant));
        return 0;
}

static double heater_from_pack_a(const struct plant *plant) {
        if (!plant->accessories.heater_on || plant->accessories.heater_supply != HEATER_ON_LOAD)
                return 0;
        return plant_conducts(plant, PATH_DISCHARGE) ? heater_a(plant) - heater_from_charger_a(plant) : 0;
}

double port_heating_w(const struct plant *plant) {
        if (!plant->accessories.heater_on)
                return 0;
        if (plant->accessories.heater_supply == HEATER_SEPARATE)
                return heater_a(plant) * plant->emf_v;
        return (heater_from_charger_a(plant) + heater_from_pack_a(plant)) * plant->emf_v;
}

static double shared_bus_v(const struct parallel_bus *bus) {
        const struct plant_load *inverter = &bus->plants[0]->load;

        return parallel_bus_voltage_v(bus, allowed_demand_a(inverter), charger_ceiling_v(inverter));
}

double port_current_a(const struct plant *plant, double emf_v, double resistance_ohm) {
        if (plant_has(plant, DEFECT_SHORT_CIRCUIT) && plant_conducts(plant, PATH_DISCHARGE))
                return -emf_v / (resistance_ohm + SHORT_CIRCUIT_OHM);
        if (plant->bus)
                return parallel_bus_current_a(plant, shared_bus_v(plant->bus));
        return load_current_a(plant, emf_v, resistance_ohm) + passive_current_a(plant, emf_v) -
               heater_from_pack_a(plant);
}

static void precharge(struct plant *plant) {
        const struct scenario_board *board = &plant->board;
        /* A load that draws already divides the voltage with the resistor. */
        double share = 1 / (1 + board->precharge_ohm / board->load_ohm);
        double time_constant_s = board->load_uf > 0 ? board->precharge_ohm * board->load_uf * 1e-6
                                                    : board->precharge_ms / 1000;

        plant->load_v +=
                (share * plant->pack_v - plant->load_v) * -expm1(-PLANT_TICK_S / (share * time_constant_s));
}

static void connect_load(struct plant *plant, double resistance_ohm) {
        double loop_ohm = resistance_ohm + CABLE_OHM;

        if (plant->board.load_uf > 0 && plant->load_v < 0.99 * plant->pack_v)
                plant->inrush = (struct inrush){ .peak_a = (plant->pack_v - plant->load_v) / loop_ohm,
                                                 .time_constant_us = loop_ohm * plant->board.load_uf };
        plant->load_v = plant->pack_v;
}

static void tick_load_voltage(struct plant *plant, double resistance_ohm) {
        bool shorted = plant_has(plant, DEFECT_SHORT_CIRCUIT);

        plant->inrush.peak_a = 0;
        if (plant_conducts(plant, PATH_DISCHARGE))
                connect_load(plant, resistance_ohm);
        else if (is_precharging(plant) && !shorted)
                precharge(plant);
        else if (shorted || plant->load_v < 1e-6)
                plant->load_v = 0;
        else
                plant->load_v -= plant->load_v * (PLANT_TICK_S / LOAD_DISCHARGE_S);
}

/* The mean of the packs that are precharging; 0 if none is. */
static double precharging_v(const struct parallel_bus *bus) {
        double sum_v = 0, count = 0;

        for (unsigned i = 0; i < bus->count; i++) {
                if (!is_precharging(bus->plants[i]))
                        continue;
                sum_v += bus->plants[i]->pack_v;
                count++;
        }
        return count > 0 ? sum_v / count : 0;
}

/* While nothing holds the bus, each plant moves its capacitors for a share of the time. */
static void tick_shared_voltage(struct plant *plant) {
        struct parallel_bus *bus = plant->bus;
        double bus_v = shared_bus_v(bus);

        if (isnan(bus_v)) {
                double towards_v = precharging_v(bus);
                double time_constant_s = towards_v > 0 ? plant->board.precharge_ms / 1000 : LOAD_DISCHARGE_S;

                bus_v = towards_v +
                        (bus->floating_v - towards_v) * exp(-PLANT_TICK_S / bus->count / time_constant_s);
        }
        plant->load_v = bus->floating_v = bus_v < 1e-6 ? 0 : bus_v;
}

static bool feeds_host(const struct plant *plant) {
        if (plant_has(plant, DEFECT_SHORT_CIRCUIT))
                return false;
        if (plant->board.host_supply == HOST_ON_LOAD_OR_CHARGER && plant->load.demand_a > 0)
                return true;
        return plant_conducts(plant, PATH_DISCHARGE);
}

bool plant_host_has_power(const struct plant *plant) {
        /* Until the pack first feeds it, a host runs from the supply with which it was set up. */
        if (plant->board.host_supply == HOST_SEPARATE || plant->host_fed_at_us == NEVER)
                return true;
        return plant->now_us - plant->host_fed_at_us <= HOST_HOLD_UP_US;
}

void port_tick(struct plant *plant, double resistance_ohm) {
        struct plant_load *load = &plant->load;

        if (load->advice && plant->now_us >= load->listens_at_us) {
                load->obeyed = *load->advice;
                load->listens_at_us = plant->now_us + LOAD_REACTION_US;
        }
        if (plant->bus)
                tick_shared_voltage(plant);
        else
                tick_load_voltage(plant, resistance_ohm);
        if (plant->board.host_supply != HOST_SEPARATE && feeds_host(plant))
                plant->host_fed_at_us = plant->now_us;
}
