#include "daemon/bus/bus.h"

#include <errno.h>
#include <linux/sockios.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>

#include "base/bus_names.h"
#include "io/kernel.h"

#define PATIENCE_US (2 * US_PER_S)
#define RETRY_US (2 * US_PER_S)
#define ANNOUNCE_GAP_US (100 * US_PER_MS)
#define MAX_START_MS 10000
#define MAX_QUEUED 256
/* Short enough that a client's data does not go stale meanwhile. */
#define UNREAD_US (500 * US_PER_MS)

int bus_check_privilege(sd_bus_message *call, sd_bus_error *error) {
        return rights_check(call, RIGHT_CONFIGURE, error);
}

static const char *name_of(const struct manager *manager) {
        return manager->options->target.bus_name;
}

static void log_once(struct manager *manager, const char *cause) {
        if (!manager->bus.loss_logged)
                log_warning("not on the %s bus (%s); protection goes on, and bmsd keeps trying",
                            manager->options->target.user_bus ? "session" : "system", cause);
        manager->bus.loss_logged = true;
}

static void arm(sd_event_source *timer, int64_t delay_us) {
        sd_event_source_set_time_relative(timer, (uint64_t) delay_us);
        sd_event_source_set_enabled(timer, SD_EVENT_ONESHOT);
}

static void retry_later(struct manager *manager, const char *cause) {
        log_once(manager, cause);
        manager->bus.name_settled = manager->bus.wants_name;
        manager->bus.usable = false;
        arm(manager->bus.retry, RETRY_US);
}

static void close_connection(sd_bus **connection) {
        if (*connection)
                sd_bus_detach_event(*connection);
        *connection = sd_bus_close_unref(*connection);
}

static int on_disconnected(sd_bus_message *message, void *data, sd_bus_error *error) {
        struct manager *manager = data;

        if (sd_bus_message_get_bus(message) == manager->bus.connection)
                retry_later(manager, "the connection was lost");
        return 0;
}

static int on_name(sd_bus_message *reply, void *data, sd_bus_error *unused) {
        struct manager *manager = data;
        const sd_bus_error *error = sd_bus_message_get_error(reply);
        uint32_t outcome = 0;

        manager->bus.name_settled = true;
        close_connection(&manager->bus.spare);
        if (error) {
                retry_later(manager, error->message);
                return 0;
        }
        if (sd_bus_message_read(reply, "u", &outcome) < 0 || outcome != 1) {
                char cause[BUS_NAME_MAX + 32];

                snprintf(cause, sizeof(cause), "another program has the name %s", name_of(manager));
                retry_later(manager, cause);
                return 0;
        }
        if (manager->bus.loss_logged)
                log_info("now on the bus as %s", name_of(manager));
        manager->bus.loss_logged = false;
        return 0;
}

static void disconnect(struct bus *bus) {
        close_connection(&bus->connection);
        close_connection(&bus->spare);
        bus->usable = bus->name_requested = false;
        bus->unread_since_us = 0;
}

static int open_connection(struct manager *manager, sd_bus **ret) {
        int r = manager->options->target.user_bus ? sd_bus_open_user(ret) : sd_bus_open_system(ret);

        if (r >= 0)
                r = sd_bus_set_method_call_timeout(*ret, PATIENCE_US);
        if (r >= 0)
                r = sd_bus_add_object_vtable(*ret, NULL, PACK_PATH, PACK_INTERFACE, pack_vtable, manager);
        if (r >= 0)
                r = sd_bus_add_object_vtable(*ret, NULL, PACK_PATH, CALIBRATION_INTERFACE, calibration_vtable,
                                             manager);
        if (r >= 0 && manager->options->simulate)
                r = sd_bus_add_object_vtable(*ret, NULL, SIMULATOR_PATH, SIMULATOR_INTERFACE,
                                             simulator_vtable, manager);
        if (r >= 0)
                r = sd_bus_match_signal_async(*ret, NULL, "org.freedesktop.DBus.Local", NULL,
                                              "org.freedesktop.DBus.Local", "Disconnected", on_disconnected,
                                              NULL, manager);
        if (r >= 0)
                r = sd_bus_attach_event(*ret, manager->loop, SD_EVENT_PRIORITY_IDLE);
        if (r >= 0)
                r = sd_bus_set_close_on_exit(*ret, false);
        return r;
}

static void connect_bus(struct manager *manager) {
        int r = open_connection(manager, &manager->bus.connection);

        manager->bus.usable = r >= 0;
        if (r < 0)
                retry_later(manager, strerror(-r));
}

/* Only a spare connection of this bmsd ever asks to replace the owner. */
static void request_name(struct manager *manager, uint64_t flags) {
        if (sd_bus_request_name_async(manager->bus.connection, NULL, name_of(manager),
                                      flags | SD_BUS_NAME_ALLOW_REPLACEMENT, on_name, manager) < 0)
                retry_later(manager, "the name cannot be requested");
}

static bool has_unread_bytes(sd_bus *connection) {
        int bytes = 0;

        return ioctl(sd_bus_get_fd(connection), SIOCOUTQ, &bytes) == 0 && bytes > 0;
}

static int on_spare_answered(sd_bus_message *reply, void *data, sd_bus_error *unused) {
        struct manager *manager = data;
        struct bus *bus = &manager->bus;
        sd_bus *blocked = bus->connection;
        bool is_still_blocked = bus->unread_since_us != 0 && has_unread_bytes(blocked);

        bus->unread_since_us = 0;
        if (sd_bus_message_get_error(reply) || !is_still_blocked) {
                close_connection(&bus->spare);
                /* With 0 after a timeout, sd-bus would go on to write to the closed connection, and abort. */
                return 1;
        }
        /* The old connection stays until the name has moved, so that the name never lacks an owner. */
        bus->connection = bus->spare;
        bus->spare = blocked;
        request_name(manager, SD_BUS_NAME_REPLACE_EXISTING);
        bus_announce_changes(bus->connection, NULL, &manager->view);
        if (log_limit_allows(&bus->move_limit, "bus", kernel_now_us()))
                log_warning(
                        "a client of the bus has stopped reading what bmsd sends; moved to a new connection");
        return 0;
}

/* dbus-daemon charges a message to its sender until every recipient has read it, and stops reading from a
 * sender whose quota is used up. So one suspended client would silence bmsd for all. A new connection has a
 * new quota, and the bus drops what is sent to that client from then on, since its own queue is full. */
static void escape_blockage(struct manager *manager) {
        struct bus *bus = &manager->bus;
        int64_t now_us = kernel_now_us();

        if (!has_unread_bytes(bus->connection)) {
                bus->unread_since_us = 0;
                return;
        }
        if (bus->unread_since_us == 0)
                bus->unread_since_us = now_us;
        if (bus->spare || now_us - bus->unread_since_us < UNREAD_US)
                return;

        /* An answer tells a blocked connection from a frozen bus. */
        int r = open_connection(manager, &bus->spare);
        if (r >= 0)
                r = sd_bus_call_method_async(bus->spare, NULL, "org.freedesktop.DBus",
                                             "/org/freedesktop/DBus", "org.freedesktop.DBus", "GetId",
                                             on_spare_answered, manager, NULL);
        if (r < 0) {
                close_connection(&bus->spare);
                bus->unread_since_us = now_us + RETRY_US;
        }
}

static int on_retry(sd_event_source *source, uint64_t due_us, void *data) {
        struct manager *manager = data;

        if (manager->bus.connection)
                disconnect(&manager->bus);
        connect_bus(manager);
        return 0;
}

/* sd-bus would wait for a silent bus far longer than a pack should go unwatched. */
static bool greeted_in_time(sd_bus *connection) {
        int64_t deadline_us = kernel_now_us() + PATIENCE_US;

        while (!sd_bus_is_ready(connection)) {
                int64_t left_us = deadline_us - kernel_now_us();

                if (left_us <= 0)
                        return false;

                int r = sd_bus_process(connection, NULL);
                if (r == 0)
                        r = sd_bus_wait(connection, (uint64_t) left_us);
                if (r < 0)
                        return false;
        }
        return sd_bus_is_ready(connection) > 0;
}

static bool name_is_taken(sd_bus *connection, const char *name) {
        CLEANUP(sd_bus_message_unrefp) sd_bus_message *reply = NULL;
        int taken = false;

        if (sd_bus_call_method(connection, "org.freedesktop.DBus", "/org/freedesktop/DBus",
                               "org.freedesktop.DBus", "NameHasOwner", NULL, &reply, "s", name) >= 0)
                sd_bus_message_read(reply, "b", &taken);
        return taken;
}

static bool can_send(const struct bus *bus) {
        uint64_t queued = 0;

        if (!bus->usable || !bus->name_requested)
                return false;
        if (sd_bus_get_n_queued_write(bus->connection, &queued) < 0)
                return false;
        return queued < MAX_QUEUED;
}

static void announce(struct manager *manager) {
        struct bus *bus = &manager->bus;

        if (!can_send(bus))
                return;
        bus_announce_changes(bus->connection, &bus->announced, &manager->view);
        bus->announced = manager->view;
        bus->announced_at_us = kernel_now_us();
}

int bus_start(struct manager *manager) {
        struct bus *bus = &manager->bus;
        int r = sd_event_add_time(manager->loop, &bus->retry, CLOCK_MONOTONIC, UINT64_MAX, 0, on_retry,
                                  manager);

        if (r < 0)
                return r;
        connect_bus(manager);
        if (bus->usable && !greeted_in_time(bus->connection))
                retry_later(manager, "it does not answer");
        if (!bus->usable || !name_is_taken(bus->connection, name_of(manager)))
                return 0;
        log_error("another bmsd has the name %s on this bus; stop it first", name_of(manager));
        return -EADDRINUSE;
}

void bus_done(struct manager *manager) {
        struct bus *bus = &manager->bus;

        if (bus->connection)
                disconnect(bus);
        sd_event_source_disable_unref(bus->retry);
}

void bus_update(struct manager *manager) {
        struct bus *bus = &manager->bus;

        /* A client that waits for the name then finds readings, and switches that have settled. */
        bus->wants_name = bus->wants_name || !manager->view.starting ||
                          manager->view.scan_count * manager->config.scan_interval_ms > MAX_START_MS;
        if (bus->wants_name && !bus->usable)
                bus->name_settled = true;
        if (bus->wants_name && bus->usable && !bus->name_requested) {
                bus->name_requested = true;
                bus->announced = manager->view;
                request_name(manager, 0);
        }
        if (bus->usable && bus->name_requested)
                escape_blockage(manager);
        if (kernel_now_us() - bus->announced_at_us >= ANNOUNCE_GAP_US)
                announce(manager);
}

void bus_signal_fault(struct manager *manager, const struct fault_event *event) {
        static const char *const members[] = { "FaultRaised", "FaultCleared", "WarningRaised",
                                               "WarningCleared" };

        if (can_send(&manager->bus))
                sd_bus_emit_signal(manager->bus.connection, PACK_PATH, PACK_INTERFACE, members[event->kind],
                                   "sud", fault_rules[event->fault].name, event->number, event->value);
}
