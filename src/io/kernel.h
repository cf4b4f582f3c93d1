/* io/ on the Linux kernel. */
#pragma once

#include "io/io.h"

struct kernel_io {
        struct io io;
        int timer_fd;
};

int kernel_io_init(struct kernel_io *kernel);
void kernel_io_done(struct kernel_io *kernel);

int64_t kernel_now_us(void);
int64_t kernel_wall_ms(void);
void kernel_sleep_until(int64_t deadline_us);

/* The rest is shared between the back ends. */

int spidev_open(struct io *io, const char *device, unsigned mode, unsigned speed_hz, struct spi **ret);
int i2cdev_open(struct io *io, const char *device, unsigned address, struct i2c **ret);
int gpiodev_open(struct io *io, const struct gpio_settings *settings, enum gpio_use use, struct gpio **ret);

int iiodev_open(struct io *io, const char *device, struct iio **ret);
int pwmdev_open(struct io *io, const struct pwm_settings *settings, bool inverted, struct pwm **ret);
int w1dev_open(struct io *io, const char *serial, struct w1 **ret);

/* Reads the text of w1_therm's file w1_slave. */
int w1dev_parse(const char *text, uint8_t scratchpad[W1_SCRATCHPAD_BYTES]);

/* Readable when an edge has come; negative while the line is absent. */
int gpiodev_edge_fd(struct gpio *gpio);
/* False if the line has gone away instead. */
bool gpiodev_consume_edges(struct gpio *gpio);

/* Opens a device node and locks one byte of it, which stands for one chip on that bus.
 * Returns the descriptor, or -EADDRINUSE if another process holds that byte. */
int kernel_claim(const char *device, unsigned byte);

/* Whether the error means that the descriptor is of no more use. */
bool kernel_device_is_gone(int error);
