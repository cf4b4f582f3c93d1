/* The one table of everything that can go wrong with a pack. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum path {
        PATH_CHARGE,
        PATH_DISCHARGE,
        PATH_COUNT
};

enum {
        OPENS_NOTHING = 0, /* such a condition is only ever a warning */
        OPENS_CHARGE = 1U << PATH_CHARGE,
        OPENS_DISCHARGE = 1U << PATH_DISCHARGE,
        OPENS_BOTH = OPENS_CHARGE | OPENS_DISCHARGE,
};

enum fault {
        FAULT_CELL_OVERVOLTAGE,
        FAULT_CELL_UNDERVOLTAGE,
        FAULT_CHARGE_OVERCURRENT,
        FAULT_DISCHARGE_OVERCURRENT,
        FAULT_CHARGE_OVERTEMPERATURE,
        FAULT_CHARGE_UNDERTEMPERATURE,
        FAULT_DISCHARGE_OVERTEMPERATURE,
        FAULT_DISCHARGE_UNDERTEMPERATURE,
        FAULT_DIE_OVERTEMPERATURE,
        FAULT_SHORT_CIRCUIT,
        FAULT_CHARGE_LIMIT_IGNORED,
        FAULT_MEASUREMENT_STALE,
        FAULT_MEASUREMENT_STUCK,
        FAULT_OPEN_WIRE,
        FAULT_THERMISTOR_OPEN,
        FAULT_THERMISTOR_SHORTED,
        FAULT_STACK_MISMATCH,
        FAULT_CELL_MISMATCH,
        FAULT_FRONTEND_LOST,
        FAULT_PROTECTOR_LOST,
        FAULT_GPIO_LOST,
        FAULT_PROTECTOR_FAILED,
        FAULT_PROTECTOR_WATCHDOG,
        FAULT_CHARGE_SWITCH_STUCK,
        FAULT_DISCHARGE_SWITCH_STUCK,
        FAULT_CHARGE_SWITCH_FAILED,
        FAULT_DISCHARGE_SWITCH_FAILED,
        FAULT_PRECHARGE_FAILED,
        FAULT_INTERLOCK_OPEN,
        FAULT_CELL_IMBALANCE,
        FAULT_BATTERY_LOW,
        FAULT_CELL_RESISTANCE,
        FAULT_CELL_SELF_DISCHARGE,
        FAULT_BALANCER_INEFFECTIVE,
        FAULT_PROTECTOR_RESET,
        FAULT_STORAGE_FAILED,
        FAULT_BALANCER_LOST,
        FAULT_COUNT,
};

typedef uint64_t fault_set;
#define FAULT_BIT(fault) (UINT64_C(1) << (fault))

/* What a fault compares with its levels. */
enum quantity {
        QUANTITY_NONE, /* diagnosis.c judges it in a way of its own */
        HIGHEST_CELL_V,
        LOWEST_CELL_V,
        CHARGE_A,
        DISCHARGE_A,
        HIGHEST_SENSOR_C,
        LOWEST_SENSOR_C,
        DIE_C,
        STACK_ERROR_PCT,
        WITNESS_ERROR_V,
        RESTING_SPREAD_V,
        QUANTITY_COUNT,
};

enum direction {
        ABOVE,
        BELOW
};

enum {
        /* The readings cannot be trusted or the pack is at risk, so nothing bleeds. */
        STOPS_BALANCING = 1U << 0,
        /* A latch earned by repeated trips lifts once the pack has been driven the other way. */
        LIFTS_ON_REVERSAL = 1U << 1,
        /* Outlives a restart even when not latched, so that hysteresis and back-off still apply. */
        REMEMBERED = 1U << 2,
};

struct fault_settings {
        double trip, release; /* in the rule's unit; a NaN release is the trip level */
        double warn;          /* NaN for no warning */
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
        struct fault_settings defaults;
};

extern const struct fault_rule fault_rules[FAULT_COUNT];

/* Returns FAULT_COUNT for a name that is not in the table. */
enum fault fault_from_name(const char *name);

/* False when either is NaN. */
bool fault_is_beyond(enum fault fault, double value, double level);

/* The paths that the faults in the set open between them. */
unsigned fault_set_opens(fault_set faults);

bool fault_set_has_flag(fault_set faults, unsigned flag);
