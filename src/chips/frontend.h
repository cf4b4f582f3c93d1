/* A chip or chain of chips that measures the cells, and may bleed them. */
#pragma once

#include "chips/adc.h"
#include "chips/thermistor.h"

/* A driver's keys say which of these it uses. */
struct frontend_settings {
        bool present;
        unsigned driver; /* for frontend_driver_at() */
        char device[DEVICE_PATH_MAX];
        unsigned speed_hz, spi_mode;
        struct adc_settings adc;
        bool verify;
        unsigned thermistors; /* set of inputs */
        struct thermistor_settings thermistor;
        unsigned open_wire_test_s, settle_us;
        unsigned modules; /* of a daisy chain; 0 for any other front end */
#define CHIP_SETTING CHIP_MEMBER
#include "chips/frontends.def"
};

/* What a front end can do when set up in a certain way. */
struct frontend_capabilities {
        unsigned max_cells;
        unsigned thermistor_inputs, sensors;
        double lowest_cell_v, highest_cell_v; /* a reading at either is "this or beyond" */
        double max_error_pct;                 /* of an uncalibrated board */
        bool noisy;                           /* its readings never repeat exactly for long */
        bool has_window;                      /* those two are its own, and not its ADC's */
        bool bleeds;
        struct thermistor_window thermistor;
        int64_t scan_us;     /* the longest that an undisturbed scan takes */
        int64_t wait_us;     /* the longest stretch of that in which it leaves the buses alone */
        const char *problem; /* why the settings cannot work, or NULL */
};

struct frontend_context {
        struct io *io;
        const struct frontend_settings *settings;
        unsigned cells;
        struct adc *adc; /* open, if the driver takes one */
        struct chip_health *health;
};

/* A driver's own struct starts with this. */
struct frontend {
        const struct frontend_driver *driver;
};

struct frontend_driver {
        const char *name;
        enum chip_bus bus;
        struct chip_keys keys;
        struct frontend_capabilities (*capabilities)(const struct frontend_settings *settings,
                                                     unsigned cells);
        /* Warns of settings that work, but badly. May be NULL. */
        void (*advise)(const struct frontend_settings *settings, struct chip_advice *advice);
        /* What the context points to must outlive the driver. Close *ret if it is set, even on failure. */
        int (*open)(const struct frontend_context *context, struct frontend **ret);
        /* Takes a scan one step further, with bleeding paused. Returns the microseconds to wait before the
         * next call, 0 when the scan is complete, or a negative errno. Its sensors come first. */
        int (*measure)(struct frontend *frontend, struct measurement *measurement);
        /* Holds until the next scan begins. NULL if it cannot bleed. */
        int (*bleed)(struct frontend *frontend, const bool *cells);
        /* Ends all bleeding by every means the board has. NULL if it cannot bleed. */
        int (*stop)(struct frontend *frontend);
        /* These two are for the self-test, between scans, and may be NULL. The first reads every cell and
         * leaves the bleeders as they are. The second ends the bleeding, waits just so long, and reads one
         * cell. */
        int (*read_while_bleeding)(struct frontend *frontend, double *cell_v);
        int (*read_after_bleeding)(struct frontend *frontend, unsigned cell, int64_t pause_us, double *ret_v);
        void (*close)(struct frontend *frontend);
};

/* NULL past the last one. */
const struct frontend_driver *frontend_driver_at(unsigned index);

#define CHIP_DRIVER(name) extern const struct frontend_driver name##_driver;
#include "chips/frontends.def"

/* Those that are present. */
struct chip_lines frontend_lines(const struct frontend_settings *settings);

static inline struct frontend_capabilities frontend_capabilities(const struct frontend_settings *settings,
                                                                 unsigned cells) {
        if (!settings->present)
                return (struct frontend_capabilities){ 0 };
        return frontend_driver_at(settings->driver)->capabilities(settings, cells);
}

static inline int frontend_open_spi(const struct frontend_context *context, unsigned mode, struct spi **ret) {
        int r = context->io->ops->open_spi(context->io, context->settings->device, mode,
                                           context->settings->speed_hz, ret);

        return r < 0 ? chip_fail(context->health, r, context->settings->device, NULL) : 0;
}

static inline int frontend_set_line(const struct frontend_context *context, struct gpio *line,
                                    const struct gpio_settings *settings, bool active) {
        int r = gpio_set(line, active);

        return r < 0 ? chip_fail(context->health, r, gpio_label(settings), NULL) : 0;
}
