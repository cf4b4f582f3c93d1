/* A chip or chain of chips that measures the cells and bleeds them. */
#pragma once

#include "chips/adc.h"
#include "chips/thermistor.h"

struct frontend_settings {
        bool present;
        unsigned driver; /* for frontend_driver_at() */
        char device[DEVICE_PATH_MAX];
        unsigned speed_hz;
        struct adc_settings adc;
        struct gpio_settings enable_gpio, sample_gpio;
        unsigned sampling_ms;
        double capacitance_uf;
        double max_droop_v;
        bool verify;
        unsigned offset_calibration_s;
        unsigned open_wire_test_s;
        unsigned thermistors; /* set of inputs */
        struct thermistor_settings thermistor;
};

/* What a front end can do when set up in a certain way. */
struct frontend_reach {
        unsigned max_cells;
        unsigned sensors;
        double lowest_cell_v, highest_cell_v;
        struct thermistor_window thermistor;
        int64_t scan_us; /* the longest that an undisturbed scan takes */
};

struct frontend {
        const struct frontend_driver *driver;
};

struct frontend_driver {
        const char *name;
        struct frontend_reach (*reach)(const struct frontend_settings *settings, unsigned cells);
        /* settings and health must outlive the driver. */
        int (*open)(struct io *io, const struct frontend_settings *settings, unsigned cells,
                    struct chip_health *health, struct frontend **ret);
        /* Takes a scan one step further, with bleeding paused. Returns the microseconds to wait before the
         * next call, 0 when the scan is complete, or a negative errno. Its sensors come first. */
        int (*measure)(struct frontend *frontend, struct measurement *measurement);
        /* Holds until the next scan begins. */
        int (*bleed)(struct frontend *frontend, const bool *cells);
        /* Ends all bleeding by every means the board has. */
        int (*stop)(struct frontend *frontend);
        void (*close)(struct frontend *frontend);
};

/* NULL past the last one. */
const struct frontend_driver *frontend_driver_at(unsigned index);

extern const struct frontend_driver max14920_driver, max14921_driver;
