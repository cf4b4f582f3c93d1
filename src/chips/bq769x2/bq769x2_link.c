#include "chips/bq769x2/bq769x2_link.h"

#include <errno.h>

#define LENGTH_OVERHEAD 4
#define SUBCOMMAND_US 500 /* beyond the gap that follows every write */
#define ECHO_POLLS 10

int bq_read_word(struct bq_link *link, uint8_t reg, uint16_t *ret) {
        uint8_t bytes[2] = { 0 };
        int r = bq_read(link, reg, bytes, sizeof(bytes));

        *ret = bq_u16(bytes);
        return r;
}

static int send_address(struct bq_link *link, uint16_t address) {
        const uint8_t bytes[] = { (uint8_t) address, (uint8_t) (address >> 8) };
        /* A write that failed may still have arrived, and a second toggle would undo it. */
        int r = (address == BQ_TOGGLE_FET_ENABLE ? bq_write_once : bq_write)(link, BQ_REG_SUBCOMMAND, bytes,
                                                                             sizeof(bytes));

        if (r == 0)
                io_delay_us(link->io, SUBCOMMAND_US);
        return r;
}

int bq_command(struct bq_link *link, enum bq_subcommand subcommand) {
        return send_address(link, (uint16_t) subcommand);
}

static uint8_t checksum(uint16_t address, const uint8_t *data, size_t length) {
        unsigned sum = (address & 0xFFU) + (address >> 8);

        for (size_t i = 0; i < length; i++)
                sum += data[i];
        return (uint8_t) ~sum;
}

int bq_store(struct bq_link *link, uint16_t address, uint32_t value, size_t length) {
        const uint8_t bytes[] = { (uint8_t) address,      (uint8_t) (address >> 8), (uint8_t) value,
                                  (uint8_t) (value >> 8), (uint8_t) (value >> 16),  (uint8_t) (value >> 24) };
        const uint8_t trailer[] = { checksum(address, bytes + 2, length),
                                    (uint8_t) (length + LENGTH_OVERHEAD) };
        int r = bq_write(link, BQ_REG_SUBCOMMAND, bytes, 2 + length);

        if (r == 0)
                r = bq_write(link, BQ_REG_CHECKSUM, trailer, sizeof(trailer));
        if (r == 0)
                io_delay_us(link->io, SUBCOMMAND_US);
        return r;
}

static int await_echo(struct bq_link *link, uint16_t address) {
        for (unsigned polls = 0; polls < ECHO_POLLS; polls++) {
                uint16_t echo;
                int r = bq_read_word(link, BQ_REG_SUBCOMMAND, &echo);

                if (r < 0 || echo == address)
                        return r;
                io_delay_us(link->io, SUBCOMMAND_US);
        }
        return bq_bus_error(
                link, -EPROTO,
                "the chip does not answer subcommands: check the bus, and protector.crc against the "
                "part's suffix");
}

static int fetch_once(struct bq_link *link, uint16_t address, uint8_t data[BQ_BLOCK_BYTES],
                      size_t min_length) {
        uint8_t length = 0, sum = 0;
        int r = send_address(link, address);

        if (r == 0)
                r = await_echo(link, address);
        if (r == 0)
                r = bq_read(link, BQ_REG_LENGTH, &length, 1);
        if (r < 0)
                return r;
        if (length < min_length + LENGTH_OVERHEAD || length > BQ_BLOCK_BYTES + LENGTH_OVERHEAD)
                return bq_bus_error(link, -EPROTO, "a reply has an impossible length");
        length -= LENGTH_OVERHEAD;
        r = bq_read(link, BQ_REG_BUFFER, data, length);
        if (r == 0)
                r = bq_read(link, BQ_REG_CHECKSUM, &sum, 1);
        if (r == 0 && sum != checksum(address, data, length))
                return bq_bus_error(link, -EPROTO,
                                    "a reply has a wrong checksum: is another program using the chip?");
        return r;
}

int bq_fetch(struct bq_link *link, uint16_t address, uint8_t data[BQ_BLOCK_BYTES], size_t min_length) {
        unsigned tries = 0;
        int r;

        /* Any other error has had its retries already. */
        do
                r = fetch_once(link, address, data, min_length);
        while (r == -EPROTO && bq_should_retry(link, r, &tries));
        return r;
}

int bq_peek(struct bq_link *link, enum bq_subcommand subcommand, uint8_t offset, uint16_t *ret) {
        unsigned tries = 0;
        int r;

        do {
                r = send_address(link, (uint16_t) subcommand);
                if (r == 0)
                        r = await_echo(link, (uint16_t) subcommand);
        } while (r == -EPROTO && bq_should_retry(link, r, &tries));
        return r < 0 ? r : bq_read_word(link, BQ_REG_BUFFER + offset, ret);
}
