/* Warns of settings that defeat protection or balancing. They are not refused, since a config that worked
 * must go on working. */
#include <math.h>
#include <stdio.h>

#include "config/reader/reader.h"
#include "config/tables.h"

/* Longer than these, a delay lets the harm be done first. */
#define MAX_VOLTAGE_DELAY_MS 10000
#define MAX_CURRENT_DELAY_MS 30000
#define MAX_TEMPERATURE_DELAY_MS 60000
#define MAX_CHECK_DELAY_MS 30000
#define MAX_TRIPS 20
#define MAX_CHARGE_CRATE 5.0
#define MAX_DISCHARGE_CRATE 40.0
#define MAX_LEAK_CRATE 0.2
/* The default allows three times the trip level; this is ten times. */
#define MAX_I2T_TIMES_TRIP 10.0
#define MAX_WATCHDOG_S 300

// clang-format off
/* The levels beyond which no common lithium cell is safe, or a check no longer finds anything. */
static const struct risky_level {
        enum fault fault;
        double level, hard_level; /* the second for the protector's limit */
        const char *risk;
} risky_levels[] = {
        { FAULT_CHARGE_UNDERTEMPERATURE,    0,   -10, "charging below freezing plates lithium, which can short a cell later" },
        { FAULT_CHARGE_OVERTEMPERATURE,     60,  70,  "charging so hot a cell can start a thermal runaway" },
        { FAULT_DISCHARGE_OVERTEMPERATURE,  70,  80,  "so hot a cell is close to a thermal runaway" },
        { FAULT_DISCHARGE_UNDERTEMPERATURE, -30, -40, "so cold a cell is damaged by a load" },
        { FAULT_CELL_MISMATCH,              0.2, NAN, "a front end could read a cell that much too low, and overcharge it" },
        { FAULT_STACK_MISMATCH,             10,  NAN, "a front end could read every cell that much too low, and overcharge them" },
        { FAULT_OPEN_WIRE,                  1,   NAN, "a loose sense wire would pass for a cell's true voltage" },
        { FAULT_RECOVERY_FAILED,            10,  NAN, "a cell that is shorted inside would be charged for hours" },
};
// clang-format on

static const char *key_of(enum fault fault, const char *key, char path[SETTING_PATH_MAX]) {
        snprintf(path, SETTING_PATH_MAX, "protection.%s.%s", fault_rules[fault].name, key);
        return path;
}

static const char *hard_key_of(enum hard_limit limit, char path[SETTING_PATH_MAX]) {
        snprintf(path, SETTING_PATH_MAX, "protector.limits.%s", config_hard_limit_name(limit));
        return path;
}

static void check_level(struct reader *reader, const struct config *config, const struct risky_level *risky) {
        double trip = config->pack.protection.faults[risky->fault].trip;
        char path[SETTING_PATH_MAX];

        config_level_path(risky->fault, "trip", path);
        if (fault_is_beyond(risky->fault, trip, risky->level))
                reader_warning(reader, path, "%s = %g is beyond %g %s: %s", path, trip, risky->level,
                               fault_rules[risky->fault].unit, risky->risk);
        for (enum hard_limit limit = 0; limit < HARD_LIMIT_COUNT; limit++) {
                double hard = config->board.protector.limits[limit];

                if (config_hard_limit_fault(limit) != risky->fault ||
                    !reader_has(reader, hard_key_of(limit, path)))
                        continue;
                if (fault_is_beyond(risky->fault, hard, risky->hard_level))
                        reader_warning(reader, path, "%s = %g is no protection if bmsd fails: %s", path, hard,
                                       risky->risk);
        }
}

static unsigned max_delay_ms(enum fault fault) {
        if (quantity_is_cell_voltage(fault_rules[fault].quantity))
                return MAX_VOLTAGE_DELAY_MS;
        if (CURRENT_LIMITS & FAULT_BIT(fault))
                return MAX_CURRENT_DELAY_MS;
        if (TEMPERATURE_LIMITS & FAULT_BIT(fault))
                return MAX_TEMPERATURE_DELAY_MS;
        return fault == FAULT_SHORT_CIRCUIT ? 0 : MAX_CHECK_DELAY_MS;
}

static void check_reaction(struct reader *reader, enum fault fault, const struct fault_settings *settings) {
        const struct fault_rule *rule = &fault_rules[fault];
        char path[SETTING_PATH_MAX];

        if (rule->opens == OPENS_NOTHING)
                return;
        if (settings->delay_ms > max_delay_ms(fault))
                reader_warning(reader, key_of(fault, "delay_ms", path),
                               "%s = %u leaves the pack in use for that long while %s; use %u ms or less",
                               path, settings->delay_ms, rule->meaning, max_delay_ms(fault));
        if (rule->defaults.latch && !settings->latch)
                reader_warning(
                        reader, key_of(fault, "latch", path),
                        "%s = false puts the pack back into use, with nobody having looked, after this: %s",
                        path, rule->meaning);

        bool retries_for_ever = settings->max_trips == 0 || settings->max_trips > MAX_TRIPS;
        if (rule->defaults.max_trips > 0 && !settings->latch && retries_for_ever)
                reader_warning(reader, key_of(fault, "max_trips", path),
                               "%s = %u lets the switches turn on again and again into the same fault, which "
                               "wears them until they weld",
                               path, settings->max_trips);
}

static void check_current(struct reader *reader, const struct pack_settings *pack, enum fault fault,
                          double max_crate, const char *risk) {
        double trip_a = pack->protection.faults[fault].trip;
        char path[SETTING_PATH_MAX];

        config_level_path(fault, "trip", path);
        if (trip_a > max_crate * pack->capacity_ah && reader_has(reader, path))
                reader_warning(reader, path, "%s = %g is %.2g times the capacity: %s", path, trip_a,
                               trip_a / pack->capacity_ah, risk);
}

static void check_currents(struct reader *reader, const struct pack_settings *pack) {
        char path[SETTING_PATH_MAX];

        check_current(reader, pack, FAULT_CHARGE_OVERCURRENT, MAX_CHARGE_CRATE,
                      "few cells take such a charge without plating lithium");
        check_current(reader, pack, FAULT_DISCHARGE_OVERCURRENT, MAX_DISCHARGE_CRATE,
                      "few cells give that without overheating");
        check_current(reader, pack, FAULT_CHARGE_LIMIT_IGNORED, MAX_LEAK_CRATE,
                      "a charger that ignores its limit would go unnoticed");
        check_current(reader, pack, FAULT_RECOVERY_OVERCURRENT, MAX_LEAK_CRATE,
                      "a deeply discharged cell would be charged too fast");
        check_current(reader, pack, FAULT_CHARGE_SWITCH_STUCK, MAX_LEAK_CRATE,
                      "a welded switch would go unnoticed");
        check_current(reader, pack, FAULT_DISCHARGE_SWITCH_STUCK, MAX_LEAK_CRATE,
                      "a welded switch would go unnoticed");
        for (enum fault fault = 0; fault < FAULT_COUNT; fault++) {
                const struct fault_settings *limit = &pack->protection.faults[fault];

                if (limit->i2t_a2s >
                    square(MAX_I2T_TIMES_TRIP * limit->trip) * fmax(limit->delay_ms / 1000.0, 1))
                        reader_warning(reader, key_of(fault, "i2t_a2s", path),
                                       "%s = %g is so large that short, heavy pulses can overheat the wiring",
                                       path, limit->i2t_a2s);
        }
}

static void check_hard_limits(struct reader *reader, const struct config *config) {
        static const struct {
                enum hard_limit limit;
                double max_ms;
        } delays[] = { { HARD_VOLTAGE_DELAY_MS, MAX_VOLTAGE_DELAY_MS },
                       { HARD_TEMPERATURE_DELAY_MS, MAX_TEMPERATURE_DELAY_MS } };
        const struct cell_model *model = &config->pack.cell_model;
        const double *limits = config->board.protector.limits;
        char path[SETTING_PATH_MAX];

        if (limits[HARD_OVERVOLTAGE_V] > model->highest_trip_v)
                reader_warning(
                        reader, hard_key_of(HARD_OVERVOLTAGE_V, path),
                        "%s = %g lets \"%s\" cells be overcharged if bmsd fails; use %g V per cell or less",
                        path, limits[HARD_OVERVOLTAGE_V], model->name, model->highest_trip_v);
        if (limits[HARD_UNDERVOLTAGE_V] < model->lowest_trip_v)
                reader_warning(reader, hard_key_of(HARD_UNDERVOLTAGE_V, path),
                               "%s = %g lets \"%s\" cells be ruined by a load if bmsd fails; use %g V per "
                               "cell or more",
                               path, limits[HARD_UNDERVOLTAGE_V], model->name, model->lowest_trip_v);
        for (size_t i = 0; i < COUNT_OF(delays); i++)
                if (reader_has(reader, hard_key_of(delays[i].limit, path)) &&
                    limits[delays[i].limit] > delays[i].max_ms)
                        reader_warning(
                                reader, path,
                                "%s = %g lets the harm be done before the protector trips; use %g ms or less",
                                path, limits[delays[i].limit], delays[i].max_ms);
        if (config->board.protector.host_watchdog_s > MAX_WATCHDOG_S)
                reader_warning(reader, "protector.host_watchdog_s",
                               "protector.host_watchdog_s = %u leaves only the hard limits in force for that "
                               "long if the host hangs",
                               config->board.protector.host_watchdog_s);
}

static void check_switches(struct reader *reader, const struct config *config) {
        const struct board_settings *board = &config->board;
        bool contactors = board->switch_driver == SWITCHES_CONTACTORS;

        if (contactors && !board->lines[LINE_HEARTBEAT].present)
                reader_warning(reader, "switches.driver",
                               "without switches.heartbeat_gpio and a watchdog relay, the contactors stay "
                               "on if the host hangs, and %s",
                               board->protector.present ? "the protector cannot switch them off"
                                                        : "nothing protects the pack");
        if (contactors && config->pack.switches.stop_timeout_ms < 1000)
                reader_warning(reader, "switches.stop_timeout_ms",
                               "switches.stop_timeout_ms = %u is over before an inverter has heard its "
                               "limit, so the contactors break the full current",
                               config->pack.switches.stop_timeout_ms);
        if (board->on_stop != STOP_HOLD || !board->protector.present)
                return;
        if (board->protector.charge_enable_gpio.present)
                reader_warning(reader, "switches.on_stop",
                               "with low-side FETs, on_stop = \"hold\" cannot keep them on: each start "
                               "switches them off until the first scan");

        struct protector_capabilities capabilities = board_protector_capabilities(board, config->pack.cells);
        const double *hard = capabilities.limits;
        if (isnan(hard[HARD_CHARGE_OVERTEMPERATURE_C]))
                reader_warning(reader, "switches.on_stop",
                               "with on_stop = \"hold\" the pack stays on while bmsd is stopped, and this "
                               "protector then watches %s",
                               isnan(hard[HARD_CHARGE_OVERCURRENT_A])
                                       ? "neither temperature nor charge current"
                                       : "no temperature");
}

/* Every fault that switches discharging off, and the owner's own ban, takes the supply of such a host. */
static void check_host_supply(struct reader *reader, const struct board_settings *board) {
        bool is_given = reader_has(reader, "switches.host_supply");

        if (is_given && board->host_supply == HOST_ON_LOAD)
                reader_warning(reader, "switches.host_supply",
                               "with host_supply = \"load\", whatever switches discharging off%s also stops "
                               "the host, and then "
                               "nothing switches it on again; feed the host from the charger as well",
                               board->on_stop == STOP_OPEN ? ", a stop or restart of bmsd too," : "");
        if (!is_given && board->on_stop == STOP_HOLD)
                reader_warning(reader, "switches.on_stop",
                               "a host that runs from the pack's output stops when discharging is switched "
                               "off, and then nothing "
                               "switches it on again; say how the host is fed, in switches.host_supply");
}

static void check_bleeding(struct reader *reader, const struct pack_settings *pack) {
        const struct balancing_settings *balancing = &pack->balancing;
        double full_v = fmin(pack->limits.absorption_v, limits_highest_cell_v(&pack->protection));
        double imbalance_v = pack->protection.faults[FAULT_CELL_IMBALANCE].trip;

        if (balancing->floor_v >= full_v)
                reader_warning(reader, "balancing.floor_v",
                               "balancing.floor_v = %g is not below the %g V that the cells are charged to, "
                               "so they are never balanced",
                               balancing->floor_v, full_v);
        if (balancing->policy == POLICY_HIGHEST && balancing->threshold_v >= imbalance_v)
                reader_warning(reader, "balancing.threshold_v",
                               "balancing.threshold_v = %g is not below the %g V at which cell_imbalance "
                               "stops it, so the cells are never balanced",
                               balancing->threshold_v, imbalance_v);
        if (balancing->max_temperature_c < REFERENCE_C)
                reader_warning(reader, "balancing.max_temperature_c",
                               "balancing.max_temperature_c = %g is below room temperature, so the cells are "
                               "seldom balanced",
                               balancing->max_temperature_c);
        if (pack->protection.faults[FAULT_DIE_OVERTEMPERATURE].trip < 2 * REFERENCE_C)
                reader_warning(reader, "protection.die_overtemperature.trip_c",
                               "protection.die_overtemperature.trip_c = %g leaves no room for the heat of "
                               "bleeding, so the cells are seldom balanced",
                               pack->protection.faults[FAULT_DIE_OVERTEMPERATURE].trip);
}

static void check_active_balancer(struct reader *reader, const struct pack_settings *pack) {
        const struct active_settings *active = &pack->active;
        double empty_v = pack->protection.faults[FAULT_CELL_UNDERVOLTAGE].trip;

        if (active->min_cell_v >= pack->limits.absorption_v || active->max_cell_v <= empty_v)
                reader_warning(reader, "active_balancer",
                               "active_balancer.min_cell_v and max_cell_v leave out the pack's whole range, "
                               "so it never balances");
        if (active->max_pack_current_a == 0)
                reader_warning(reader, "active_balancer.max_pack_current_a",
                               "active_balancer.max_pack_current_a = 0 is less than the current sensor's "
                               "noise, so it seldom balances");
}

static void check_frontend(struct reader *reader, const struct frontend_settings *frontend) {
        if (reader_has(reader, "frontend.open_wire_test_s") && frontend->open_wire_test_s == 0)
                reader_warning(reader, "frontend.open_wire_test_s",
                               "with frontend.open_wire_test_s = 0, a cell whose sense wire is loose can go "
                               "on showing its last voltage");
}

void config_check_risks(struct reader *reader, const struct config *config) {
        for (size_t i = 0; i < COUNT_OF(risky_levels); i++)
                check_level(reader, config, &risky_levels[i]);
        for (enum fault fault = 0; fault < FAULT_COUNT; fault++)
                check_reaction(reader, fault, &config->pack.protection.faults[fault]);
        check_currents(reader, &config->pack);
        if (config->board.protector.present)
                check_hard_limits(reader, config);
        check_switches(reader, config);
        check_host_supply(reader, &config->board);
        if (config->pack.balancing.enabled)
                check_bleeding(reader, &config->pack);
        if (config->board.balancer.pwm.present && config->pack.active.enabled)
                check_active_balancer(reader, &config->pack);
        check_frontend(reader, &config->board.frontend);
        config_check_host(reader, &config->board);
}
