/* One call through the tables of io.h, with what came of it. */
#pragma once

#include "io/io.h"

#define MAX_OPEN_DEVICES 128

enum device_kind {
        DEVICE_SPI,
        DEVICE_I2C,
        DEVICE_OUTPUT,
        DEVICE_INPUT,
        DEVICE_EDGE,
        DEVICE_IIO,
        DEVICE_PWM,
        DEVICE_INVERTED_PWM,
        DEVICE_W1,
        DEVICE_KIND_COUNT,
};

struct io_device {
        enum device_kind kind;
        char name[DEVICE_PATH_MAX];
        unsigned unit;     /* the SPI mode, I2C address, line's offset or PWM channel */
        unsigned speed_hz; /* of SPI */
};

enum operation_kind {
        OPERATION_CLOCK, /* the time was read */
        OPERATION_NOTE,  /* something came from outside the board, such as an answer */
        OPERATION_OPEN,
        OPERATION_SPI,
        OPERATION_I2C,
        OPERATION_SET,
        OPERATION_GET,
        OPERATION_WAIT, /* for an edge */
        OPERATION_IIO,
        OPERATION_PWM,
        OPERATION_UNEXPORT,
        OPERATION_W1,
        OPERATION_KIND_COUNT,
};

/* An SPI frame, an I2C write and read, or a 1-Wire command with its reply. */
struct io_frame {
        const uint8_t *tx; /* NULL for zeros */
        const uint8_t *rx;
        size_t tx_length, rx_length;
};

struct operation {
        enum operation_kind kind;
        int64_t at_us, took_us;
        unsigned device; /* they are numbered from 0, as they are opened */
        int result;
        uint32_t argument; /* the level, IIO channel or PWM period */
        unsigned frame_count;
        struct io_frame frames[SPI_MAX_FRAMES];
        struct iio_sample sample;
        struct io_device opened;
        const char *note;
};

struct io_device spi_device(const char *device, unsigned mode, unsigned speed_hz);
struct io_device i2c_device(const char *device, unsigned address);
struct io_device gpio_device(const struct gpio_settings *settings, enum gpio_use use);
struct io_device iio_device(const char *device);
struct io_device pwm_device(const struct pwm_settings *settings, bool inverted);
struct io_device w1_device(const char *serial);

struct operation spi_operation(const struct spi_frame *frames, unsigned count);
struct operation i2c_operation(const uint8_t *tx, size_t tx_length, const uint8_t *rx, size_t rx_length);
/* A fetch into that scratchpad, or for NULL a conversion. */
struct operation w1_operation(const uint8_t *scratchpad);

/* Whether both ask the same of the same device, whatever the answers. */
bool operation_same_request(const struct operation *a, const struct operation *b);
