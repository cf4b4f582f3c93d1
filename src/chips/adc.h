/* One analogue input. */
#pragma once

#include "chips/chip.h"

struct adc_settings {
        unsigned driver; /* for adc_driver_at() */
        char device[DEVICE_PATH_MAX];
        unsigned speed_hz;
        double reference_v;
};

struct adc {
        const struct adc_driver *driver;
};

struct adc_driver {
        const char *name;
        /* The highest reading, which stands for "this or more". */
        double (*full_scale_v)(const struct adc_settings *settings);
        int64_t (*read_time_us)(const struct adc_settings *settings);
        /* settings and health must outlive the driver. */
        int (*open)(struct io *io, const struct adc_settings *settings, struct chip_health *health,
                    struct adc **ret);
        /* Converts the input as it is now. */
        int (*read)(struct adc *adc, double *ret_v);
        void (*close)(struct adc *adc);
};

/* NULL past the last one. */
const struct adc_driver *adc_driver_at(unsigned index);

extern const struct adc_driver max11163_driver;

static inline int adc_open(struct io *io, const struct adc_settings *settings, struct chip_health *health,
                           struct adc **ret) {
        return adc_driver_at(settings->driver)->open(io, settings, health, ret);
}

static inline double adc_full_scale_v(const struct adc_settings *settings) {
        return adc_driver_at(settings->driver)->full_scale_v(settings);
}

static inline int64_t adc_read_time_us(const struct adc_settings *settings) {
        return adc_driver_at(settings->driver)->read_time_us(settings);
}

static inline void adc_close(struct adc *adc) {
        if (adc)
                adc->driver->close(adc);
}
