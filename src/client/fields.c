#include "client/fields.h"

#include <math.h>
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

struct range field_range(const json_t *object, const char *key) {
        struct range range = { .lowest = NAN, .highest = NAN };

        for (size_t i = 0; i < field_count(object, key); i++) {
                double value = number_of(field_item(object, key, i));

                if (isnan(value))
                        continue;
                if (!range.lowest_at || value < range.lowest) {
                        range.lowest = value;
                        range.lowest_at = i + 1;
                }
                if (!range.highest_at || value > range.highest) {
                        range.highest = value;
                        range.highest_at = i + 1;
                }
        }
        return range;
}

json_t *number_to_json(double value) {
        return isfinite(value) ? json_real(value) : json_null();
}

char *json_to_text(const json_t *value) {
        return json_dumps(value, JSON_COMPACT | JSON_REAL_PRECISION(10));
}
