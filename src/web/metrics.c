#include "web/metrics.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/cleanup.h"
#include "base/properties.h"
#include "client/fields.h"
#include "core/protect/fault.h"

static char *escape_label(const char *text) {
        char *escaped = malloc(2 * strlen(text) + 1), *end = escaped;

        if (!escaped)
                return NULL;
        for (; *text; text++) {
                if (strchr("\\\"\n", *text))
                        *end++ = '\\';
                *end++ = (char) (*text == '\n' ? 'n' : *text);
        }
        *end = '\0';
        return escaped;
}

static void write_header(FILE *out, const char *name, const char *type, const char *help) {
        fprintf(out, "# HELP bmsd_%s %s\n# TYPE bmsd_%s %s\n", name, help, name, type);
}

static double sample_of(const struct property *property, const json_t *value) {
        if (json_is_boolean(value))
                return json_is_true(value);
        return number_of(value) * property_unit_facts(property)->to_base_unit;
}

/* A sensor that the config does not describe has its number alone. */
static void write_item_labels(FILE *out, const json_t *status, const char *item, size_t index) {
        CLEANUP(freep) char *name = escape_label(field_label(status, item, index));
        CLEANUP(freep) char *role = escape_label(text_of(field_item(status, "sensor_roles", index)));
        bool has_role = strcmp(item, "sensor") == 0 && role && role[0];

        fprintf(out, ",%s=\"%zu\"", item, index + 1);
        if (name && name[0])
                fprintf(out, ",name=\"%s\"", name);
        if (has_role && strcmp(role, "cell") != 0)
                fprintf(out, ",role=\"%s\"", role);
}

/* What is not known has no sample, since NaN would poison every sum and average over it. */
static void write_numbers(FILE *out, const struct property *property, const char *pack, const json_t *status,
                          const char *key) {
        const json_t *field = json_object_get(status, key);
        const char *type = property_adds_up(property) ? "counter" : "gauge";
        const char *label = property_item(property);
        size_t count = label ? json_array_size(field) : 1;
        bool begun = false;

        for (size_t i = 0; i < count; i++) {
                const json_t *item = label ? json_array_get(field, i) : field;
                double value = sample_of(property, item);

                if (isnan(value))
                        continue;
                if (!begun)
                        write_header(out, property->metric, type, property->help);
                begun = true;
                fprintf(out, "bmsd_%s{pack=\"%s\"", property->metric, pack);
                if (label)
                        write_item_labels(out, status, label, i);
                fprintf(out, "} %.14g\n", value);
        }
}

/* A sample for every name that the list could hold, so that an alert sees it go back to 0. */
static void write_conditions(FILE *out, const struct property *property, const char *pack,
                             const json_t *status, const char *key) {
        write_header(out, property->metric, "gauge", property->help);
        for (const struct fault_rule *rule = fault_rules; rule < fault_rules + FAULT_COUNT; rule++) {
                if (property->kind == KIND_FAULTS && !rule->opens)
                        continue;
                fprintf(out, "bmsd_%s{pack=\"%s\",name=\"%s\"} %d\n", property->metric, pack, rule->name,
                        field_lists(status, key, rule->name));
        }
}

static void write_properties(FILE *out, const char *pack, const json_t *status) {
        char key[PROPERTY_KEY_MAX];

        for (const struct property *property = properties; property->name; property++) {
                if (!property->metric)
                        continue;
                property_key(property->name, key);
                if (property->kind == KIND_FAULTS || property->kind == KIND_WARNINGS)
                        write_conditions(out, property, pack, status, key);
                else
                        write_numbers(out, property, pack, status, key);
        }
}

char *metrics_render(const char *name, const json_t *status) {
        CLEANUP(freep) char *pack = escape_label(name ? name : "");
        CLEANUP(freep) char *version = escape_label(field_text(status, "version"));
        char *text = NULL;
        size_t size = 0;

        if (!pack || !version)
                return NULL;

        FILE *out = open_memstream(&text, &size);
        if (!out)
                return NULL;
        write_header(out, "up", "gauge", "1 while bmsd answers and its scans advance.");
        fprintf(out, "bmsd_up{pack=\"%s\"} %d\n", pack, status != NULL);
        if (status) {
                write_header(out, "build_info", "gauge", "The version of bmsd.");
                fprintf(out, "bmsd_build_info{pack=\"%s\",version=\"%s\"} 1\n", pack, version);
                write_properties(out, pack, status);
        }
        if (fclose(out) == 0)
                return text;
        free(text);
        return NULL;
}
