#include "script_bus.h"

#include "unit.h"

#define BUS_OF(pointer, member)                                                                              \
        ((struct script_bus *) ((char *) (pointer) -offsetof(struct script_bus, member)))

static void play(struct script_bus *bus, const uint8_t *tx, size_t tx_length, uint8_t *rx, size_t rx_length) {
        uint8_t bytes[256];

        ck_assert_msg(bus->done < bus->count, "more transfers than the script has");

        const struct exchange *exchange = &bus->script[bus->done++];
        if (exchange->sent) {
                ck_assert_uint_eq(tx_length, from_hex(exchange->sent, bytes));
                ck_assert_mem_eq(tx, bytes, tx_length);
        }
        ck_assert_uint_eq(rx_length, from_hex(exchange->reply ? exchange->reply : "", bytes));
        if (rx_length > 0)
                memcpy(rx, bytes, rx_length);
}

static int spi_transfer(struct spi *spi, const struct spi_frame *frames, unsigned count) {
        static const uint8_t zeros[256];

        for (unsigned i = 0; i < count; i++)
                play(BUS_OF(spi, spi), frames[i].tx ? frames[i].tx : zeros, frames[i].length, frames[i].rx,
                     frames[i].length);
        return 0;
}

static int i2c_transfer(struct i2c *i2c, const uint8_t *tx, size_t tx_length, uint8_t *rx, size_t rx_length) {
        play(BUS_OF(i2c, i2c), tx, tx_length, rx, rx_length);
        return 0;
}

static void spi_release(struct spi *spi) {
}

static void i2c_release(struct i2c *i2c) {
}

static int open_spi(struct io *io, const char *device, unsigned mode, unsigned speed_hz, struct spi **ret) {
        *ret = &BUS_OF(io, io)->spi;
        return 0;
}

static int open_i2c(struct io *io, const char *device, unsigned address, struct i2c **ret) {
        *ret = &BUS_OF(io, io)->i2c;
        return 0;
}

static int64_t now_us(struct io *io) {
        return BUS_OF(io, io)->now_us;
}

static void delay_us(struct io *io, int64_t duration_us) {
        BUS_OF(io, io)->now_us += duration_us;
}

void script_bus_init(struct script_bus *bus, const struct exchange *script, size_t count) {
        static const struct io_ops io_ops = {
                .now_us = now_us, .delay_us = delay_us, .open_spi = open_spi, .open_i2c = open_i2c
        };
        static const struct spi_ops spi_ops = { spi_transfer, spi_release };
        static const struct i2c_ops i2c_ops = { i2c_transfer, i2c_release };

        *bus = (struct script_bus){ { &io_ops }, { &spi_ops }, { &i2c_ops }, script, count, 0, 0 };
}
