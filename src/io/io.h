/* Everything a driver may ask of the machine. The kernel and the simulator each fill in these tables.
 * Calls return 0 or a negative errno.
 *
 * A device that is absent can still be opened: its calls fail until it appears. Opening fails only
 * with -ENOMEM, or -EADDRINUSE when another process has claimed the device. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define DEVICE_PATH_MAX 128
#define GPIO_NAME_MAX 64
#define SPI_MAX_FRAMES 8

struct spi_frame {
        const uint8_t *tx; /* NULL sends zeros */
        uint8_t *rx;
        size_t length;
};

/* The shortest time that chip select is released between the frames of one transfer. */
#define SPI_FRAME_GAP_US 10
/* A wait this short only looks for an edge. */
#define SHORTEST_PAUSE_US 1

struct spi {
        const struct spi_ops *ops;
};

struct spi_ops {
        /* 8-bit words, most significant bit first. Each frame has a chip select of its own. */
        int (*transfer)(struct spi *spi, const struct spi_frame *frames, unsigned count);
        void (*close)(struct spi *spi);
};

struct i2c {
        const struct i2c_ops *ops;
};

struct i2c_ops {
        /* A write, then a read after a repeated start unless rx_length is 0. May block for a second. */
        int (*transfer)(struct i2c *i2c, const uint8_t *tx, size_t tx_length, uint8_t *rx, size_t rx_length);
        void (*close)(struct i2c *i2c);
};

enum gpio_bias {
        BIAS_AS_IS,
        BIAS_PULL_UP,
        BIAS_PULL_DOWN,
        BIAS_NONE
};

/* A line by its name, or by its chip's label and offset. */
struct gpio_settings {
        bool present;
        char line[GPIO_NAME_MAX];
        char chip[GPIO_NAME_MAX];
        unsigned offset;
        bool active_low;
        unsigned bias;
};

enum gpio_use {
        GPIO_OUTPUT,
        GPIO_INPUT,
        GPIO_EDGE
};

struct gpio {
        const struct gpio_ops *ops;
};

/* Values are logical: true is active. An output starts inactive. */
struct gpio_ops {
        int (*set)(struct gpio *gpio, bool active);
        int (*get)(struct gpio *gpio); /* 1 or 0 */
        void (*close)(struct gpio *gpio);
};

#define IIO_MAX_CHANNELS 16

struct iio_sample {
        double raw, offset;
        double scale_mv; /* NaN if the kernel does not say */
};

struct iio {
        const struct iio_ops *ops;
};

struct iio_ops {
        int (*read)(struct iio *iio, unsigned channel, struct iio_sample *ret);
        void (*close)(struct iio *iio);
};

/* A channel of the PWM chip whose device has this in its name, or whose sysfs directory it is. */
struct pwm_settings {
        bool present;
        char device[DEVICE_PATH_MAX];
        unsigned channel;
};

struct pwm {
        const struct pwm_ops *ops;
};

struct pwm_ops {
        /* A square wave of 50 % duty; 0 stops it. Asking for what it does already costs nothing. */
        int (*set)(struct pwm *pwm, uint32_t period_ns);
        /* Stops it, and makes its driver forget it. The next start may fail with -EACCES for a moment. */
        int (*unexport)(struct pwm *pwm);
        void (*close)(struct pwm *pwm);
};

#define W1_SCRATCHPAD_BYTES 9

/* A 1-Wire thermometer. A conversion takes most of a second, so neither call waits for it. */
struct w1 {
        const struct w1_ops *ops;
};

struct w1_ops {
        /* -EBUSY while the last conversion is still under way. */
        int (*convert)(struct w1 *w1);
        /* What the last conversion gave, or -EAGAIN while it is under way. -ENODATA if the kernel had no good
         * answer from the probe. */
        int (*fetch)(struct w1 *w1, uint8_t scratchpad[W1_SCRATCHPAD_BYTES]);
        void (*close)(struct w1 *w1);
};

struct io {
        const struct io_ops *ops;
};

struct io_ops {
        int64_t (*now_us)(struct io *io);  /* monotonic */
        int64_t (*wall_ms)(struct io *io); /* only for labelling records */
        bool (*wall_is_synchronised)(struct io *io);
        void (*delay_us)(struct io *io, int64_t duration_us);
        /* Returns true as soon as edge, which may be NULL, has become active; false at the deadline. */
        bool (*wait)(struct io *io, int64_t deadline_us, struct gpio *edge);
        int (*open_spi)(struct io *io, const char *device, unsigned mode, unsigned speed_hz,
                        struct spi **ret);
        int (*open_i2c)(struct io *io, const char *device, unsigned address, struct i2c **ret);
        int (*open_gpio)(struct io *io, const struct gpio_settings *settings, enum gpio_use use,
                         struct gpio **ret);
        /* By its sysfs directory, or by the start of its name. */
        int (*open_iio)(struct io *io, const char *device, struct iio **ret);
        int (*open_pwm)(struct io *io, const struct pwm_settings *settings, bool inverted, struct pwm **ret);
        /* By the kernel's name for it, such as 28-0316a2795aff, or by its sysfs directory. */
        int (*open_w1)(struct io *io, const char *serial, struct w1 **ret);
};

static inline int64_t io_now_us(struct io *io) {
        return io->ops->now_us(io);
}

static inline void io_delay_us(struct io *io, int64_t duration_us) {
        io->ops->delay_us(io, duration_us);
}

static inline void spi_close(struct spi *spi) {
        if (spi)
                spi->ops->close(spi);
}

static inline void i2c_close(struct i2c *i2c) {
        if (i2c)
                i2c->ops->close(i2c);
}

/* A line that the board does not have is NULL: opening, setting and closing it succeed. */
static inline int gpio_open(struct io *io, const struct gpio_settings *settings, enum gpio_use use,
                            struct gpio **ret) {
        *ret = NULL;
        return settings->present ? io->ops->open_gpio(io, settings, use, ret) : 0;
}

static inline int gpio_set(struct gpio *gpio, bool active) {
        return gpio ? gpio->ops->set(gpio, active) : 0;
}

static inline void gpio_close(struct gpio *gpio) {
        if (gpio)
                gpio->ops->close(gpio);
}

static inline const char *gpio_label(const struct gpio_settings *settings) {
        return settings->line[0] ? settings->line : settings->chip;
}

bool gpio_same_line(const struct gpio_settings *a, const struct gpio_settings *b);

/* The likely cure for an error from that device, or NULL. */
const char *io_hint(const char *device, int error);
