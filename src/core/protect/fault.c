#include "core/protect/fault.h"

#include <math.h>
#include <string.h>

_Static_assert(FAULT_COUNT <= 64, "a fault_set has one bit for each fault");

#define LIMIT(release_ms, trips)                                                                             \
        { NAN, NAN, NAN, 0, release_ms, trips, false }
#define CHECK(trip, release, delay_ms, release_ms)                                                           \
        { trip, release, NAN, delay_ms, release_ms, 0, false }
#define RETRIED(trip, delay_ms, release_ms, trips)                                                           \
        { trip, NAN, NAN, delay_ms, release_ms, trips, false }
#define LATCHED(trip, delay_ms)                                                                              \
        { trip, NAN, NAN, delay_ms, 1000, 0, true }

// clang-format off
const struct fault_rule fault_rules[FAULT_COUNT] = {
        [FAULT_CELL_OVERVOLTAGE] = {
                "cell_overvoltage", OPENS_CHARGE, REMEMBERED | LIFTS_ON_REVERSAL, HIGHEST_CELL_V, ABOVE,
                "V", "cell", "a cell's voltage is too high", LIMIT(1000, 5) },
        [FAULT_CELL_UNDERVOLTAGE] = {
                "cell_undervoltage", OPENS_DISCHARGE, REMEMBERED | LIFTS_ON_REVERSAL, LOWEST_CELL_V, BELOW,
                "V", "cell", "a cell's voltage is too low", LIMIT(1000, 5) },
        [FAULT_CHARGE_OVERCURRENT] = {
                "charge_overcurrent", OPENS_CHARGE, REMEMBERED, CHARGE_A, ABOVE,
                "A", NULL, "the charge current is too high", LIMIT(10000, 5) },
        [FAULT_DISCHARGE_OVERCURRENT] = {
                "discharge_overcurrent", OPENS_DISCHARGE, REMEMBERED, DISCHARGE_A, ABOVE,
                "A", NULL, "the discharge current is too high", LIMIT(10000, 5) },
        [FAULT_CHARGE_OVERTEMPERATURE] = {
                "charge_overtemperature", OPENS_CHARGE, REMEMBERED, HIGHEST_SENSOR_C, ABOVE,
                "°C", "sensor", "the pack is too hot to charge", LIMIT(1000, 0) },
        [FAULT_CHARGE_UNDERTEMPERATURE] = {
                "charge_undertemperature", OPENS_CHARGE, REMEMBERED, LOWEST_SENSOR_C, BELOW,
                "°C", "sensor", "the pack is too cold to charge", LIMIT(1000, 0) },
        [FAULT_DISCHARGE_OVERTEMPERATURE] = {
                "discharge_overtemperature", OPENS_DISCHARGE, REMEMBERED | STOPS_BALANCING, HIGHEST_SENSOR_C, ABOVE,
                "°C", "sensor", "the pack is too hot to discharge", LIMIT(1000, 0) },
        [FAULT_DISCHARGE_UNDERTEMPERATURE] = {
                "discharge_undertemperature", OPENS_DISCHARGE, REMEMBERED | STOPS_BALANCING, LOWEST_SENSOR_C, BELOW,
                "°C", "sensor", "the pack is too cold to discharge", LIMIT(1000, 0) },
        [FAULT_DIE_OVERTEMPERATURE] = {
                "die_overtemperature", OPENS_BOTH, REMEMBERED | STOPS_BALANCING, DIE_C, ABOVE,
                "°C", NULL, "a chip is too hot", CHECK(75, 65, 2000, 1000) },
        [FAULT_SHORT_CIRCUIT] = {
                "short_circuit", OPENS_DISCHARGE, REMEMBERED | STOPS_BALANCING, QUANTITY_NONE, ABOVE,
                "", NULL, "the output was shorted", { NAN, NAN, NAN, 0, 1000, 3, true } },
        [FAULT_CHARGE_LIMIT_IGNORED] = {
                "charge_limit_ignored", OPENS_CHARGE, 0, QUANTITY_NONE, ABOVE,
                "A", NULL, "the charger goes on although its limit is 0 A", RETRIED(NAN, 10000, 10000, 0) },

        [FAULT_MEASUREMENT_STALE] = {
                "measurement_stale", OPENS_BOTH, STOPS_BALANCING, QUANTITY_NONE, ABOVE,
                "", "cell", "a voltage, temperature or current has no valid reading", CHECK(NAN, NAN, 2000, 1000) },
        [FAULT_MEASUREMENT_STUCK] = {
                "measurement_stuck", OPENS_BOTH, STOPS_BALANCING, QUANTITY_NONE, ABOVE,
                "", NULL, "a chip answers but has stopped measuring", CHECK(NAN, NAN, 2000, 1000) },
        [FAULT_OPEN_WIRE] = {
                "open_wire", OPENS_BOTH, STOPS_BALANCING, QUANTITY_NONE, ABOVE,
                "V", "cell", "a sense wire of a cell is open", CHECK(0.3, NAN, 1000, 10000) },
        [FAULT_THERMISTOR_OPEN] = {
                "thermistor_open", OPENS_BOTH, STOPS_BALANCING, QUANTITY_NONE, ABOVE,
                "", "sensor", "a thermistor is disconnected", CHECK(NAN, NAN, 2000, 1000) },
        [FAULT_THERMISTOR_SHORTED] = {
                "thermistor_shorted", OPENS_BOTH, STOPS_BALANCING, QUANTITY_NONE, ABOVE,
                "", "sensor", "a thermistor is shorted, or far too hot", CHECK(NAN, NAN, 2000, 1000) },
        [FAULT_STACK_MISMATCH] = {
                "stack_mismatch", OPENS_BOTH, STOPS_BALANCING, STACK_ERROR_PCT, ABOVE,
                "%", NULL, "the cells do not add up to the stack voltage", CHECK(4, 3.5, 5000, 5000) },
        [FAULT_CELL_MISMATCH] = {
                "cell_mismatch", OPENS_BOTH, STOPS_BALANCING, WITNESS_ERROR_V, ABOVE,
                "V", "cell", "front end and protector disagree on a cell", CHECK(0.05, 0.04, 5000, 5000) },
        [FAULT_FRONTEND_LOST] = {
                "frontend_lost", OPENS_BOTH, STOPS_BALANCING, QUANTITY_NONE, ABOVE,
                "", NULL, "the front end does not work", CHECK(NAN, NAN, 2000, 1000) },
        [FAULT_PROTECTOR_LOST] = {
                "protector_lost", OPENS_BOTH, STOPS_BALANCING, QUANTITY_NONE, ABOVE,
                "", NULL, "the protector does not work", CHECK(NAN, NAN, 2000, 1000) },
        [FAULT_GPIO_LOST] = {
                "gpio_lost", OPENS_BOTH, STOPS_BALANCING, QUANTITY_NONE, ABOVE,
                "", NULL, "a GPIO line cannot be used", CHECK(NAN, NAN, 2000, 1000) },
        [FAULT_PROTECTOR_FAILED] = {
                "protector_failed", OPENS_BOTH, STOPS_BALANCING, QUANTITY_NONE, ABOVE,
                "", NULL, "the protector reports a permanent failure", LATCHED(NAN, 0) },
        [FAULT_PROTECTOR_WATCHDOG] = {
                "protector_watchdog", OPENS_BOTH, STOPS_BALANCING, QUANTITY_NONE, ABOVE,
                "", NULL, "the protector heard nothing from the host for too long", CHECK(NAN, NAN, 0, 1000) },

        [FAULT_CHARGE_SWITCH_STUCK] = {
                "charge_switch_stuck", OPENS_CHARGE, 0, QUANTITY_NONE, ABOVE,
                "A", NULL, "the charge switch does not open: disconnect the charger", LATCHED(NAN, 3000) },
        [FAULT_DISCHARGE_SWITCH_STUCK] = {
                "discharge_switch_stuck", OPENS_DISCHARGE, STOPS_BALANCING, QUANTITY_NONE, ABOVE,
                "A", NULL, "the discharge switch does not open: disconnect the load", LATCHED(NAN, 3000) },
        [FAULT_CHARGE_SWITCH_FAILED] = {
                "charge_switch_failed", OPENS_CHARGE, 0, QUANTITY_NONE, ABOVE,
                "", NULL, "the charge switch does not close", RETRIED(NAN, 5000, 10000, 5) },
        [FAULT_DISCHARGE_SWITCH_FAILED] = {
                "discharge_switch_failed", OPENS_DISCHARGE, 0, QUANTITY_NONE, ABOVE,
                "", NULL, "the discharge switch does not close", RETRIED(NAN, 5000, 10000, 5) },
        [FAULT_PRECHARGE_FAILED] = {
                "precharge_failed", OPENS_DISCHARGE, REMEMBERED, QUANTITY_NONE, ABOVE,
                "V", NULL, "the load did not reach the pack's voltage in time", RETRIED(NAN, 0, 30000, 3) },
        [FAULT_INTERLOCK_OPEN] = {
                "interlock_open", OPENS_BOTH, STOPS_BALANCING, QUANTITY_NONE, ABOVE,
                "", NULL, "the interlock loop is open", CHECK(NAN, NAN, 0, 1000) },

        [FAULT_CELL_IMBALANCE] = {
                "cell_imbalance", OPENS_NOTHING, 0, RESTING_SPREAD_V, ABOVE,
                "V", "cell", "the resting cells are too far apart to balance", CHECK(0.1, 0.09, 60000, 10000) },
        [FAULT_BATTERY_LOW] = {
                "battery_low", OPENS_NOTHING, 0, QUANTITY_NONE, BELOW,
                "%", NULL, "the pack is nearly empty", CHECK(5, 10, 5000, 5000) },
        [FAULT_CELL_RESISTANCE] = {
                "cell_resistance", OPENS_NOTHING, 0, QUANTITY_NONE, ABOVE,
                "%", "cell", "a cell's resistance is far above the others': check its terminals", CHECK(50, 40, 60000, 60000) },
        [FAULT_CELL_SELF_DISCHARGE] = {
                "cell_self_discharge", OPENS_NOTHING, 0, QUANTITY_NONE, ABOVE,
                "%", "cell", "a cell loses more charge in a month than the others", CHECK(3, 2, 60000, 60000) },
        [FAULT_BALANCER_INEFFECTIVE] = {
                "balancer_ineffective", OPENS_NOTHING, 0, QUANTITY_NONE, ABOVE,
                "", NULL, "the active balancer does not bring the cells together as it should", CHECK(NAN, NAN, 0, 60000) },
        [FAULT_BALANCER_LOST] = {
                "balancer_lost", OPENS_NOTHING, 0, QUANTITY_NONE, ABOVE,
                "", NULL, "the active balancer cannot be controlled", CHECK(NAN, NAN, 2000, 5000) },
        [FAULT_PROTECTOR_RESET] = {
                "protector_reset", OPENS_NOTHING, 0, QUANTITY_NONE, ABOVE,
                "", NULL, "the protector lost its settings and is programmed again", CHECK(NAN, NAN, 0, 60000) },
        [FAULT_STORAGE_FAILED] = {
                "storage_failed", OPENS_NOTHING, 0, QUANTITY_NONE, ABOVE,
                "", NULL, "history and state cannot be saved", CHECK(NAN, NAN, 0, 1000) },
};
// clang-format on

enum fault fault_from_name(const char *name) {
        enum fault fault = 0;

        while (fault < FAULT_COUNT && strcmp(fault_rules[fault].name, name) != 0)
                fault++;
        return fault;
}

bool fault_is_beyond(enum fault fault, double value, double level) {
        return fault_rules[fault].direction == ABOVE ? value > level : value < level;
}

unsigned fault_set_opens(fault_set faults) {
        unsigned paths = 0;

        for (enum fault fault = 0; faults >> fault; fault++)
                if (faults & FAULT_BIT(fault))
                        paths |= fault_rules[fault].opens;
        return paths;
}

bool fault_set_has_flag(fault_set faults, unsigned flag) {
        for (enum fault fault = 0; faults >> fault; fault++)
                if ((faults & FAULT_BIT(fault)) && (fault_rules[fault].flags & flag))
                        return true;
        return false;
}
