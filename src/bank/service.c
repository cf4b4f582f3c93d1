#include "bank/service.h"

#include <math.h>
#include <string.h>

#include "bank/replies.h"
#include "bank/status.h"
#include "base/bus_names.h"
#include "base/properties.h"

#define RETRY_US US_PER_S
#define ANNOUNCE_GAP_US US_PER_S
/* More than this waits only for a bus that has stopped reading. */
#define MAX_QUEUED 64
#define PRIMARY_OWNER 1

#define SIGNATURE_NUMBER "d"
#define SIGNATURE_TOTAL "d"
#define SIGNATURE_COUNTER "t"
#define SIGNATURE_FLAG "b"
#define SIGNATURE_TEXT "s"
#define SIGNATURE_CELL_NUMBERS "ad"
#define SIGNATURE_CELL_TOTALS "ad"
#define SIGNATURE_SENSOR_NUMBERS "ad"
#define SIGNATURE_CELL_FLAGS "ab"
#define SIGNATURE_OUTPUT_FLAGS "ab"
#define SIGNATURE_INPUT_FLAGS "ab"
#define SIGNATURE_TEXTS "as"
#define SIGNATURE_FAULTS "as"
#define SIGNATURE_WARNINGS "as"
#define SIGNATURE_PROBLEMS "as"
#define SIGNATURE_LINES "as"
#define SIGNATURE_HARD_LIMITS "a{sd}"
#define SIGNATURE_TRIP_LEVELS "a{sd}"

static const struct served {
        const char *name, *signature;
} served[] = {
#define PROPERTY(name, kind, ...) { name, SIGNATURE_##kind },
#define CONSTANT(name, ...) { name, "s" },
#include "base/properties.def"
#undef PROPERTY
#undef CONSTANT
        { "Packs", "aa{sv}" },
};

static int get_property(sd_bus *bus, const char *path, const char *interface, const char *name,
                        sd_bus_message *reply, void *data, sd_bus_error *error) {
        const struct service *service = data;
        const struct served *property = served;
        char key[PROPERTY_KEY_MAX];

        while (strcmp(property->name, name) != 0)
                property++;
        return reply_append(reply, property->signature,
                            json_object_get(service->status, property_key(name, key)));
}

static int get_events(sd_bus_message *call, void *data, sd_bus_error *error) {
        const struct bank_journal *journal = ((struct service *) data)->journal;
        CLEANUP(sd_bus_message_unrefp) sd_bus_message *reply = NULL;
        uint32_t count = 0;
        int r = sd_bus_message_read(call, "u", &count);

        if (r >= 0)
                r = sd_bus_message_new_method_return(call, &reply);
        if (r >= 0)
                r = sd_bus_message_open_container(reply, 'a', "(xssuds)");
        if (count > bank_journal_count(journal))
                count = (uint32_t) bank_journal_count(journal);
        for (unsigned left = count; r >= 0 && left > 0; left--) {
                const struct bank_event *event = bank_journal_event(journal, left - 1);

                r = sd_bus_message_append(reply, "(xssuds)", event->time_ms, event->kind, event->name, 0U,
                                          (double) NAN, event->message);
        }
        if (r >= 0)
                r = sd_bus_message_close_container(reply);
        return r < 0 ? r : sd_bus_send(NULL, reply, NULL);
}

/* Runs before the table of members, so that a command gets a better answer than "unknown method". */
static int refuse_commands(sd_bus_message *call, void *data, sd_bus_error *error) {
        bool is_ours = sd_bus_message_is_method_call(call, PACK_INTERFACE, NULL) ||
                       sd_bus_message_is_method_call(call, CALIBRATION_INTERFACE, NULL);

        if (!is_ours || sd_bus_message_is_method_call(call, NULL, "GetEvents"))
                return 0;
        return sd_bus_error_set_const(
                error, SD_BUS_ERROR_NOT_SUPPORTED,
                "the bank is read-only; give the command to one pack, with --pack NAME");
}

#define FAULT_SIGNAL(name) SD_BUS_SIGNAL_WITH_ARGS(name, SD_BUS_ARGS("s", fault, "u", cell, "d", value), 0)

static const sd_bus_vtable vtable[] = {
        SD_BUS_VTABLE_START(0),
#define PROPERTY(name, kind, ...)                                                                            \
        SD_BUS_PROPERTY(name, SIGNATURE_##kind, get_property, 0, SD_BUS_VTABLE_PROPERTY_EMITS_CHANGE),
#define CONSTANT(name, ...) SD_BUS_PROPERTY(name, "s", get_property, 0, SD_BUS_VTABLE_PROPERTY_CONST),
#include "base/properties.def"
        SD_BUS_PROPERTY("Packs", "aa{sv}", get_property, 0, SD_BUS_VTABLE_PROPERTY_EMITS_CHANGE),
        SD_BUS_METHOD_WITH_ARGS("GetEvents", SD_BUS_ARGS("u", count), SD_BUS_RESULT("a(xssuds)", events),
                                get_events, SD_BUS_VTABLE_UNPRIVILEGED),
        FAULT_SIGNAL("FaultRaised"),
        FAULT_SIGNAL("FaultCleared"),
        FAULT_SIGNAL("WarningRaised"),
        FAULT_SIGNAL("WarningCleared"),
        SD_BUS_VTABLE_END,
};

static void log_loss(struct service *service, const char *cause) {
        if (!service->loss_logged)
                log_warning("not on the %s bus (%s); still trying", service->user_bus ? "session" : "system",
                            cause);
        service->loss_logged = true;
}

static int on_name(sd_bus_message *reply, void *data, sd_bus_error *unused) {
        struct service *service = data;
        const sd_bus_error *error = sd_bus_message_get_error(reply);
        uint32_t outcome = 0;

        if (error) {
                log_loss(service, error->message);
                sd_bus_close(service->bus);
        } else if (sd_bus_message_read(reply, "u", &outcome) < 0 || outcome != PRIMARY_OWNER) {
                log_error("another program has the name " BANK_BUS_NAME " on this bus; stop it first");
                sd_event_exit(service->loop, EXIT_FAILURE);
        } else {
                log_info("on the bus as " BANK_BUS_NAME);
                service->loss_logged = false;
        }
        /* With 0 after a timeout, sd-bus would go on to write to the closed connection, and abort. */
        return 1;
}

static void disconnect(struct service *service) {
        if (service->bus)
                sd_bus_detach_event(service->bus);
        service->bus = sd_bus_close_unref(service->bus);
}

static int connect_bus(struct service *service) {
        int r = service->user_bus ? sd_bus_open_user(&service->bus) : sd_bus_open_system(&service->bus);

        /* Closing on exit would flush, and so wait for a frozen bus. */
        if (r >= 0)
                r = sd_bus_set_close_on_exit(service->bus, false);
        if (r >= 0)
                r = sd_bus_add_object(service->bus, NULL, PACK_PATH, refuse_commands, NULL);
        if (r >= 0)
                r = sd_bus_add_object_vtable(service->bus, NULL, PACK_PATH, PACK_INTERFACE, vtable, service);
        if (r >= 0)
                r = sd_bus_request_name_async(service->bus, NULL, BANK_BUS_NAME, 0, on_name, service);
        return r < 0 ? r : sd_bus_attach_event(service->bus, service->loop, SD_EVENT_PRIORITY_NORMAL);
}

static void stay_connected(struct service *service, int64_t now_us) {
        if (service->bus && sd_bus_is_open(service->bus) > 0)
                return;
        disconnect(service);
        if (now_us < service->connect_at_us)
                return;
        service->connect_at_us = now_us + RETRY_US;

        int r = connect_bus(service);
        if (r >= 0)
                return;
        log_loss(service, strerror(-r));
        disconnect(service);
}

static bool can_send(const struct service *service) {
        uint64_t queued = 0;

        if (!service->bus || sd_bus_is_ready(service->bus) <= 0)
                return false;
        return sd_bus_get_n_queued_write(service->bus, &queued) >= 0 && queued < MAX_QUEUED;
}

static void announce_changes(struct service *service) {
        const char *changed[COUNT_OF(served) + 1] = { 0 };
        char key[PROPERTY_KEY_MAX];
        size_t count = 0;

        for (size_t i = 0; i < COUNT_OF(served); i++) {
                const json_t *now = json_object_get(service->status, property_key(served[i].name, key));
                const json_t *before = json_object_get(service->announced, key);

                if (now != before && !json_equal(now, before))
                        changed[count++] = served[i].name;
        }
        sd_bus_emit_properties_changed_strv(service->bus, PACK_PATH, PACK_INTERFACE, (char **) changed);
        json_decref(service->announced);
        service->announced = json_incref(service->status);
}

static void signal_each(const struct service *service, const char *member, fault_set faults) {
        for (enum fault fault = 0; fault < FAULT_COUNT; fault++)
                if (faults & FAULT_BIT(fault))
                        sd_bus_emit_signal(service->bus, PACK_PATH, PACK_INTERFACE, member, "sud",
                                           fault_rules[fault].name, 0U, (double) NAN);
}

static void signal_faults(struct service *service, const struct bank *bank) {
        signal_each(service, "FaultRaised", bank->faults & ~service->faults);
        signal_each(service, "FaultCleared", service->faults & ~bank->faults);
        signal_each(service, "WarningRaised", bank->warnings & ~service->warnings);
        signal_each(service, "WarningCleared", service->warnings & ~bank->warnings);
        service->faults = bank->faults;
        service->warnings = bank->warnings;
}

void service_update(struct service *service, const struct bank *bank) {
        int64_t now_us = bank->stepped_at_us;

        json_decref(service->status);
        service->status = bank_status(bank);
        if (!service->announced)
                service->announced = json_incref(service->status);
        stay_connected(service, now_us);
        if (!can_send(service))
                return;
        signal_faults(service, bank);
        if (now_us < service->announce_at_us)
                return;
        service->announce_at_us = now_us + ANNOUNCE_GAP_US;
        announce_changes(service);
}

void service_done(struct service *service) {
        disconnect(service);
        json_decref(service->status);
        json_decref(service->announced);
}
