#include "io/replay.h"

#include <errno.h>
#include <string.h>

static void move_clock(struct replay *replay, int64_t time_us) {
        if (time_us > replay->now_us)
                replay->now_us = time_us;
}

/* Passes over readings of the clock, which a later driver may take more or less often. */
static bool next_call(struct replay *replay, struct recording_place *place) {
        while (recording_next(place, &replay->recorded))
                if (replay->recorded.operation.kind != OPERATION_CLOCK)
                        return true;
        return false;
}

static void diverge(struct replay *replay, const struct operation *asked, bool has_expected) {
        replay->has_diverged = true;
        if (asked)
                operation_describe(asked, replay->asked, sizeof(replay->asked));
        if (!has_expected)
                return;
        replay->line = replay->recorded.line;
        operation_describe(&replay->recorded.operation, replay->expected, sizeof(replay->expected));
}

/* Returns the recorded result, and leaves the rest in replay->recorded. */
static int play(struct replay *replay, const struct operation *asked) {
        const struct operation *recorded = &replay->recorded.operation;

        if (replay->has_diverged)
                return -ENODATA;

        bool found = next_call(replay, &replay->place);
        if (!found || !operation_same_request(asked, recorded)) {
                diverge(replay, asked, found);
                return -ENODATA;
        }
        move_clock(replay, recorded->at_us + recorded->took_us);
        if (replay->observe)
                replay->observe(recorded, replay->context);
        return recorded->result;
}

static int play_on(void *handle, struct operation asked) {
        struct replayed_device *device = handle;

        asked.device = (unsigned) (device - device->replay->devices);
        return play(device->replay, &asked);
}

static const struct operation *answer_to(void *handle) {
        return &((struct replayed_device *) handle)->replay->recorded.operation;
}

static int spi_transfer(struct spi *spi, const struct spi_frame *frames, unsigned count) {
        int r = play_on(spi, spi_operation(frames, count));

        for (unsigned i = 0; r == 0 && i < answer_to(spi)->frame_count; i++)
                memcpy(frames[i].rx, answer_to(spi)->frames[i].rx, frames[i].length);
        return r;
}

static int i2c_transfer(struct i2c *i2c, const uint8_t *tx, size_t tx_length, uint8_t *rx, size_t rx_length) {
        int r = play_on(i2c, i2c_operation(tx, tx_length, rx, rx_length));

        if (r == 0 && rx_length > 0)
                memcpy(rx, answer_to(i2c)->frames[0].rx, rx_length);
        return r;
}

static int gpio_write(struct gpio *gpio, bool active) {
        return play_on(gpio, (struct operation){ .kind = OPERATION_SET, .argument = active });
}

static int gpio_read(struct gpio *gpio) {
        return play_on(gpio, (struct operation){ .kind = OPERATION_GET });
}

static int iio_read(struct iio *iio, unsigned channel, struct iio_sample *ret) {
        int r = play_on(iio, (struct operation){ .kind = OPERATION_IIO, .argument = channel });

        if (r == 0)
                *ret = answer_to(iio)->sample;
        return r;
}

static int pwm_set(struct pwm *pwm, uint32_t period_ns) {
        return play_on(pwm, (struct operation){ .kind = OPERATION_PWM, .argument = period_ns });
}

static int pwm_unexport(struct pwm *pwm) {
        return play_on(pwm, (struct operation){ .kind = OPERATION_UNEXPORT });
}

static int w1_convert(struct w1 *w1) {
        return play_on(w1, w1_operation(NULL));
}

static int w1_fetch(struct w1 *w1, uint8_t scratchpad[W1_SCRATCHPAD_BYTES]) {
        int r = play_on(w1, w1_operation(scratchpad));

        if (r == 0)
                memcpy(scratchpad, answer_to(w1)->frames[0].rx, W1_SCRATCHPAD_BYTES);
        return r;
}

static void close_spi(struct spi *spi) {
}

static void close_i2c(struct i2c *i2c) {
}

static void close_gpio(struct gpio *gpio) {
}

static void close_iio(struct iio *iio) {
}

static void close_pwm(struct pwm *pwm) {
}

static void close_w1(struct w1 *w1) {
}

static int open_device(struct io *io, struct io_device opened, struct replayed_device **ret) {
        struct replay *replay = (struct replay *) io;

        if (replay->device_count == MAX_OPEN_DEVICES)
                return -ENOMEM;
        *ret = &replay->devices[replay->device_count++];
        (*ret)->replay = replay;
        return play_on(*ret, (struct operation){ .kind = OPERATION_OPEN, .opened = opened });
}

static int open_spi(struct io *io, const char *device, unsigned mode, unsigned speed_hz, struct spi **ret) {
        static const struct spi_ops ops = { .transfer = spi_transfer, .close = close_spi };
        struct replayed_device *opened;
        int r = open_device(io, spi_device(device, mode, speed_hz), &opened);

        if (r < 0)
                return r;
        opened->handle.spi.ops = &ops;
        *ret = &opened->handle.spi;
        return 0;
}

static int open_i2c(struct io *io, const char *device, unsigned address, struct i2c **ret) {
        static const struct i2c_ops ops = { .transfer = i2c_transfer, .close = close_i2c };
        struct replayed_device *opened;
        int r = open_device(io, i2c_device(device, address), &opened);

        if (r < 0)
                return r;
        opened->handle.i2c.ops = &ops;
        *ret = &opened->handle.i2c;
        return 0;
}

static int open_gpio(struct io *io, const struct gpio_settings *settings, enum gpio_use use,
                     struct gpio **ret) {
        static const struct gpio_ops ops = { .set = gpio_write, .get = gpio_read, .close = close_gpio };
        struct replayed_device *opened;
        int r = open_device(io, gpio_device(settings, use), &opened);

        if (r < 0)
                return r;
        opened->handle.gpio.ops = &ops;
        *ret = &opened->handle.gpio;
        return 0;
}

static int open_iio(struct io *io, const char *device, struct iio **ret) {
        static const struct iio_ops ops = { .read = iio_read, .close = close_iio };
        struct replayed_device *opened;
        int r = open_device(io, iio_device(device), &opened);

        if (r < 0)
                return r;
        opened->handle.iio.ops = &ops;
        *ret = &opened->handle.iio;
        return 0;
}

static int open_pwm(struct io *io, const struct pwm_settings *settings, bool inverted, struct pwm **ret) {
        static const struct pwm_ops ops = { .set = pwm_set, .unexport = pwm_unexport, .close = close_pwm };
        struct replayed_device *opened;
        int r = open_device(io, pwm_device(settings, inverted), &opened);

        if (r < 0)
                return r;
        opened->handle.pwm.ops = &ops;
        *ret = &opened->handle.pwm;
        return 0;
}

static int open_w1(struct io *io, const char *serial, struct w1 **ret) {
        static const struct w1_ops ops = { .convert = w1_convert, .fetch = w1_fetch, .close = close_w1 };
        struct replayed_device *opened;
        int r = open_device(io, w1_device(serial), &opened);

        if (r < 0)
                return r;
        opened->handle.w1.ops = &ops;
        *ret = &opened->handle.w1;
        return 0;
}

static int64_t now_us(struct io *io) {
        struct replay *replay = (struct replay *) io;
        struct recording_place place = replay->place;

        if (replay->has_diverged || !recording_next(&place, &replay->recorded))
                return replay->now_us;
        if (replay->recorded.operation.kind == OPERATION_CLOCK) {
                replay->place = place;
                move_clock(replay, replay->recorded.operation.at_us);
        }
        return replay->now_us;
}

/* A recording has no date. */
static int64_t wall_ms(struct io *io) {
        return ((struct replay *) io)->now_us / US_PER_MS;
}

static bool wall_is_synchronised(struct io *io) {
        return false;
}

static void delay_us(struct io *io, int64_t duration_us) {
        ((struct replay *) io)->now_us += duration_us;
}

static bool wait_for_edge(struct io *io, int64_t deadline_us, struct gpio *edge) {
        if (edge && play_on(edge, (struct operation){ .kind = OPERATION_WAIT }) > 0)
                return true;
        move_clock((struct replay *) io, deadline_us);
        return false;
}

void replay_init(struct replay *replay, const struct recording *recording) {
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

        *replay = (struct replay){ .io.ops = &ops, .place = recording->start };
}

const char *replay_take_note(struct replay *replay, const char *word) {
        struct recording_place place = replay->place;
        const struct operation *recorded = &replay->recorded.operation;

        if (replay->has_diverged || !next_call(replay, &place))
                return NULL;
        if (recorded->kind != OPERATION_NOTE || strncmp(recorded->note, word, strlen(word)) != 0)
                return NULL;
        replay->place = place;
        move_clock(replay, recorded->at_us);

        const char *rest = recorded->note + strlen(word);
        return rest + strspn(rest, " ");
}

void replay_finish(struct replay *replay) {
        if (!replay->has_diverged && next_call(replay, &replay->place))
                diverge(replay, NULL, true);
}
