/* MAX11163 and MAX11165: 16 bits, with CNVST on the chip select.
 *
 * In this three-wire use neither has a register: a frame is the last result, unsigned and high byte first.
 * That is from Maxim's application note 5760 and from working drivers, and not from the datasheets. */
#include "chips/adc.h"

#define FRAME_BYTES 2
#define FRAMES_PER_READING 2
#define CODES 65536.0
#define CONVERSION_US 3

_Static_assert(CONVERSION_US < SPI_FRAME_GAP_US, "the conversion runs in the gap between two frames");

/* Sources differ by 22 % on the MAX11165's scale, so for that part the owner states it. */
static double step_v(const struct adc_settings *input) {
        if (adc_driver_at(input->driver) == &max11165_driver)
                return input->full_scale_v / CODES;
        return input->reference_v / CODES;
}

static struct adc_capabilities capabilities(const struct adc_settings *input) {
        return (struct adc_capabilities){
                .channels = 1,
                .full_scale_v = UINT16_MAX * step_v(input),
                .step_v = step_v(input),
                .max_error_pct = 0.3,
                .noisy = true,
                .read_us = US_PER_S * 8 * FRAME_BYTES * FRAMES_PER_READING / input->speed_hz +
                           3 * (int64_t) SPI_FRAME_GAP_US,
        };
}

static int open_adc(struct adc *adc, const struct adc_settings *input) {
        return adc->io->ops->open_spi(adc->io, input->device, 0, input->speed_hz, &adc->spi);
}

static int read_adc(struct adc *adc, const struct adc_settings *input, double *ret_v,
                    const char **ret_cause) {
        uint8_t outdated[FRAME_BYTES], code[FRAME_BYTES] = { 0 };
        /* A conversion starts when a frame ends, so the first frame only triggers it. */
        const struct spi_frame frames[FRAMES_PER_READING] = { { NULL, outdated, sizeof(outdated) },
                                                              { NULL, code, sizeof(code) } };
        int r = adc->spi->ops->transfer(adc->spi, frames, COUNT_OF(frames));

        *ret_v = (code[0] << 8 | code[1]) * step_v(input);
        return r;
}

const struct adc_driver max11163_driver = {
        .name = "max11163",
        .bus = BUS_SPI,
        .keys = { "device reference_v", "speed_hz divider" },
        .capabilities = capabilities,
        .open = open_adc,
        .read = read_adc,
};

const struct adc_driver max11165_driver = {
        .name = "max11165",
        .bus = BUS_SPI,
        .keys = { "device full_scale_v", "speed_hz divider" },
        .capabilities = capabilities,
        .open = open_adc,
        .read = read_adc,
};
