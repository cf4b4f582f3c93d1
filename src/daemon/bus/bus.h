/* The D-Bus connection. A bus that is missing or lost is tried again; the pack is protected without it. */
#pragma once

#include "daemon/bus/rights.h"
#include "daemon/manager_state.h"

/* Fails if another bmsd has the name. */
int bus_start(struct manager *manager);
void bus_done(struct manager *manager);

/* After each scan: takes the name once there is something to show, and announces what has changed. */
void bus_update(struct manager *manager);
void bus_signal_fault(struct manager *manager, const struct fault_event *event);

/* The rest is shared with the other files of this folder, which hold the interfaces. */

extern const sd_bus_vtable pack_vtable[], calibration_vtable[], simulator_vtable[];

/* Its handler must check the caller's rights. */
#define METHOD(name, handler, ...)                                                                           \
        SD_BUS_METHOD_WITH_ARGS(name, SD_BUS_ARGS(__VA_ARGS__), SD_BUS_NO_RESULT, handler,                   \
                                SD_BUS_VTABLE_UNPRIVILEGED)

/* Negative, with error set, unless the caller is root or the user that bmsd runs as. */
int bus_check_privilege(sd_bus_message *call, sd_bus_error *error);

int bus_get_numbers(sd_bus *bus, const char *path, const char *interface, const char *property,
                    sd_bus_message *reply, void *field, sd_bus_error *error);

/* Sends PropertiesChanged for those of org.bmsd.Pack1 that differ, or for all if before is NULL. */
void bus_announce_changes(sd_bus *connection, const struct snapshot *before, const struct snapshot *now);
