#include "chips/bq769x2_link.h"

#include <errno.h>
#include <string.h>

#include "chips/crc8.h"

#define REG_SUBCOMMAND 0x3E
#define REG_BUFFER 0x40
#define REG_CHECKSUM 0x60
#define REG_LENGTH 0x61
#define LENGTH_OVERHEAD 4

#define WRITE_GAP_US 250
#define SUBCOMMAND_US 750
#define ECHO_POLLS 10
/* Twice what the longest transfer takes on a bus slowed to 10 kHz. */
#define STALL_US (150 * US_PER_MS)

static int fail(struct bq_link *link, int error, const char *cause) {
        return chip_bus_error(link->health, error, link->settings->device, cause);
}

static bool should_retry(struct bq_link *link, int result, unsigned *tries) {
        if (result >= 0 || link->stalled || ++*tries >= BUS_TRIES)
                return false;
        link->health->retries++;
        return true;
}

static int transfer(struct bq_link *link, const uint8_t *tx, size_t tx_length, uint8_t *rx,
                    size_t rx_length) {
        if (link->stalled)
                return chip_fail(link->health, -ETIMEDOUT, link->settings->device, NULL);

        int64_t start_us = io_now_us(link->io);
        int r = link->i2c->ops->transfer(link->i2c, tx, tx_length, rx, rx_length);
        link->stalled = r == -ETIMEDOUT || io_now_us(link->io) - start_us > STALL_US;
        return r < 0 ? fail(link, r, NULL) : 0;
}

static int read_with_crc(struct bq_link *link, uint8_t reg, uint8_t *data, size_t length) {
        uint8_t address = (uint8_t) (link->settings->address << 1), wire[2 * BQ_BLOCK_BYTES];
        const uint8_t header[] = { address, reg, address | 1 };
        int r = transfer(link, &reg, 1, wire, 2 * length);

        for (size_t i = 0; r == 0 && i < length; i++) {
                data[i] = wire[2 * i];
                if (crc8(i == 0 ? crc8(0, header, sizeof(header)) : 0, &data[i], 1) != wire[2 * i + 1])
                        r = fail(link, -EBADMSG,
                                 "replies have a wrong CRC: check the bus, and protector.crc against the "
                                 "part's suffix");
        }
        return r;
}

static int median(int a, int b, int c) {
        return (int) clamp(a, b < c ? b : c, b < c ? c : b);
}

/* Live readings move between two reads, so three are compared word by word and the middle one wins. */
static int read_by_vote(struct bq_link *link, uint8_t reg, uint8_t *data, size_t length) {
        uint8_t votes[3][BQ_BLOCK_BYTES] = { 0 };
        int r = transfer(link, &reg, 1, votes[0], length);

        if (r == 0)
                r = transfer(link, &reg, 1, votes[1], length);
        if (r == 0 && memcmp(votes[0], votes[1], length) != 0)
                r = transfer(link, &reg, 1, votes[2], length);
        for (size_t i = 0; r == 0 && i < length; i++) {
                size_t word = i & ~(size_t) 1;
                unsigned value = (uint16_t) median(bq_i16(&votes[0][word]), bq_i16(&votes[1][word]),
                                                   bq_i16(&votes[2][word]));

                data[i] = (uint8_t) (value >> (8 * (i - word)));
        }
        return r;
}

int bq_read(struct bq_link *link, uint8_t reg, uint8_t *data, size_t length) {
        unsigned tries = 0;
        int r;

        do
                r = (link->settings->crc ? read_with_crc : read_by_vote)(link, reg, data, length);
        while (should_retry(link, r, &tries));
        return r;
}

int bq_read_word(struct bq_link *link, uint8_t reg, uint16_t *ret) {
        uint8_t bytes[2] = { 0 };
        int r = bq_read(link, reg, bytes, sizeof(bytes));

        *ret = bq_u16(bytes);
        return r;
}

static int write_once(struct bq_link *link, uint8_t reg, const uint8_t *data, size_t length) {
        const uint8_t header[] = { (uint8_t) (link->settings->address << 1), reg };
        uint8_t wire[1 + 2 * BQ_BLOCK_BYTES] = { reg };
        size_t used = 1;

        for (size_t i = 0; i < length; i++) {
                wire[used++] = data[i];
                if (link->settings->crc)
                        wire[used++] = crc8(i == 0 ? crc8(0, header, sizeof(header)) : 0, &data[i], 1);
        }

        int r = transfer(link, wire, used, NULL, 0);
        io_delay_us(link->io, WRITE_GAP_US);
        return r;
}

int bq_write(struct bq_link *link, uint8_t reg, const uint8_t *data, size_t length) {
        unsigned tries = 0;
        int r;

        do
                r = write_once(link, reg, data, length);
        while (should_retry(link, r, &tries));
        return r;
}

static int send_address(struct bq_link *link, uint16_t address) {
        const uint8_t bytes[] = { (uint8_t) address, (uint8_t) (address >> 8) };
        /* A write that failed may still have arrived, and a second toggle would undo it. */
        int r = (address == BQ_TOGGLE_FET_ENABLE ? write_once : bq_write)(link, REG_SUBCOMMAND, bytes,
                                                                          sizeof(bytes));

        if (r == 0)
                io_delay_us(link->io, SUBCOMMAND_US - WRITE_GAP_US);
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
        int r = bq_write(link, REG_SUBCOMMAND, bytes, 2 + length);

        if (r == 0)
                r = bq_write(link, REG_CHECKSUM, trailer, sizeof(trailer));
        if (r == 0)
                io_delay_us(link->io, SUBCOMMAND_US - WRITE_GAP_US);
        return r;
}

static int await_echo(struct bq_link *link, uint16_t address) {
        for (unsigned polls = 0; polls < ECHO_POLLS; polls++) {
                uint16_t echo;
                int r = bq_read_word(link, REG_SUBCOMMAND, &echo);

                if (r < 0 || echo == address)
                        return r;
                io_delay_us(link->io, SUBCOMMAND_US);
        }
        return fail(link, -EPROTO,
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
                r = bq_read(link, REG_LENGTH, &length, 1);
        if (r < 0)
                return r;
        if (length < min_length + LENGTH_OVERHEAD || length > BQ_BLOCK_BYTES + LENGTH_OVERHEAD)
                return fail(link, -EPROTO, "a reply has an impossible length");
        length -= LENGTH_OVERHEAD;
        r = bq_read(link, REG_BUFFER, data, length);
        if (r == 0)
                r = bq_read(link, REG_CHECKSUM, &sum, 1);
        if (r == 0 && sum != checksum(address, data, length))
                return fail(link, -EPROTO,
                            "a reply has a wrong checksum: is another program using the chip?");
        return r;
}

int bq_fetch(struct bq_link *link, uint16_t address, uint8_t data[BQ_BLOCK_BYTES], size_t min_length) {
        unsigned tries = 0;
        int r;

        /* Any other error has had its retries already. */
        do
                r = fetch_once(link, address, data, min_length);
        while (r == -EPROTO && should_retry(link, r, &tries));
        return r;
}
