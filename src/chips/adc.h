/* Analogue inputs. Several may be channels of one chip. */
#pragma once

#include "chips/chip.h"

#define ADC_FEW_READINGS 3

/* One input. */
struct adc_settings {
        unsigned driver; /* for adc_driver_at() */
        char device[DEVICE_PATH_MAX];
        char name[GPIO_NAME_MAX];
        unsigned speed_hz, address, channel;
        double reference_v, full_scale_v;
        double divider; /* the voltage measured, over the one at the pin */
#define CHIP_SETTING CHIP_MEMBER
#include "chips/adcs.def"
};

struct adc_capabilities {
        unsigned channels;
        double lowest_v;     /* 0, or negative for an input that reads both ways */
        double full_scale_v; /* the highest reading, which stands for "this or more" */
        double step_v;
        double max_error_pct; /* of an uncalibrated part */
        double max_offset_v;  /* of an input that reads both ways */
        bool noisy;           /* so fine that its last bit never rests */
        int64_t read_us;
        int64_t averaging_us; /* it runs by itself, and gives the mean of this long; 0 if it converts on
                                 request */
        const char *problem;  /* why the settings cannot work, or NULL */
        const char *warning;  /* how they may mislead, or NULL */
};

struct adc {
        const struct adc_driver *driver;
        struct io *io;
        struct spi *spi;
        struct i2c *i2c;
        struct iio *iio;
        void *state; /* the driver's own; adc_close() frees it */
};

/* Of an input, since it was last asked for. */
struct adc_integral {
        double volt_seconds; /* NaN if the chip has not counted all that time */
        double duration_s;
};

/* A driver works in volts at the pin. The functions below it add the divider. */
struct adc_driver {
        const char *name;
        enum chip_bus bus;
        struct chip_keys keys;
        struct adc_capabilities (*capabilities)(const struct adc_settings *input);
        int (*open)(struct adc *adc, const struct adc_settings *input);
        /* Converts the input as it is now. On failure it may name a cause. */
        int (*read)(struct adc *adc, const struct adc_settings *input, double *ret_v, const char **ret_cause);
        /* Of channel 0, and only just after a read of it. NULL if the chip has no such counter. */
        int (*read_integral)(struct adc *adc, struct adc_integral *ret);
};

/* NULL past the last one. */
const struct adc_driver *adc_driver_at(unsigned index);

#define CHIP_DRIVER(name) extern const struct adc_driver name##_driver;
#include "chips/adcs.def"

struct adc_capabilities adc_capabilities(const struct adc_settings *input);
bool adc_same_chip(const struct adc_settings *a, const struct adc_settings *b);
const char *adc_label(const struct adc_settings *input);

int adc_open(struct adc *adc, struct io *io, const struct adc_settings *input, struct chip_health *health);
void adc_close(struct adc *adc);

/* input must outlive health's problem. */
int adc_read(struct adc *adc, const struct adc_settings *input, struct chip_health *health, double *ret_v);

/* No ADC here has a checksum, so the median of three readings outvotes a corrupt one. If they disagree,
 * two may be corrupt, and a quick ADC is read four times more. */
int adc_read_median(struct adc *adc, const struct adc_settings *input, struct chip_health *health,
                    double *ret_v);
