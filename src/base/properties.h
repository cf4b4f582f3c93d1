/* What D-Bus, JSON, the metrics and MQTT discovery know about each property. properties.def has the rows. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define PROPERTY_KEY_MAX 128

enum property_kind {
        KIND_NUMBER,
        KIND_TOTAL,   /* a number that adds up over time */
        KIND_COUNTER, /* a whole number that does */
        KIND_FLAG,
        KIND_TEXT,
        KIND_CELL_NUMBERS,
        KIND_CELL_TOTALS,
        KIND_CELL_FLAGS,
        KIND_SENSOR_NUMBERS,
        KIND_OUTPUT_FLAGS,
        KIND_INPUT_FLAGS,
        KIND_TEXTS,
        KIND_FAULTS,   /* names from the fault table, of those that can open a path */
        KIND_WARNINGS, /* any names from the fault table */
        KIND_PROBLEMS, /* a sentence for each chip that fails */
        KIND_LINES,    /* of one text */
        KIND_HARD_LIMITS,
        KIND_TRIP_LEVELS, /* a number for some of the names in the fault table */
};

enum property_unit {
        UNIT_NONE,
        UNIT_VOLTS,
        UNIT_AMPERES,
        UNIT_WATTS,
        UNIT_OHMS,
        UNIT_CELSIUS,
        UNIT_PERCENT,
        UNIT_SECONDS,
        UNIT_HERTZ,
        UNIT_AMPERE_HOURS,
        UNIT_WATT_HOURS,
};

struct unit_facts {
        const char *symbol;
        double to_base_unit;      /* Prometheus wants ratios, coulombs and joules */
        const char *device_class; /* Home Assistant's, or NULL */
};

/* How Home Assistant shows a number, flag or text, or each item of a list of them. */
struct entity {
        const char *name;         /* NULL leaves the property out */
        const char *device_class; /* in place of the unit's */
        int decimals;
        bool diagnostic;
        uint8_t place; /* in the discovery message, from 1; those with none come last */
};

struct property {
        const char *name;
        enum property_kind kind;
        enum property_unit unit;
        const char *help;
        const char *metric; /* without "bmsd_", and named for its base unit; NULL leaves the property out */
        struct entity entity;
};

/* Ends with a nameless one. */
extern const struct property properties[];

const struct unit_facts *property_unit_facts(const struct property *property);
bool property_adds_up(const struct property *property);

/* "cell", "sensor" or the like for a list with an item for each, and otherwise NULL. */
const char *property_item(const struct property *property);

/* Turns a D-Bus name such as CellVoltages into its JSON key, cell_voltages. Returns key. */
const char *property_key(const char *name, char key[PROPERTY_KEY_MAX]);
