#include "client/fields.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

double number_of(const json_t *value) {
        return json_is_number(value) ? json_number_value(value) : NAN;
}

const char *text_of(const json_t *value) {
        return json_is_string(value) ? json_string_value(value) : "";
}

double field_number(const json_t *object, const char *key) {
        return number_of(json_object_get(object, key));
}

const char *field_text(const json_t *object, const char *key) {
        return text_of(json_object_get(object, key));
}

bool field_flag(const json_t *object, const char *key) {
        return json_is_true(json_object_get(object, key));
}

const json_t *field_item(const json_t *object, const char *key, size_t index) {
        return json_array_get(json_object_get(object, key), index);
}

size_t field_count(const json_t *object, const char *key) {
        return json_array_size(json_object_get(object, key));
}

bool field_lists(const json_t *object, const char *key, const char *name) {
        for (size_t i = 0; i < field_count(object, key); i++)
                if (strcmp(text_of(field_item(object, key, i)), name) == 0)
                        return true;
        return false;
}

static void widen(struct range *range, double value, size_t number) {
        if (isnan(value))
                return;
        if (!range->lowest_at || value < range->lowest) {
                range->lowest = value;
                range->lowest_at = number;
        }
        if (!range->highest_at || value > range->highest) {
                range->highest = value;
                range->highest_at = number;
        }
}

struct range field_range(const json_t *object, const char *key) {
        struct range range = { .lowest = NAN, .highest = NAN };

        for (size_t i = 0; i < field_count(object, key); i++)
                widen(&range, number_of(field_item(object, key, i)), i + 1);
        return range;
}

const char *field_label(const json_t *status, const char *item, size_t index) {
        char key[32];

        snprintf(key, sizeof(key), "%s_names", item);
        return text_of(field_item(status, key, index));
}

/* An older bmsd, or a bank, has only such sensors. */
static bool is_on_a_cell(const json_t *status, size_t sensor_index) {
        const char *role = text_of(field_item(status, "sensor_roles", sensor_index));

        return !role[0] || strcmp(role, "cell") == 0;
}

json_t *field_cell_temperatures(const json_t *status) {
        json_t *list = json_array();

        for (size_t i = 0; i < field_count(status, "temperatures"); i++)
                if (is_on_a_cell(status, i))
                        json_array_append_new(
                                list, number_to_json(number_of(field_item(status, "temperatures", i))));
        return json_pack("{so}", "temperatures", list);
}

json_t *number_to_json(double value) {
        return isfinite(value) ? json_real(value) : json_null();
}

char *json_to_text(const json_t *value) {
        return json_dumps(value, JSON_COMPACT | JSON_REAL_PRECISION(10));
}
