/* org.bmsd.Pack1 */
#include <math.h>
#include <string.h>

#include "daemon/bus/bus.h"
#include "daemon/describe.h"

#define GETTER(name)                                                                                         \
        int name(sd_bus *bus, const char *path, const char *interface, const char *property,                 \
                 sd_bus_message *reply, void *field, sd_bus_error *error)

GETTER(bus_get_numbers) {
        const struct number_list *list = field;

        return sd_bus_message_append_array(reply, 'd', list->values, list->count * sizeof(double));
}

static int close_array(sd_bus_message *reply, int result) {
        return result < 0 ? result : sd_bus_message_close_container(reply);
}

static GETTER(get_flags) {
        const struct flag_list *list = field;
        int r = sd_bus_message_open_container(reply, 'a', "b");

        for (unsigned i = 0; r >= 0 && i < list->count; i++)
                r = sd_bus_message_append(reply, "b", list->values[i]);
        return close_array(reply, r);
}

static GETTER(get_faults) {
        int r = sd_bus_message_open_container(reply, 'a', "s");

        for (enum fault fault = 0; r >= 0 && fault < FAULT_COUNT; fault++)
                if (*(const fault_set *) field & FAULT_BIT(fault))
                        r = sd_bus_message_append(reply, "s", fault_rules[fault].name);
        return close_array(reply, r);
}

static GETTER(get_problems) {
        const struct chip_problem *problems = field;
        char text[PROBLEM_TEXT_MAX];
        int r = sd_bus_message_open_container(reply, 'a', "s");

        for (enum board_part part = 0; r >= 0 && part < PART_COUNT; part++)
                if (problems[part].error)
                        r = sd_bus_message_append(reply, "s", describe_problem(&problems[part], text));
        return close_array(reply, r);
}

static GETTER(get_protector_limits) {
        const double *limits = field;
        int r = sd_bus_message_open_container(reply, 'a', "{sd}");

        for (enum hard_limit limit = 0; r >= 0 && limit < HARD_LIMIT_COUNT; limit++)
                if (!isnan(limits[limit]))
                        r = sd_bus_message_append(reply, "{sd}", config_hard_limit_name(limit),
                                                  limits[limit]);
        return close_array(reply, r);
}

static GETTER(get_version) {
        return sd_bus_message_append(reply, "s", PACKAGE_VERSION);
}

static bool problems_differ(const struct chip_problem *a, const struct chip_problem *b) {
        for (enum board_part part = 0; part < PART_COUNT; part++)
                if (a[part].error != b[part].error || a[part].cause != b[part].cause)
                        return true;
        return false;
}

bool bus_property_differs(const sd_bus_vtable *property, const struct snapshot *a, const struct snapshot *b) {
        const void *one = (const char *) a + property->x.property.offset,
                   *other = (const char *) b + property->x.property.offset;
        sd_bus_property_get_t get = property->x.property.get;
        size_t size = sizeof(uint64_t);

        if (get == get_problems)
                return problems_differ(one, other);
        if (get == bus_get_numbers)
                size = offsetof(struct number_list, values) +
                       ((const struct number_list *) one)->count * sizeof(double);
        else if (get == get_flags)
                size = offsetof(struct flag_list, values) + ((const struct flag_list *) one)->count;
        else if (get == get_protector_limits)
                size = sizeof(a->protector_limits);
        else if (property->x.property.signature[0] == 'b')
                size = sizeof(int);
        else if (property->x.property.signature[0] == 's')
                size = sizeof(char *);
        /* By their bytes, so that NaN equals NaN. */
        return memcmp(one, other, size) != 0;
}

static int reload(sd_bus_message *call, void *manager, sd_bus_error *error) {
        int r = bus_check_privilege(call, error);

        return r < 0 ? r : manager_reload(manager, call, error);
}

static int clear_faults(sd_bus_message *call, void *manager, sd_bus_error *error) {
        int r = bus_check_privilege(call, error);

        return r < 0 ? r
                     : manager_submit(manager, (struct command){ .kind = COMMAND_CLEAR_FAULTS }, call, error);
}

static int allow(sd_bus_message *call, void *manager, sd_bus_error *error) {
        enum path path =
                sd_bus_message_is_method_call(call, NULL, "AllowCharge") ? PATH_CHARGE : PATH_DISCHARGE;
        int allowed = false, r = bus_check_privilege(call, error);

        if (r >= 0)
                r = sd_bus_message_read(call, "b", &allowed);
        return r < 0 ? r
                     : manager_submit(
                               manager,
                               (struct command){ .kind = COMMAND_ALLOW, .path = path, .allow = allowed },
                               call, error);
}

static int get_events(sd_bus_message *call, void *data, sd_bus_error *error) {
        const struct journal *journal = &((struct manager *) data)->journal;
        CLEANUP(sd_bus_message_unrefp) sd_bus_message *reply = NULL;
        uint32_t count = 0;
        int r = sd_bus_message_read(call, "u", &count);

        if (r >= 0)
                r = sd_bus_message_new_method_return(call, &reply);
        if (r >= 0)
                r = sd_bus_message_open_container(reply, 'a', "(xssuds)");
        for (unsigned left = count < journal_count(journal) ? count : journal_count(journal);
             r >= 0 && left > 0; left--) {
                const struct event *event = journal_event(journal, left - 1);

                r = sd_bus_message_append(reply, "(xssuds)", event->time_ms, event->kind, event->name,
                                          event->cell, event->value, event->message);
        }
        r = close_array(reply, r);
        return r < 0 ? r : sd_bus_send(NULL, reply, NULL);
}

#define FAULT_SIGNAL(name) SD_BUS_SIGNAL_WITH_ARGS(name, SD_BUS_ARGS("s", fault, "u", cell, "d", value), 0)

const sd_bus_vtable pack_vtable[] = {
        SD_BUS_VTABLE_START(0),
        PROPERTY("CellVoltages", "ad", bus_get_numbers, cell_v),
        PROPERTY("Temperatures", "ad", bus_get_numbers, temperature_c),
        PROPERTY("CellStatesOfCharge", "ad", bus_get_numbers, cell_soc_pct),
        PROPERTY("Voltage", "d", NULL, voltage_v),
        PROPERTY("Current", "d", NULL, current_a),
        PROPERTY("StateOfCharge", "d", NULL, soc_pct),
        PROPERTY("StateOfHealth", "d", NULL, soh_pct),
        PROPERTY("StateOfChargeSigma", "d", NULL, soc_sigma_pct),
        PROPERTY("TimeToEmpty", "d", NULL, time_to_empty_s),
        PROPERTY("TimeToFull", "d", NULL, time_to_full_s),
        PROPERTY("CellStatesOfHealth", "ad", bus_get_numbers, cell_soh_pct),
        PROPERTY("CellCapacities", "ad", bus_get_numbers, cell_capacity_ah),
        PROPERTY("CellResistances", "ad", bus_get_numbers, cell_resistance_ohm),
        PROPERTY("ChargeThroughput", "d", NULL, throughput_ah),
        PROPERTY("EnergyThroughput", "d", NULL, throughput_wh),
        PROPERTY("EquivalentCycles", "d", NULL, equivalent_cycles),
        PROPERTY("DieTemperature", "d", NULL, die_c),
        PROPERTY("ChargeVoltageLimit", "d", NULL, charge_voltage_limit_v),
        PROPERTY("ChargeCurrentLimit", "d", NULL, current_limit_a[PATH_CHARGE]),
        PROPERTY("DischargeCurrentLimit", "d", NULL, current_limit_a[PATH_DISCHARGE]),
        PROPERTY("DischargeVoltageLimit", "d", NULL, discharge_voltage_limit_v),
        PROPERTY("Capacity", "d", NULL, capacity_ah),
        PROPERTY("ScanInterval", "d", NULL, scan_interval_s),
        PROPERTY("ChargeStage", "s", NULL, charge_stage),
        PROPERTY("ChargeEnabled", "b", NULL, enabled[PATH_CHARGE]),
        PROPERTY("DischargeEnabled", "b", NULL, enabled[PATH_DISCHARGE]),
        PROPERTY("ChargeAllowed", "b", NULL, allowed[PATH_CHARGE]),
        PROPERTY("DischargeAllowed", "b", NULL, allowed[PATH_DISCHARGE]),
        PROPERTY("Simulated", "b", NULL, simulated),
        PROPERTY("Balancing", "ab", get_flags, bleeding),
        PROPERTY("BalancedCharge", "ad", bus_get_numbers, balanced_ah),
        PROPERTY("SurplusCharge", "ad", bus_get_numbers, surplus_ah),
        PROPERTY("ActiveBalancing", "b", NULL, active_balancing),
        PROPERTY("BalancerFrequency", "d", NULL, balancer_hz),
        PROPERTY("State", "s", NULL, state),
        PROPERTY("Faults", "as", get_faults, faults),
        PROPERTY("LatchedFaults", "as", get_faults, latched),
        PROPERTY("Warnings", "as", get_faults, warnings),
        PROPERTY("HardwareProblems", "as", get_problems, problems),
        PROPERTY("ProtectorLimits", "a{sd}", get_protector_limits, protector_limits),
        PROPERTY("ScanCount", "t", NULL, scan_count),
        PROPERTY("MissedScans", "t", NULL, missed_scans),
        PROPERTY("DroppedRecords", "t", NULL, dropped_records),
        PROPERTY("BusErrors", "t", NULL, bus_errors),
        PROPERTY("BusRetries", "t", NULL, bus_retries),
        PROPERTY("FrontendErrors", "t", NULL, part_errors[PART_FRONTEND]),
        PROPERTY("ProtectorErrors", "t", NULL, part_errors[PART_PROTECTOR]),
        SD_BUS_PROPERTY("Name", "s", NULL, offsetof(struct manager, name), SD_BUS_VTABLE_PROPERTY_CONST),
        SD_BUS_PROPERTY("Version", "s", get_version, 0, SD_BUS_VTABLE_PROPERTY_CONST),
        METHOD("Reload", reload, SD_BUS_NO_ARGS),
        METHOD("ClearFaults", clear_faults, SD_BUS_NO_ARGS),
        METHOD("AllowCharge", allow, "b", allowed),
        METHOD("AllowDischarge", allow, "b", allowed),
        SD_BUS_METHOD_WITH_ARGS("GetEvents", SD_BUS_ARGS("u", count), SD_BUS_RESULT("a(xssuds)", events),
                                get_events, SD_BUS_VTABLE_UNPRIVILEGED),
        FAULT_SIGNAL("FaultRaised"),
        FAULT_SIGNAL("FaultCleared"),
        FAULT_SIGNAL("WarningRaised"),
        FAULT_SIGNAL("WarningCleared"),
        SD_BUS_VTABLE_END,
};
