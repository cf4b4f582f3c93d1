#include "client/client.h"

#include <errno.h>
#include <math.h>
#include <string.h>

#include "base/bus_names.h"
#include "base/cleanup.h"
#include "base/properties.h"
#include "client/fields.h"

int client_open(struct client *client, const struct target *target) {
        bool user_bus = target->user_bus;

        *client = (struct client){ .target = target };

        int r = user_bus ? sd_bus_open_user(&client->bus) : sd_bus_open_system(&client->bus);
        if (r < 0)
                sd_bus_error_setf(&client->error, SD_BUS_ERROR_NO_SERVER, "cannot reach the %s bus: %s",
                                  user_bus ? "session" : "system", strerror(-r));
        return r;
}

void client_done(struct client *client) {
        sd_bus_flush_close_unref(client->bus);
        sd_bus_error_free(&client->error);
}

static const char *absence_of(const struct target *target) {
        if (target->bank)
                return "bmsd-bank is not running on this bus; see systemctl status bmsd-bank";
        if (target->pack)
                return "no bmsd with that --pack is running on this bus; see systemctl status 'bmsd@*'";
        return "bmsd is not running on this bus; see systemctl status bmsd, or add --user for one "
               "that was started with it";
}

const char *client_problem(const struct client *client) {
        if (sd_bus_error_has_names(&client->error, SD_BUS_ERROR_SERVICE_UNKNOWN,
                                   SD_BUS_ERROR_NAME_HAS_NO_OWNER))
                return absence_of(client->target);
        return client->error.message ? client->error.message : "bmsd's reply cannot be read";
}

static json_t *read_basic(sd_bus_message *message, char type) {
        union {
                const char *text;
                double real;
                int flag;
                uint32_t u32;
                int64_t i64;
        } value;

        if (!strchr("sdbuxt", type) || sd_bus_message_read_basic(message, type, &value) < 0)
                return NULL;
        switch (type) {
        case 's':
                return json_string(value.text);
        case 'd':
                return isfinite(value.real) ? json_real(value.real) : json_null();
        case 'b':
                return json_boolean(value.flag);
        case 'u':
                return json_integer(value.u32);
        default:
                return json_integer(value.i64);
        }
}

static int add_entry(json_t *object, json_t *pair) {
        char key[PROPERTY_KEY_MAX];

        property_key(text_of(json_array_get(pair, 0)), key);

        int r = json_object_set(object, key, json_array_get(pair, 1));
        json_decref(pair);
        return r;
}

/* Dictionaries become objects, and arrays and structs become arrays. */
static json_t *read_value(sd_bus_message *message) {
        const char *contents = NULL;
        char type = 0;

        if (sd_bus_message_peek_type(message, &type, &contents) <= 0)
                return NULL;
        if (!contents)
                return read_basic(message, type);

        bool is_dictionary = type == SD_BUS_TYPE_ARRAY && contents[0] == '{';
        json_auto_t *items = is_dictionary ? json_object() : json_array();
        int r = sd_bus_message_enter_container(message, type, contents);
        while (r >= 0 && sd_bus_message_at_end(message, false) == 0) {
                json_t *item = read_value(message);

                if (is_dictionary)
                        r = add_entry(items, item);
                else
                        r = json_array_append_new(items, item);
        }
        if (r < 0 || sd_bus_message_exit_container(message) < 0)
                return NULL;
        if (type == SD_BUS_TYPE_VARIANT)
                return json_incref(json_array_get(items, 0));
        return json_incref(items);
}

json_t *client_read_status(sd_bus_message *reply) {
        return read_value(reply);
}

json_t *client_read_events(sd_bus_message *reply) {
        static const char *const keys[] = { "time_ms", "kind", "name", "cell", "value", "message" };
        json_t *events = read_value(reply);

        for (size_t i = 0; i < json_array_size(events); i++) {
                json_t *event = json_object();

                for (size_t field = 0; field < sizeof(keys) / sizeof(keys[0]); field++)
                        json_object_set(event, keys[field], json_array_get(json_array_get(events, i), field));
                if (json_integer_value(json_object_get(event, "cell")) == 0)
                        json_object_set_new(event, "cell", json_null());
                json_array_set_new(events, i, event);
        }
        return events;
}

json_t *client_get_status(struct client *client) {
        CLEANUP(sd_bus_message_unrefp) sd_bus_message *reply = NULL;

        sd_bus_error_free(&client->error);
        if (sd_bus_call_method(client->bus, client->target->bus_name, PACK_PATH,
                               "org.freedesktop.DBus.Properties", "GetAll", &client->error, &reply, "s",
                               PACK_INTERFACE) < 0)
                return NULL;
        return client_read_status(reply);
}

json_t *client_get_events(struct client *client, unsigned count) {
        CLEANUP(sd_bus_message_unrefp) sd_bus_message *reply = NULL;

        sd_bus_error_free(&client->error);
        if (sd_bus_call_method(client->bus, client->target->bus_name, PACK_PATH, PACK_INTERFACE, "GetEvents",
                               &client->error, &reply, "u", count) < 0)
                return NULL;
        return client_read_events(reply);
}

int client_call_with(struct client *client, const char *method, const char *types, ...) {
        va_list arguments;

        sd_bus_error_free(&client->error);
        va_start(arguments, types);

        int r = sd_bus_call_methodv(client->bus, client->target->bus_name, PACK_PATH, PACK_INTERFACE, method,
                                    &client->error, NULL, types, arguments);
        va_end(arguments);
        return r;
}

int client_call(struct client *client, const char *method) {
        return client_call_with(client, method, NULL);
}
