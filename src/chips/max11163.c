/* MAX11163: 16 bits, with CNVST on the chip select. */
#include <errno.h>
#include <stdlib.h>

#include "chips/adc.h"

#define CODES 65536.0
#define CONVERSION_US 3

_Static_assert(CONVERSION_US < SPI_FRAME_GAP_US, "the conversion runs in the gap between two frames");

struct max11163 {
        struct adc adc;
        const struct adc_settings *settings;
        struct chip_health *health;
        struct spi *spi;
};

static double volts_from_code(const struct adc_settings *settings, unsigned code) {
        return code * settings->reference_v / CODES;
}

static double full_scale_v(const struct adc_settings *settings) {
        return volts_from_code(settings, UINT16_MAX);
}

static int64_t read_time_us(const struct adc_settings *settings) {
        return 32 * US_PER_S / settings->speed_hz + 3 * (int64_t) SPI_FRAME_GAP_US;
}

static int read_adc(struct adc *adc, double *ret_v) {
        struct max11163 *chip = (struct max11163 *) adc;
        uint8_t outdated[2], code[2];
        /* A conversion starts when a frame ends, so the first frame only triggers it. */
        const struct spi_frame frames[] = { { NULL, outdated, sizeof(outdated) },
                                            { NULL, code, sizeof(code) } };
        int r = chip->spi->ops->transfer(chip->spi, frames, COUNT_OF(frames));

        if (r < 0)
                return chip_bus_error(chip->health, r, chip->settings->device, NULL);
        *ret_v = volts_from_code(chip->settings, (unsigned) code[0] << 8 | code[1]);
        return 0;
}

static void close_adc(struct adc *adc) {
        spi_close(((struct max11163 *) adc)->spi);
        free(adc);
}

static int open_adc(struct io *io, const struct adc_settings *settings, struct chip_health *health,
                    struct adc **ret) {
        struct max11163 *chip = malloc(sizeof(*chip));

        if (!chip)
                return -ENOMEM;
        *chip = (struct max11163){ .adc.driver = &max11163_driver, .settings = settings, .health = health };
        int r = io->ops->open_spi(io, settings->device, 0, settings->speed_hz, &chip->spi);
        if (r < 0) {
                free(chip);
                return chip_fail(health, r, settings->device, NULL);
        }
        *ret = &chip->adc;
        return 0;
}

const struct adc_driver max11163_driver = {
        .name = "max11163",
        .full_scale_v = full_scale_v,
        .read_time_us = read_time_us,
        .open = open_adc,
        .read = read_adc,
        .close = close_adc,
};
