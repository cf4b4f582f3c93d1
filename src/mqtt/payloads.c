#include "mqtt/payloads.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "base/units.h"
#include "client/explain.h"
#include "client/fields.h"

#define ID_CHARACTERS "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_-"
#define HASH_LENGTH 9

enum shape {
        MEASUREMENT,
        TOTAL,
        TEXT,
        FLAG,
        EACH, /* a measurement for each item of a list */
};

static const struct entity {
        const char *key, *name;
        enum shape shape;
        const char *device_class, *unit;
        int decimals;
        bool diagnostic;
} entities[] = {
        { "state_of_charge", "State of charge", MEASUREMENT, "battery", "%", 0, false },
        { "voltage", "Voltage", MEASUREMENT, "voltage", "V", 2, false },
        { "current", "Current", MEASUREMENT, "current", "A", 1, false },
        { "power", "Power", MEASUREMENT, "power", "W", 0, false },
        { "lowest_cell_voltage", "Lowest cell", MEASUREMENT, "voltage", "V", 3, false },
        { "highest_cell_voltage", "Highest cell", MEASUREMENT, "voltage", "V", 3, false },
        { "time_to_empty", "Time to empty", MEASUREMENT, "duration", "s", 0, false },
        { "time_to_full", "Time to full", MEASUREMENT, "duration", "s", 0, false },
        { "temperatures", "Temperature", EACH, "temperature", "°C", 1, false },
        { "state", "State", TEXT, NULL, NULL, 0, false },
        { "headline", "Summary", TEXT, NULL, NULL, 0, false },
        { "charge_enabled", "Charge path", FLAG, "power", NULL, 0, false },
        { "discharge_enabled", "Discharge path", FLAG, "power", NULL, 0, false },
        { "tripped", "Fault", FLAG, "problem", NULL, 0, false },
        { "battery_low", "Battery", FLAG, "battery", NULL, 0, false },
        { "state_of_health", "State of health", MEASUREMENT, NULL, "%", 0, true },
        { "equivalent_cycles", "Cycles", TOTAL, NULL, NULL, 1, true },
        { "energy_throughput", "Energy throughput", TOTAL, "energy", "Wh", 0, true },
        { "charge_voltage_limit", "Charge voltage limit", MEASUREMENT, "voltage", "V", 2, true },
        { "charge_current_limit", "Charge current limit", MEASUREMENT, "current", "A", 1, true },
        { "discharge_current_limit", "Discharge current limit", MEASUREMENT, "current", "A", 1, true },
        { "cell_voltages", "Cell", EACH, "voltage", "V", 3, true },
};

void id_from_name(char id[ID_MAX], const char *name) {
        size_t length = strlen(name), used = 0;
        uint32_t hash = 2166136261U; /* FNV-1a */

        if (length > 0 && length < ID_MAX && strspn(name, ID_CHARACTERS) == length) {
                memcpy(id, name, length + 1);
                return;
        }
        for (; *name; name++) {
                hash = (hash ^ (unsigned char) *name) * 16777619U;
                if (used + HASH_LENGTH + 1 == ID_MAX)
                        continue;
                if (strchr(ID_CHARACTERS, *name))
                        id[used++] = *name;
                else if (used > 0 && id[used - 1] != '_')
                        id[used++] = '_';
        }
        snprintf(id + used, ID_MAX - used, "-%08" PRIx32, hash);
}

void topics_init(struct topics *topics, const char *prefix, const char *discovery_prefix, const char *id) {
        snprintf(topics->id, ID_MAX, "%s", id);
        snprintf(topics->availability, TOPIC_MAX, "%s/%s/availability", prefix, id);
        snprintf(topics->state, TOPIC_MAX, "%s/%s/state", prefix, id);
        snprintf(topics->event, TOPIC_MAX, "%s/%s/event", prefix, id);
        snprintf(topics->discovery, TOPIC_MAX, "%s/device/bmsd_%s/config", discovery_prefix, id);
        snprintf(topics->birth, TOPIC_MAX, "%s/status", discovery_prefix);
}

json_t *payload_state(const json_t *status, const json_t *events) {
        json_auto_t *words = explain(status, events);
        json_t *state = json_deep_copy(status);
        struct range cells = field_range(status, "cell_voltages");

        json_object_set_new(
                state, "power",
                number_to_json(round(field_number(status, "voltage") * field_number(status, "current"))));
        json_object_set_new(state, "lowest_cell_voltage", number_to_json(cells.lowest));
        json_object_set_new(state, "highest_cell_voltage", number_to_json(cells.highest));
        json_object_set_new(state, "tripped", json_boolean(field_count(status, "faults") > 0));
        json_object_set_new(
                state, "battery_low",
                json_boolean(field_lists(status, "warnings", fault_rules[FAULT_BATTERY_LOW].name)));
        json_object_set(state, "headline", json_object_get(words, "headline"));
        return state;
}

/* The number counts an EACH from 1, and is otherwise 0. */
static void add_component(json_t *components, const struct entity *entity, size_t number, const char *id,
                          int expire_after_s) {
        bool is_number = entity->shape != TEXT && entity->shape != FLAG;
        json_t *template, *name;
        char key[64];

        if (number) {
                snprintf(key, sizeof(key), "%s_%zu", entity->key, number);
                name = json_sprintf("%s %zu", entity->name, number);
                template = json_sprintf("{{ value_json.%s[%zu] }}", entity->key, number - 1);
        } else {
                snprintf(key, sizeof(key), "%s", entity->key);
                name = json_string(entity->name);
                template = entity->shape == FLAG ? json_sprintf("{{ 'ON' if value_json.%s else 'OFF' }}", key)
                                                 : json_sprintf("{{ value_json.%s }}", key);
        }

        json_t *component =
                json_pack("{ss so so so si ss* ss* ss*}", "platform",
                          entity->shape == FLAG ? "binary_sensor" : "sensor", "name", name, "unique_id",
                          json_sprintf("bmsd_%s_%s", id, key), "value_template", template, "expire_after",
                          expire_after_s, "device_class", entity->device_class, "unit_of_measurement",
                          entity->unit, "entity_category", entity->diagnostic ? "diagnostic" : NULL);
        if (is_number) {
                json_object_set_new(component, "state_class",
                                    json_string(entity->shape == TOTAL ? "total_increasing" : "measurement"));
                json_object_set_new(component, "suggested_display_precision", json_integer(entity->decimals));
        }
        json_object_set_new(components, key, component);
}

json_t *payload_discovery(const struct topics *topics, const char *name, const json_t *state,
                          int expire_after_s) {
        json_t *components = json_object();

        for (const struct entity *entity = entities; entity < entities + COUNT_OF(entities); entity++)
                if (entity->shape == EACH)
                        for (size_t number = 1; number <= field_count(state, entity->key); number++)
                                add_component(components, entity, number, topics->id, expire_after_s);
                else if (json_object_get(state, entity->key))
                        add_component(components, entity, 0, topics->id, expire_after_s);

        json_t *device = json_pack("{s[o] ss ss so ss}", "identifiers", json_sprintf("bmsd_%s", topics->id),
                                   "name", name, "manufacturer", "bmsd", "model",
                                   json_sprintf("%zu-cell pack", field_count(state, "cell_voltages")),
                                   "sw_version", field_text(state, "version"));
        return json_pack("{so s{ss ss} ss ss so}", "device", device, "origin", "name", "bmsd-mqtt",
                         "sw_version", PACKAGE_VERSION, "state_topic", topics->state, "availability_topic",
                         topics->availability, "components", components);
}
