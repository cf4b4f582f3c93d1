/* What is known about each fault. The rows are in faults.def. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum path {
        PATH_CHARGE,
        PATH_DISCHARGE,
        PATH_COUNT
};

static inline enum path path_opposite(enum path path) {
        return path == PATH_CHARGE ? PATH_DISCHARGE : PATH_CHARGE;
}

/* The current in the direction that the path carries. */
static inline double path_current_a(enum path path, double current_a) {
        return path == PATH_CHARGE ? current_a : -current_a;
}

enum {
        OPENS_NOTHING = 0, /* such a condition is only ever a warning */
        OPENS_CHARGE = 1U << PATH_CHARGE,
        OPENS_DISCHARGE = 1U << PATH_DISCHARGE,
        OPENS_BOTH = OPENS_CHARGE | OPENS_DISCHARGE,
};

/* An owner reads "the path opens" as power coming on, so every message uses these words. */
static inline const char *switched_off_words(unsigned paths) {
        if (paths == OPENS_CHARGE)
                return "charging is switched off";
        if (paths == OPENS_DISCHARGE)
                return "discharging is switched off";
        return "charging and discharging are switched off";
}

enum fault {
#define FAULT(id, ...) FAULT_##id,
#include "core/protect/faults.def"
#undef FAULT
        FAULT_COUNT,
};

typedef uint64_t fault_set;
#define FAULT_BIT(fault) (UINT64_C(1) << (fault))

#define VOLTAGE_LIMITS (FAULT_BIT(FAULT_CELL_OVERVOLTAGE) | FAULT_BIT(FAULT_CELL_UNDERVOLTAGE))
#define CURRENT_LIMITS (FAULT_BIT(FAULT_CHARGE_OVERCURRENT) | FAULT_BIT(FAULT_DISCHARGE_OVERCURRENT))
#define TEMPERATURE_LIMITS                                                                                   \
        (FAULT_BIT(FAULT_CHARGE_OVERTEMPERATURE) | FAULT_BIT(FAULT_CHARGE_UNDERTEMPERATURE) |                \
         FAULT_BIT(FAULT_DISCHARGE_OVERTEMPERATURE) | FAULT_BIT(FAULT_DISCHARGE_UNDERTEMPERATURE))

/* What a fault compares with its levels. */
enum quantity {
        QUANTITY_NONE, /* it has a check of its own */
        HIGHEST_CELL_V,
        LOWEST_CELL_V,
        CHARGE_A,
        DISCHARGE_A,
        MEASURED_CHARGE_A, /* the same two, but not from a sensor at the end of its range */
        MEASURED_DISCHARGE_A,
        HIGHEST_SENSOR_C,
        LOWEST_SENSOR_C,
        HIGHEST_CHARGING_C, /* the same two, but only while a charge flows */
        LOWEST_CHARGING_C,
        DIE_C,
        FET_C,
        STACK_ERROR_PCT,
        DISAGREEMENT_V,
        QUANTITY_COUNT,
};

static inline bool quantity_is_cell_voltage(enum quantity quantity) {
        return quantity == HIGHEST_CELL_V || quantity == LOWEST_CELL_V;
}

static inline bool quantity_is_temperature(enum quantity quantity) {
        return quantity == HIGHEST_SENSOR_C || quantity == LOWEST_SENSOR_C ||
               quantity == HIGHEST_CHARGING_C || quantity == LOWEST_CHARGING_C;
}

enum direction {
        ABOVE,
        BELOW
};

enum {
        /* The readings cannot be trusted or the pack is at risk, so nothing bleeds. */
        STOPS_BALANCING = 1U << 0,
        /* A single contactor may close for the direction that the fault does not forbid. */
        PASSES_OTHER_WAY = 1U << 1,
        /* Outlives a restart even when not latched, so that hysteresis and back-off still apply. */
        REMEMBERED = 1U << 2,
        /* Its symptom is a bit of the measurement's observed faults, or of its chip trips. */
        SEEN_BY_DRIVER = 1U << 3,
        SEEN_BY_CHIP = 1U << 4,
        /* While it lasts, a cell's reading may be wrong without being missing. */
        SPOILS_CELL_READINGS = 1U << 5,
        /* Each repeat doubles the release delay, even with no max_trips. */
        BACKS_OFF = 1U << 6,
        /* Its symptom is any of the alarm inputs that raise it. */
        SEEN_BY_INPUT = 1U << 7,

        /* The rest only choose the words. */
        /* Another fault is likely to be its cause, and is named first. */
        OFTEN_A_CONSEQUENCE = 1U << 16,
        /* Nobody must be told that the path is off. */
        CANNOT_SWITCH_OFF = 1U << 17,
        /* The weather brings it and takes it away, so a pack that still supplies its load has not tripped. */
        ONLY_A_PAUSE = 1U << 18,
};

/* The kinds of trouble that inverters know. A row that names none is a fault of the BMS itself. */
enum alarm {
        ALARM_GENERAL,
        ALARM_HIGH_VOLTAGE,
        ALARM_LOW_VOLTAGE,
        ALARM_HOT,
        ALARM_COLD,
        ALARM_HOT_TO_CHARGE,
        ALARM_COLD_TO_CHARGE,
        ALARM_DISCHARGE_CURRENT,
        ALARM_CHARGE_CURRENT,
        ALARM_CONTACTOR,
        ALARM_SHORT_CIRCUIT,
        ALARM_INTERNAL,
        ALARM_IMBALANCE,
        ALARM_COUNT,
};

struct fault_settings {
        double trip, release; /* in the rule's unit; a NaN release is the trip level */
        double warn;          /* NaN for no warning */
        double i2t_a2s;       /* of a current limit; 0 for the default */
        unsigned delay_ms;
        unsigned release_delay_ms;
        unsigned max_trips; /* this many trips in close succession latch; 0 for no back-off */
        bool latch;
};

struct fault_rule {
        const char *name;
        unsigned opens;
        unsigned flags;
        enum quantity quantity;
        enum direction direction;
        const char *unit;
        const char *subject; /* what the number in an event counts, or NULL */
        const char *meaning;
        const char *cure;        /* what the owner can do, or NULL */
        const char *wiring_hint; /* set if, on a new board, the fault is most likely a mistake of assembly */
        enum alarm alarm;
        struct fault_settings defaults;
};

extern const struct fault_rule fault_rules[FAULT_COUNT];

/* Returns FAULT_COUNT for a name that is not in the table. */
enum fault fault_from_name(const char *name);

/* False when either is NaN. */
bool fault_is_beyond(enum fault fault, double value, double level);

/* The paths that the faults in the set open between them. */
unsigned fault_set_opens(fault_set faults);
