/* The drivers of a board, FUZZ_BOARD or else any example, against chips that answer with anything.
 *
 * Random bytes would never pass a CRC or a second reading, so the input is a list of edits to the
 * emulators' true replies: wait so many transfers, then change one byte in so many in a row, with the
 * CRCs made to fit. */
#include <glob.h>
#include <string.h>

#include "chips/bq_link/crc8.h"
#include "chips/ltc681x/ltc681x_link.h"
#include "fuzz.h"

#define MAX_BOARDS 32
#define SCANS 12

struct edit {
        uint8_t wait, repeats, position, mask;
};

static struct rig *rig;
static const struct edit *edit, *edits_end;
static unsigned transfers;
static const struct spi_ops *true_spi;
static const struct i2c_ops *true_i2c;

static bool tamper(uint8_t *bytes, size_t length) {
        if (edit == edits_end || length == 0 || transfers++ < edit->wait)
                return false;
        bytes[edit->position % length] ^= edit->mask;

        bool mend_crc = edit->repeats < 0xF0;
        if (transfers > edit->wait + edit->repeats % 16U) {
                edit++;
                transfers = 0;
        }
        return mend_crc;
}

static int spi_transfer(struct spi *spi, const struct spi_frame *frames, unsigned count) {
        int r = true_spi->transfer(spi, frames, count);

        uint8_t *rx = frames[count - 1].rx;

        if (r == 0 && tamper(rx, frames[count - 1].length) && rig->config.board.frontend.modules > 0)
                for (size_t at = 4; at + 8 <= frames[count - 1].length; at += 8) {
                        rx[at + 6] = (uint8_t) (ltc_pec(rx + at, 6) >> 8);
                        rx[at + 7] = (uint8_t) ltc_pec(rx + at, 6);
                }
        return r;
}

static int i2c_transfer(struct i2c *i2c, const uint8_t *tx, size_t tx_length, uint8_t *rx, size_t rx_length) {
        uint8_t before[256];
        int r = true_i2c->transfer(i2c, tx, tx_length, rx, rx_length);

        if (r < 0 || rx_length == 0)
                return r;
        memcpy(before, rx, rx_length);
        if (tamper(rx, rx_length) && rig->config.board.protector.crc && rx_length % 2 == 0)
                for (size_t i = 0; i + 1 < rx_length; i += 2)
                        rx[i + 1] = before[i + 1] ^ crc8(0, &(uint8_t){ before[i] ^ rx[i] }, 1);
        return 0;
}

static void tap_buses(struct simulator *simulator) {
        static struct spi_ops spi_ops;
        static struct i2c_ops i2c_ops;

        for (unsigned i = 0; i < simulator->spi_count; i++) {
                true_spi = simulator->spi[i].spi.ops;
                spi_ops = (struct spi_ops){ spi_transfer, true_spi->close };
                simulator->spi[i].spi.ops = &spi_ops;
        }
        for (unsigned i = 0; i < simulator->i2c_count; i++) {
                true_i2c = simulator->i2c[i].i2c.ops;
                i2c_ops = (struct i2c_ops){ i2c_transfer, true_i2c->close };
                simulator->i2c[i].i2c.ops = &i2c_ops;
        }
}

static const struct config *choose_board(uint8_t choice) {
        static struct rig *boards[MAX_BOARDS];
        static unsigned count;
        const char *only = getenv("FUZZ_BOARD");
        glob_t examples;

        if (count == 0) {
                boards[count++] = rig_load(only ? only : DEMO_BOARD);
                glob(SOURCE_DIR "/conf/examples/*.conf", 0, NULL, &examples);
                for (size_t i = 0; !only && i < examples.gl_pathc && count < MAX_BOARDS; i++)
                        boards[count++] = rig_load(examples.gl_pathv[i] + sizeof(SOURCE_DIR));
                globfree(&examples);
        }
        return &boards[choice % count]->config;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
        if (size == 0)
                return 0;
        rig = rig_new(choose_board(data[0] / 2));
        rig->config.board.protector.crc = data[0] % 2;
        edit = (const struct edit *) (data + 1);
        edits_end = edit + (size - 1) / sizeof(*edit);
        transfers = 0;
        rig_start(rig, 0);
        tap_buses(rig->simulator);
        for (unsigned scan = 0; scan < SCANS; scan++)
                rig_scan(rig);
        rig_stop(rig);
        rig_free(rig);
        return 0;
}
