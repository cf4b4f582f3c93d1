#include "io/tap.h"

#include <errno.h>
#include <stdlib.h>

/* Every table's handle is a single pointer to its operations, so one struct stands in for any. */
struct tapped {
        union {
                struct spi spi;
                struct i2c i2c;
                struct gpio gpio;
                struct iio iio;
                struct pwm pwm;
                struct w1 w1;
        } outer;
        union {
                struct spi *spi;
                struct i2c *i2c;
                struct gpio *gpio;
                struct iio *iio;
                struct pwm *pwm;
                struct w1 *w1;
        } inner;
        struct tap *tap;
        unsigned device;
};

static int64_t elapsed_us(const struct tap *tap) {
        return io_now_us(tap->inner) - tap->origin_us;
}

static void begin(const struct tapped *tapped, struct operation *operation) {
        operation->device = tapped->device;
        operation->at_us = elapsed_us(tapped->tap);
}

static int finish(const struct tapped *tapped, struct operation *operation, int result) {
        operation->took_us = elapsed_us(tapped->tap) - operation->at_us;
        operation->result = result;
        tapped->tap->observe(operation, tapped->tap->context);
        return result;
}

static int spi_transfer(struct spi *spi, const struct spi_frame *frames, unsigned count) {
        struct tapped *tapped = (struct tapped *) spi;
        struct operation operation = spi_operation(frames, count);

        begin(tapped, &operation);
        return finish(tapped, &operation, tapped->inner.spi->ops->transfer(tapped->inner.spi, frames, count));
}

static int i2c_transfer(struct i2c *i2c, const uint8_t *tx, size_t tx_length, uint8_t *rx, size_t rx_length) {
        struct tapped *tapped = (struct tapped *) i2c;
        struct i2c *inner = tapped->inner.i2c;
        struct operation operation = i2c_operation(tx, tx_length, rx, rx_length);

        begin(tapped, &operation);
        return finish(tapped, &operation, inner->ops->transfer(inner, tx, tx_length, rx, rx_length));
}

static int gpio_write(struct gpio *gpio, bool active) {
        struct tapped *tapped = (struct tapped *) gpio;
        struct operation operation = { .kind = OPERATION_SET, .argument = active };

        begin(tapped, &operation);
        return finish(tapped, &operation, gpio_set(tapped->inner.gpio, active));
}

static int gpio_read(struct gpio *gpio) {
        struct tapped *tapped = (struct tapped *) gpio;
        struct operation operation = { .kind = OPERATION_GET };

        begin(tapped, &operation);
        return finish(tapped, &operation, tapped->inner.gpio->ops->get(tapped->inner.gpio));
}

static int iio_read(struct iio *iio, unsigned channel, struct iio_sample *ret) {
        struct tapped *tapped = (struct tapped *) iio;
        struct operation operation = { .kind = OPERATION_IIO, .argument = channel };

        begin(tapped, &operation);

        int r = tapped->inner.iio->ops->read(tapped->inner.iio, channel, ret);
        if (r == 0)
                operation.sample = *ret;
        return finish(tapped, &operation, r);
}

static int pwm_set(struct pwm *pwm, uint32_t period_ns) {
        struct tapped *tapped = (struct tapped *) pwm;
        struct operation operation = { .kind = OPERATION_PWM, .argument = period_ns };

        begin(tapped, &operation);
        return finish(tapped, &operation, tapped->inner.pwm->ops->set(tapped->inner.pwm, period_ns));
}

static int pwm_unexport(struct pwm *pwm) {
        struct tapped *tapped = (struct tapped *) pwm;
        struct operation operation = { .kind = OPERATION_UNEXPORT };

        begin(tapped, &operation);
        return finish(tapped, &operation, tapped->inner.pwm->ops->unexport(tapped->inner.pwm));
}

static int w1_convert(struct w1 *w1) {
        struct tapped *tapped = (struct tapped *) w1;
        struct operation operation = w1_operation(NULL);

        begin(tapped, &operation);
        return finish(tapped, &operation, tapped->inner.w1->ops->convert(tapped->inner.w1));
}

static int w1_fetch(struct w1 *w1, uint8_t scratchpad[W1_SCRATCHPAD_BYTES]) {
        struct tapped *tapped = (struct tapped *) w1;
        struct operation operation = w1_operation(scratchpad);

        begin(tapped, &operation);
        return finish(tapped, &operation, tapped->inner.w1->ops->fetch(tapped->inner.w1, scratchpad));
}

static void close_spi(struct spi *spi) {
        struct spi *inner = ((struct tapped *) spi)->inner.spi;

        inner->ops->close(inner);
        free(spi);
}

static void close_i2c(struct i2c *i2c) {
        struct i2c *inner = ((struct tapped *) i2c)->inner.i2c;

        inner->ops->close(inner);
        free(i2c);
}

static void close_gpio(struct gpio *gpio) {
        struct gpio *inner = ((struct tapped *) gpio)->inner.gpio;

        inner->ops->close(inner);
        free(gpio);
}

static void close_iio(struct iio *iio) {
        struct iio *inner = ((struct tapped *) iio)->inner.iio;

        inner->ops->close(inner);
        free(iio);
}

static void close_pwm(struct pwm *pwm) {
        struct pwm *inner = ((struct tapped *) pwm)->inner.pwm;

        inner->ops->close(inner);
        free(pwm);
}

static void close_w1(struct w1 *w1) {
        struct w1 *inner = ((struct tapped *) w1)->inner.w1;

        inner->ops->close(inner);
        free(w1);
}

static struct tapped *begin_open(struct io *io, struct operation *operation) {
        struct tap *tap = (struct tap *) io;

        if (tap->device_count == MAX_OPEN_DEVICES)
                return NULL;

        struct tapped *tapped = calloc(1, sizeof(*tapped));
        if (!tapped)
                return NULL;
        tapped->tap = tap;
        tapped->device = tap->device_count++;
        begin(tapped, operation);
        return tapped;
}

/* Frees tapped if the device did not open. */
static bool finish_open(struct tapped *tapped, struct operation *operation, int result) {
        finish(tapped, operation, result);
        if (result < 0)
                free(tapped);
        return result >= 0;
}

static int open_spi(struct io *io, const char *device, unsigned mode, unsigned speed_hz, struct spi **ret) {
        static const struct spi_ops ops = { .transfer = spi_transfer, .close = close_spi };
        struct operation operation = { .kind = OPERATION_OPEN, .opened = spi_device(device, mode, speed_hz) };
        struct io *inner = ((struct tap *) io)->inner;
        struct tapped *tapped = begin_open(io, &operation);

        if (!tapped)
                return -ENOMEM;

        int r = inner->ops->open_spi(inner, device, mode, speed_hz, &tapped->inner.spi);
        if (!finish_open(tapped, &operation, r))
                return r;
        tapped->outer.spi.ops = &ops;
        *ret = &tapped->outer.spi;
        return 0;
}

static int open_i2c(struct io *io, const char *device, unsigned address, struct i2c **ret) {
        static const struct i2c_ops ops = { .transfer = i2c_transfer, .close = close_i2c };
        struct operation operation = { .kind = OPERATION_OPEN, .opened = i2c_device(device, address) };
        struct io *inner = ((struct tap *) io)->inner;
        struct tapped *tapped = begin_open(io, &operation);

        if (!tapped)
                return -ENOMEM;

        int r = inner->ops->open_i2c(inner, device, address, &tapped->inner.i2c);
        if (!finish_open(tapped, &operation, r))
                return r;
        tapped->outer.i2c.ops = &ops;
        *ret = &tapped->outer.i2c;
        return 0;
}

static int open_gpio(struct io *io, const struct gpio_settings *settings, enum gpio_use use,
                     struct gpio **ret) {
        static const struct gpio_ops ops = { .set = gpio_write, .get = gpio_read, .close = close_gpio };
        struct operation operation = { .kind = OPERATION_OPEN, .opened = gpio_device(settings, use) };
        struct io *inner = ((struct tap *) io)->inner;
        struct tapped *tapped = begin_open(io, &operation);

        if (!tapped)
                return -ENOMEM;

        int r = inner->ops->open_gpio(inner, settings, use, &tapped->inner.gpio);
        if (!finish_open(tapped, &operation, r))
                return r;
        tapped->outer.gpio.ops = &ops;
        *ret = &tapped->outer.gpio;
        return 0;
}

static int open_iio(struct io *io, const char *device, struct iio **ret) {
        static const struct iio_ops ops = { .read = iio_read, .close = close_iio };
        struct operation operation = { .kind = OPERATION_OPEN, .opened = iio_device(device) };
        struct io *inner = ((struct tap *) io)->inner;
        struct tapped *tapped = begin_open(io, &operation);

        if (!tapped)
                return -ENOMEM;

        int r = inner->ops->open_iio(inner, device, &tapped->inner.iio);
        if (!finish_open(tapped, &operation, r))
                return r;
        tapped->outer.iio.ops = &ops;
        *ret = &tapped->outer.iio;
        return 0;
}

static int open_pwm(struct io *io, const struct pwm_settings *settings, bool inverted, struct pwm **ret) {
        static const struct pwm_ops ops = { .set = pwm_set, .unexport = pwm_unexport, .close = close_pwm };
        struct operation operation = { .kind = OPERATION_OPEN, .opened = pwm_device(settings, inverted) };
        struct io *inner = ((struct tap *) io)->inner;
        struct tapped *tapped = begin_open(io, &operation);

        if (!tapped)
                return -ENOMEM;

        int r = inner->ops->open_pwm(inner, settings, inverted, &tapped->inner.pwm);
        if (!finish_open(tapped, &operation, r))
                return r;
        tapped->outer.pwm.ops = &ops;
        *ret = &tapped->outer.pwm;
        return 0;
}

static int open_w1(struct io *io, const char *serial, struct w1 **ret) {
        static const struct w1_ops ops = { .convert = w1_convert, .fetch = w1_fetch, .close = close_w1 };
        struct operation operation = { .kind = OPERATION_OPEN, .opened = w1_device(serial) };
        struct io *inner = ((struct tap *) io)->inner;
        struct tapped *tapped = begin_open(io, &operation);

        if (!tapped)
                return -ENOMEM;

        int r = inner->ops->open_w1(inner, serial, &tapped->inner.w1);
        if (!finish_open(tapped, &operation, r))
                return r;
        tapped->outer.w1.ops = &ops;
        *ret = &tapped->outer.w1;
        return 0;
}

/* Drivers decide by the time, so a replay needs each reading of it. */
static int64_t now_us(struct io *io) {
        struct tap *tap = (struct tap *) io;
        const struct operation operation = { .kind = OPERATION_CLOCK, .at_us = elapsed_us(tap) };

        tap->observe(&operation, tap->context);
        return operation.at_us;
}

static int64_t wall_ms(struct io *io) {
        struct io *inner = ((struct tap *) io)->inner;

        return inner->ops->wall_ms(inner);
}

static bool wall_is_synchronised(struct io *io) {
        struct io *inner = ((struct tap *) io)->inner;

        return inner->ops->wall_is_synchronised(inner);
}

static void delay_us(struct io *io, int64_t duration_us) {
        io_delay_us(((struct tap *) io)->inner, duration_us);
}

static bool wait_for_edge(struct io *io, int64_t deadline_us, struct gpio *edge) {
        struct tap *tap = (struct tap *) io;
        struct tapped *tapped = (struct tapped *) edge;
        struct operation operation = { .kind = OPERATION_WAIT };

        deadline_us += tap->origin_us;
        if (!edge)
                return tap->inner->ops->wait(tap->inner, deadline_us, NULL);
        begin(tapped, &operation);
        return finish(tapped, &operation, tap->inner->ops->wait(tap->inner, deadline_us, tapped->inner.gpio));
}

void tap_init(struct tap *tap, struct io *inner,
              void (*observe)(const struct operation *operation, void *context), void *context) {
        static const struct io_ops ops = {
                .now_us = now_us,
                .wall_ms = wall_ms,
                .wall_is_synchronised = wall_is_synchronised,
                .delay_us = delay_us,
                .wait = wait_for_edge,
                .open_spi = open_spi,
                .open_i2c = open_i2c,
                .open_gpio = open_gpio,
                .open_iio = open_iio,
                .open_pwm = open_pwm,
                .open_w1 = open_w1,
        };

        *tap = (struct tap){ .io.ops = &ops,
                             .inner = inner,
                             .origin_us = io_now_us(inner),
                             .observe = observe,
                             .context = context };
}

void tap_note(struct tap *tap, const char *text) {
        const struct operation operation = { .kind = OPERATION_NOTE, .at_us = elapsed_us(tap), .note = text };

        tap->observe(&operation, tap->context);
}
