#include "io/operation.h"

#include <stdio.h>
#include <string.h>

static struct io_device device_named(enum device_kind kind, const char *name, unsigned unit) {
        struct io_device device = { .kind = kind, .unit = unit };

        snprintf(device.name, sizeof(device.name), "%s", name);
        /* A name takes the rest of one line of a recording. */
        device.name[strcspn(device.name, "\r\n")] = '\0';
        return device;
}

struct io_device spi_device(const char *device, unsigned mode, unsigned speed_hz) {
        struct io_device result = device_named(DEVICE_SPI, device, mode);

        result.speed_hz = speed_hz;
        return result;
}

struct io_device i2c_device(const char *device, unsigned address) {
        return device_named(DEVICE_I2C, device, address);
}

struct io_device gpio_device(const struct gpio_settings *settings, enum gpio_use use) {
        static const enum device_kind kinds[] = {
                [GPIO_OUTPUT] = DEVICE_OUTPUT, [GPIO_INPUT] = DEVICE_INPUT, [GPIO_EDGE] = DEVICE_EDGE
        };

        return device_named(kinds[use], gpio_label(settings), settings->offset);
}

struct io_device iio_device(const char *device) {
        return device_named(DEVICE_IIO, device, 0);
}

struct io_device pwm_device(const struct pwm_settings *settings, bool inverted) {
        return device_named(inverted ? DEVICE_INVERTED_PWM : DEVICE_PWM, settings->device, settings->channel);
}

struct io_device w1_device(const char *serial) {
        return device_named(DEVICE_W1, serial, 0);
}

struct operation spi_operation(const struct spi_frame *frames, unsigned count) {
        struct operation operation = { .kind = OPERATION_SPI };

        for (; operation.frame_count < count && operation.frame_count < SPI_MAX_FRAMES; frames++)
                operation.frames[operation.frame_count++] =
                        (struct io_frame){ frames->tx, frames->rx, frames->length, frames->length };
        return operation;
}

struct operation i2c_operation(const uint8_t *tx, size_t tx_length, const uint8_t *rx, size_t rx_length) {
        return (struct operation){ .kind = OPERATION_I2C,
                                   .frame_count = 1,
                                   .frames = { { tx, rx, tx_length, rx_length } } };
}

/* The two calls go by the commands that the kernel sends for them. */
struct operation w1_operation(const uint8_t *scratchpad) {
        static const uint8_t convert_t = 0x44, read_scratchpad = 0xBE;
        struct operation operation = { .kind = OPERATION_W1,
                                       .frame_count = 1,
                                       .frames = { { &convert_t, NULL, 1, 0 } } };

        if (scratchpad)
                operation.frames[0] =
                        (struct io_frame){ &read_scratchpad, scratchpad, 1, W1_SCRATCHPAD_BYTES };
        return operation;
}

static uint8_t sent_byte(const struct io_frame *frame, size_t index) {
        return frame->tx ? frame->tx[index] : 0;
}

static bool same_frame(const struct io_frame *a, const struct io_frame *b) {
        if (a->tx_length != b->tx_length || a->rx_length != b->rx_length)
                return false;
        for (size_t i = 0; i < a->tx_length; i++)
                if (sent_byte(a, i) != sent_byte(b, i))
                        return false;
        return true;
}

static bool same_device(const struct io_device *a, const struct io_device *b) {
        if (a->kind != b->kind || strcmp(a->name, b->name) != 0)
                return false;
        return a->unit == b->unit && a->speed_hz == b->speed_hz;
}

bool operation_same_request(const struct operation *a, const struct operation *b) {
        if (a->kind != b->kind || a->device != b->device)
                return false;
        if (a->argument != b->argument || a->frame_count != b->frame_count)
                return false;
        for (unsigned i = 0; i < a->frame_count; i++)
                if (!same_frame(&a->frames[i], &b->frames[i]))
                        return false;
        return a->kind != OPERATION_OPEN || same_device(&a->opened, &b->opened);
}
