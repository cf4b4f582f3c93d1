/* org.bmsd.Simulator1 */
#include "daemon/bus/bus.h"
#include "daemon/requests.h"

static int submit(struct manager *manager, struct sim_action action, sd_bus_message *call,
                  sd_bus_error *error) {
        const char *problem = sim_action_problem(&action, &manager->config.board, manager->config.pack.cells);
        int r = bus_check_privilege(call, error);

        if (r < 0)
                return r;
        if (problem)
                return sd_bus_error_set_const(error, SD_BUS_ERROR_INVALID_ARGS, problem);
        return requests_submit(manager, (struct command){ .kind = COMMAND_SIMULATE, .action = action }, call,
                               error);
}

static int set_current(sd_bus_message *call, void *manager, sd_bus_error *error) {
        struct sim_action action = { .kind = SIM_SET_LOAD };
        int r = sd_bus_message_read(call, "d", &action.value);

        return r < 0 ? r : submit(manager, action, call, error);
}

static int force(sd_bus_message *call, void *manager, sd_bus_error *error) {
        struct sim_action action = { .kind = sd_bus_message_is_method_call(call, NULL, "ForceCellVoltage")
                                                     ? SIM_FORCE_CELL
                                                     : SIM_FORCE_SENSOR };
        int r = sd_bus_message_read(call, "ud", &action.number, &action.value);

        return r < 0 ? r : submit(manager, action, call, error);
}

static int inject_or_repair(sd_bus_message *call, void *manager, sd_bus_error *error) {
        struct sim_action action = { .kind = sd_bus_message_is_method_call(call, NULL, "Inject")
                                                     ? SIM_INJECT
                                                     : SIM_REPAIR };
        const char *name;
        int r = sd_bus_message_read(call, "s", &name);

        if (r < 0)
                return r;
        if (defect_parse(name, &action.defect, &action.number) < 0)
                return sd_bus_error_setf(error, SD_BUS_ERROR_INVALID_ARGS,
                                         "\"%s\" is not a hardware fault; bmsd-scenario(5) lists them", name);
        return submit(manager, action, call, error);
}

#define TRUTH(name, signature, getter, field)                                                                \
        SD_BUS_PROPERTY(name, signature, getter, offsetof(struct snapshot, truth.field), 0)

const sd_bus_vtable simulator_vtable[] = {
        SD_BUS_VTABLE_START(0),
        TRUTH("CellVoltages", "ad", bus_get_numbers, cell_v),
        TRUTH("CellStatesOfCharge", "ad", bus_get_numbers, cell_soc_pct),
        TRUTH("Current", "d", NULL, current_a),
        TRUTH("BodyDiodeCurrent", "d", NULL, body_diode_a),
        TRUTH("Time", "d", NULL, time_s),
        TRUTH("Violations", "t", NULL, violations),
        METHOD("SetCurrent", set_current, "d", amperes),
        METHOD("ForceCellVoltage", force, "u", cell, "d", volts),
        METHOD("ForceTemperature", force, "u", sensor, "d", celsius),
        METHOD("Inject", inject_or_repair, "s", fault),
        METHOD("Repair", inject_or_repair, "s", fault),
        SD_BUS_VTABLE_END,
};
