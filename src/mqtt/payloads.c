#include "mqtt/payloads.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "base/properties.h"
#include "base/units.h"
#include "client/explain.h"
#include "client/fields.h"

#define ID_CHARACTERS "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_-"
#define HASH_LENGTH 9
/* Hundreds of entities that change with every state would fill the recorder's database. */
#define MAX_ENABLED_ITEMS 32
#define ITEM_TEXT_MAX (PROPERTY_KEY_MAX + 24)

/* What payload_state() adds to the properties of D-Bus. */
static const struct property derived[] = {
        { "Power", KIND_NUMBER, UNIT_WATTS, .entity = { "Power", .place = 4 } },
        { "LowestCellVoltage", KIND_NUMBER, UNIT_VOLTS,
          .entity = { "Lowest cell", .decimals = 3, .place = 5 } },
        { "HighestCellVoltage", KIND_NUMBER, UNIT_VOLTS,
          .entity = { "Highest cell", .decimals = 3, .place = 6 } },
        { "Headline", KIND_TEXT, .entity = { "Summary", .place = 11 } },
        { "Tripped", KIND_FLAG, .entity = { "Fault", .device_class = "problem", .place = 14 } },
        { "BatteryLow", KIND_FLAG, .entity = { "Battery", .device_class = "battery", .place = 15 } },
        { 0 },
};

void id_from_name(char id[ID_MAX], const char *name) {
        size_t length = strlen(name), used = 0;
        uint32_t hash = 2166136261U; /* FNV-1a */
        bool fits = length > 0 && length < ID_MAX;
        bool is_plain = strspn(name, ID_CHARACTERS) == length;

        if (fits && is_plain) {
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
        snprintf(topics->claim, TOPIC_MAX, "%s/%s/claim", prefix, id);
        snprintf(topics->command, TOPIC_MAX, "%s/%s/restrict", prefix, id);
        snprintf(topics->result, TOPIC_MAX, "%s/%s/result", prefix, id);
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

struct discovery {
        json_t *components;
        const json_t *state;
        const char *id;
        int expire_after_s;
};

static bool is_flag(const struct property *property) {
        switch (property->kind) {
        case KIND_FLAG:
        case KIND_CELL_FLAGS:
        case KIND_OUTPUT_FLAGS:
        case KIND_INPUT_FLAGS:
                return true;
        default:
                return false;
        }
}

static json_t *value_template(const struct property *property, const char *path) {
        if (is_flag(property))
                return json_sprintf("{{ 'ON' if value_json.%s else 'OFF' }}", path);
        return json_sprintf("{{ value_json.%s }}", path);
}

/* The path leads to the value in the state. */
static void add_component(const struct discovery *discovery, const struct property *property, const char *key,
                          const char *name, const char *path) {
        const struct entity *entity = &property->entity;
        const struct unit_facts *unit = property_unit_facts(property);
        const char *platform = is_flag(property) ? "binary_sensor" : "sensor";
        const char *device_class = entity->device_class ? entity->device_class : unit->device_class;
        const char *category = entity->diagnostic ? "diagnostic" : NULL;
        json_t *component = json_pack("{ss ss so so si ss* ss* ss*}", "platform", platform, "name", name,
                                      "unique_id", json_sprintf("bmsd_%s_%s", discovery->id, key),
                                      "value_template", value_template(property, path), "expire_after",
                                      discovery->expire_after_s, "device_class", device_class,
                                      "unit_of_measurement", unit->symbol, "entity_category", category);

        if (!is_flag(property) && property->kind != KIND_TEXT) {
                const char *state_class = property_adds_up(property) ? "total_increasing" : "measurement";

                json_object_set_new(component, "state_class", json_string(state_class));
                json_object_set_new(component, "suggested_display_precision", json_integer(entity->decimals));
        }
        json_object_set_new(discovery->components, key, component);
}

static void add_property(const struct discovery *discovery, const struct property *property) {
        char key[PROPERTY_KEY_MAX];
        const json_t *field = json_object_get(discovery->state, property_key(property->name, key));

        if (!field)
                return;
        if (!property_item(property)) {
                add_component(discovery, property, key, property->entity.name, key);
                return;
        }
        /* A bank's cells are numbered anew whenever a pack comes or goes. */
        if (field_count(discovery->state, "packs") > 0)
                return;
        for (size_t i = 0; i < json_array_size(field); i++) {
                const char *label = field_label(discovery->state, property_item(property), i);
                char item_key[ITEM_TEXT_MAX], name[ITEM_TEXT_MAX], path[ITEM_TEXT_MAX];

                snprintf(item_key, sizeof(item_key), "%s_%zu", key, i + 1);
                snprintf(name, sizeof(name), "%s %zu", property->entity.name, i + 1);
                snprintf(path, sizeof(path), "%s[%zu]", key, i);
                add_component(discovery, property, item_key, label[0] ? label : name, path);
                if (json_array_size(field) > MAX_ENABLED_ITEMS)
                        json_object_set_new(json_object_get(discovery->components, item_key),
                                            "enabled_by_default", json_false());
        }
}

static void add_entities(const struct discovery *discovery, unsigned place) {
        const struct property *const tables[] = { properties, derived };

        for (size_t i = 0; i < COUNT_OF(tables); i++)
                for (const struct property *property = tables[i]; property->name; property++)
                        if (property->entity.name && property->entity.place == place)
                                add_property(discovery, property);
}

static json_t *model_of(const json_t *state) {
        if (field_count(state, "packs") > 0)
                return json_sprintf("%zu-pack bank", field_count(state, "packs"));
        return json_sprintf("%zu-cell pack", field_count(state, "cell_voltages"));
}

json_t *payload_discovery(const struct topics *topics, const char *name, const json_t *state,
                          int expire_after_s) {
        json_t *components = json_object();
        const struct discovery discovery = { components, state, topics->id, expire_after_s };

        for (unsigned place = 1; place <= UINT8_MAX; place++)
                add_entities(&discovery, place);
        add_entities(&discovery, 0);

        json_t *device = json_pack("{s[o] ss ss so ss}", "identifiers", json_sprintf("bmsd_%s", topics->id),
                                   "name", name, "manufacturer", "bmsd", "model", model_of(state),
                                   "sw_version", field_text(state, "version"));
        return json_pack("{so s{ss ss} ss ss so}", "device", device, "origin", "name", "bmsd-mqtt",
                         "sw_version", PACKAGE_VERSION, "state_topic", topics->state, "availability_topic",
                         topics->availability, "components", components);
}

json_t *payload_removals(const json_t *discovery, const json_t *old) {
        json_auto_t *removals = json_deep_copy(discovery);
        json_t *components = json_object_get(removals, "components"), *component;
        size_t kept = json_object_size(components);
        const char *key;

        json_object_foreach(json_object_get(old, "components"), key, component) {
                if (!json_object_get(components, key) && field_text(component, "platform")[0])
                        json_object_set_new(components, key,
                                            json_pack("{ss}", "platform", field_text(component, "platform")));
        }
        return json_object_size(components) > kept ? json_incref(removals) : NULL;
}
