/* MCP3208: eight channels of 12 bits. */
#include "chips/adc.h"

#define CODES 4096.0
#define START_SINGLE_ENDED 0x06

static struct adc_capabilities capabilities(const struct adc_settings *input) {
        return (struct adc_capabilities){
                .channels = 8,
                .full_scale_v = (CODES - 1) * (input->reference_v / CODES),
                .step_v = input->reference_v / CODES,
                .max_error_pct = 3, /* its reference is often the supply */
                .read_us = 24 * US_PER_S / input->speed_hz + SPI_FRAME_GAP_US,
                .problem = input->speed_hz > 2000000
                                   ? "an MCP3208 takes a speed_hz of 2000000 at 5 V, and half that at 2.7 V"
                                   : NULL,
        };
}

static int open_adc(struct adc *adc, const struct adc_settings *input) {
        return adc->io->ops->open_spi(adc->io, input->device, 0, input->speed_hz, &adc->spi);
}

static int read_adc(struct adc *adc, const struct adc_settings *input, double *ret_v,
                    const char **ret_cause) {
        const uint8_t tx[] = { (uint8_t) (START_SINGLE_ENDED | input->channel >> 2),
                               (uint8_t) (input->channel << 6), 0 };
        uint8_t rx[3] = { 0 };
        int r = adc->spi->ops->transfer(adc->spi, &(struct spi_frame){ tx, rx, sizeof(tx) }, 1);

        *ret_v = ((rx[1] & 0x0F) << 8 | rx[2]) * (input->reference_v / CODES);
        return r;
}

const struct adc_driver mcp3208_driver = {
        .name = "mcp3208",
        .bus = BUS_SPI,
        .keys = { "device reference_v", "channel speed_hz divider" },
        .capabilities = capabilities,
        .open = open_adc,
        .read = read_adc,
};
