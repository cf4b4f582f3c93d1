/* Reading a status or an event. What is absent or of the wrong type reads as unknown, so a client works
 * with an older or newer bmsd. Any argument but a key may be NULL. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

struct range {
        double lowest, highest;       /* NaN if no item is known */
        size_t lowest_at, highest_at; /* counted from 1, or 0 */
};

double number_of(const json_t *value);    /* or NaN */
const char *text_of(const json_t *value); /* or "" */

double field_number(const json_t *object, const char *key);
const char *field_text(const json_t *object, const char *key);
bool field_flag(const json_t *object, const char *key);
const json_t *field_item(const json_t *object, const char *key, size_t index);
size_t field_count(const json_t *object, const char *key);
bool field_lists(const json_t *object, const char *key, const char *name);
struct range field_range(const json_t *object, const char *key);

/* The owner's name for the sensor, output or input with that index; empty if it has none. */
const char *field_label(const json_t *status, const char *item, size_t index);

/* A new object, whose field "temperatures" leaves out the sensors of the FETs and the air. */
json_t *field_cell_temperatures(const json_t *status);

/* A number, or null for NaN. */
json_t *number_to_json(double value);

/* One line, with no digits beyond a reading's resolution. The caller frees it. */
char *json_to_text(const json_t *value);
