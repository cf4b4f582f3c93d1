#include "chips/bq_link/bq_link.h"

#include <errno.h>
#include <string.h>

#include "chips/bq_link/crc8.h"

#define WRITE_GAP_US 250
#define BOOT_PULSE_US 3000
/* Twice what the longest transfer takes on a bus slowed to 10 kHz. */
#define STALL_US (150 * US_PER_MS)

int bq_link_open(struct bq_link *link, struct io *io, const struct protector_settings *settings,
                 struct chip_health *health, enum bq_family family) {
        *link = (struct bq_link){ .io = io, .settings = settings, .health = health, .family = family };

        int r = io->ops->open_i2c(io, settings->device, settings->address, &link->i2c);
        if (r < 0)
                return bq_fail(link, r, NULL);
        return gpio_open(io, &settings->boot_gpio, GPIO_OUTPUT, &link->boot);
}

void bq_link_close(struct bq_link *link) {
        gpio_close(link->boot);
        i2c_close(link->i2c);
}

static bool is_nack(int error) {
        return error == -EREMOTEIO || error == -ENXIO;
}

static bool may_be_asleep(const struct bq_link *link) {
        return link->boot && !link->has_answered && !link->was_woken;
}

int bq_wake(struct bq_link *link, int error, struct measurement *measurement) {
        bool expected = may_be_asleep(link);

        if (!is_nack(error) || !link->boot || gpio_set(link->boot, true) < 0)
                return error;
        io_delay_us(link->io, BOOT_PULSE_US);
        gpio_set(link->boot, false);
        link->was_woken = true;
        if (!expected)
                return error;
        measurement->warming_up = true;
        return -EAGAIN;
}

bool bq_should_retry(struct bq_link *link, int result, unsigned *tries) {
        if (is_nack(result) && may_be_asleep(link))
                return false;
        if (result >= 0 || link->stalled || ++*tries >= BUS_TRIES)
                return false;
        link->health->retries++;
        return true;
}

static int transfer(struct bq_link *link, const uint8_t *tx, size_t tx_length, uint8_t *rx,
                    size_t rx_length) {
        if (link->stalled)
                return bq_fail(link, -ETIMEDOUT, NULL);

        int64_t start_us = io_now_us(link->io);
        int r = link->i2c->ops->transfer(link->i2c, tx, tx_length, rx, rx_length);
        link->stalled = r == -ETIMEDOUT || io_now_us(link->io) - start_us > STALL_US;
        if (is_nack(r) && may_be_asleep(link))
                return bq_fail(link, r, NULL);
        if (r < 0)
                return bq_bus_error(link, r, NULL);
        link->has_answered = true;
        return 0;
}

static int read_with_crc(struct bq_link *link, uint8_t reg, uint8_t *data, size_t length) {
        uint8_t address = (uint8_t) (link->settings->address << 1), wire[2 * BQ_BLOCK_BYTES];
        const uint8_t header[] = { address, reg, address | 1 };
        uint8_t seed = link->family == BQ769X2 ? crc8(0, header, sizeof(header)) : crc8(0, &header[2], 1);
        int r = transfer(link, &reg, 1, wire, 2 * length);

        for (size_t i = 0; r == 0 && i < length; i++) {
                data[i] = wire[2 * i];
                if (crc8(i == 0 ? seed : 0, &data[i], 1) != wire[2 * i + 1])
                        r = bq_bus_error(link, -EBADMSG,
                                         "replies have a wrong CRC: check the bus, and protector.crc against "
                                         "the part's suffix");
        }
        return r;
}

/* Live readings move between two reads, so three are compared word by word and the middle one wins. */
static int read_by_vote(struct bq_link *link, uint8_t reg, uint8_t *data, size_t length) {
        uint8_t votes[3][BQ_BLOCK_BYTES] = { 0 };
        size_t high = link->family == BQ769X2;
        int r = transfer(link, &reg, 1, votes[0], length);

        if (r == 0)
                r = transfer(link, &reg, 1, votes[1], length);
        if (r == 0 && memcmp(votes[0], votes[1], length) != 0)
                r = transfer(link, &reg, 1, votes[2], length);
        for (size_t i = 0; r == 0 && i < length; i += 2) {
                int16_t words[3];

                for (size_t vote = 0; vote < 3; vote++)
                        words[vote] = (int16_t) (votes[vote][i + high] << 8 | votes[vote][i + 1 - high]);

                int middle = (int) median_of_three(words[0], words[1], words[2]);
                size_t winner = 0;
                while (winner < 2 && words[winner] != middle)
                        winner++;
                memcpy(data + i, votes[winner] + i, i + 1 < length ? 2 : 1);
        }
        return r;
}

int bq_read(struct bq_link *link, uint8_t reg, uint8_t *data, size_t length) {
        unsigned tries = 0;
        int r;

        do
                r = (link->settings->crc ? read_with_crc : read_by_vote)(link, reg, data, length);
        while (bq_should_retry(link, r, &tries));
        return r;
}

int bq_write_once(struct bq_link *link, uint8_t reg, const uint8_t *data, size_t length) {
        const uint8_t header[] = { (uint8_t) (link->settings->address << 1), reg };
        uint8_t wire[1 + 2 * BQ_BLOCK_BYTES] = { reg };
        size_t used = 1;

        for (size_t i = 0; i < length; i++) {
                wire[used++] = data[i];
                if (link->settings->crc)
                        wire[used++] = crc8(i == 0 ? crc8(0, header, sizeof(header)) : 0, &data[i], 1);
        }

        int r = transfer(link, wire, used, NULL, 0);
        if (link->family == BQ769X2)
                io_delay_us(link->io, WRITE_GAP_US);
        return r;
}

int bq_write(struct bq_link *link, uint8_t reg, const uint8_t *data, size_t length) {
        unsigned tries = 0;
        int r;

        do
                r = bq_write_once(link, reg, data, length);
        while (bq_should_retry(link, r, &tries));
        return r;
}
