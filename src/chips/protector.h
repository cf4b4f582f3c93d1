/* A protection IC: it measures, trips by itself on hard limits, and drives the pack's FETs. */
#pragma once

#include "chips/chip.h"
#include "core/commands.h"

enum hard_limit {
        HARD_OVERVOLTAGE_V,
        HARD_UNDERVOLTAGE_V,
        HARD_VOLTAGE_DELAY_MS,
        HARD_CHARGE_OVERCURRENT_A,
        HARD_DISCHARGE_OVERCURRENT_A,
        HARD_OVERCURRENT_DELAY_MS,
        HARD_SHORT_CIRCUIT_A,
        HARD_SHORT_CIRCUIT_DELAY_US,
        HARD_CHARGE_OVERTEMPERATURE_C,
        HARD_CHARGE_UNDERTEMPERATURE_C,
        HARD_DISCHARGE_OVERTEMPERATURE_C,
        HARD_DISCHARGE_UNDERTEMPERATURE_C,
        HARD_TEMPERATURE_DELAY_MS,
        HARD_LIMIT_COUNT,
};

/* What a protector needs to know of the switches. config_load() works it out. */
struct fet_wiring {
        bool in_parallel;
        unsigned predischarge_ms;     /* 0 unless the chip is to precharge the load */
        double predischarge_within_v; /* of the pack's voltage */
};

struct protector_settings {
        bool present;
        unsigned driver; /* for protector_driver_at() */
        char device[DEVICE_PATH_MAX];
        unsigned address;
        bool crc;
        struct gpio_settings alert_gpio, boot_gpio;
        bool external_bleed_switches;
        struct fet_wiring fets;
        unsigned thermistors; /* set of inputs */
        double shunt_mohm;
        double current_range_a;
        double limits[HARD_LIMIT_COUNT];
#define CHIP_SETTING CHIP_MEMBER
#include "chips/protectors.def"
};

/* What a protector does when set up in a certain way. */
struct protector_capabilities {
        unsigned min_cells, max_cells;
        unsigned thermistor_inputs;
        unsigned required_inputs; /* these must carry cells */
        double max_current_a;
        double max_error_pct; /* of an uncalibrated cell reading */
        bool measures_die, measures_load, measures_fets;
        unsigned max_predischarge_ms; /* 0 if it cannot precharge by itself */
        double cell_error_v;          /* at worst, over its whole range of temperature */
        const char *problem;          /* why the settings cannot work, or NULL */
        int64_t scan_us;
        int64_t refresh_us; /* the age of its cell readings, at most */
        double bleed_duty;  /* it pauses its own bleeding to measure */
        /* The nearest values on the safe side that the chip can hold; failing that, the nearest at all.
         * NaN for a limit that it does not watch. */
        double limits[HARD_LIMIT_COUNT];
        double tolerances[HARD_LIMIT_COUNT]; /* by which it may trip sooner than that */
};

/* Where a protector's readings go in the measurement. Its cell voltages are the secondary ones. */
struct protector_role {
        unsigned first_sensor;
};

struct protector {
        const struct protector_driver *driver;
};

struct protector_driver {
        const char *name;
        enum chip_bus bus;
        unsigned max_speed_hz; /* of its bus, at which scan_us holds */
        struct chip_keys keys; /* beyond those that every protector takes */
        struct protector_capabilities (*capabilities)(const struct protector_settings *settings,
                                                      unsigned cells);
        /* Warns of settings that work, but badly. May be NULL. */
        void (*advise)(const struct protector_settings *settings, struct chip_advice *advice);
        /* Whether going from one to the other opens the FETs for a moment. */
        bool (*change_interrupts)(const struct protector_settings *from, const struct protector_settings *to,
                                  unsigned cells);
        /* settings and health must outlive the driver. Touches no hardware yet. Close *ret if it is set, even
         * on failure. */
        int (*open)(struct io *io, const struct protector_settings *settings, unsigned cells,
                    struct chip_health *health, struct protector **ret);
        /* To be called after the limits in settings have changed. */
        void (*settings_changed)(struct protector *protector);
        /* As in its capabilities, but exact for this chip once it has been measured. */
        const double *(*applied_limits)(struct protector *protector);
        /* Reads the cells and temperatures, which measure() then repeats until the next call. A failure shows
         * in measure(). NULL if that always reads them itself. */
        void (*refresh)(struct protector *protector);
        /* First programs the chip, if it does not hold the settings. -EAGAIN while it restarts after that. */
        int (*measure)(struct protector *protector, const struct protector_role *role,
                       struct measurement *measurement);
        /* Identifies and reads the chip as it is, changing no setting. Returns 1 if it holds the settings;
         * if not, 0, and the readings that depend on them are left out. */
        int (*inspect)(struct protector *protector, const struct protector_role *role,
                       struct measurement *measurement);
        /* The least that answers an ALERT edge. */
        int (*read_trips)(struct protector *protector, struct chip_trips *trips);
        /* Sends only what differs from the FETs as last measured, so call it on every scan. */
        int (*drive)(struct protector *protector, const enum switch_command command[PATH_COUNT]);
        int (*release_latch)(struct protector *protector, fault_set faults);
        int (*bleed)(struct protector *protector, const bool *cells);
        /* Ends bleeding and, if asked, opens the FETs and sees that they are open. Programs nothing. */
        int (*stop)(struct protector *protector, bool open_fets);
        void (*close)(struct protector *protector);
};

/* NULL past the last one. */
const struct protector_driver *protector_driver_at(unsigned index);

#define CHIP_DRIVER(name) extern const struct protector_driver name##_driver;
#include "chips/protectors.def"

/* Those that are present, other than ALERT. */
struct chip_lines protector_lines(const struct protector_settings *settings);
