/* MCP3208: eight channels of 12 bits. */
#include "chips/adc.h"

#define CODES 4096.0
#define MAX_SPEED_HZ 2000000

/* It has no registers. Microchip's DS21298E gives the bits of a request in section 5.0 and table 5-2, and
 * their places in three bytes in section 6.1. */
#define FRAME_BYTES 3
#define BYTE_0_START 0x04U
#define BYTE_0_SINGLE_ENDED 0x02U
#define BYTE_0_D2(channel) ((channel) >> 2)
#define BYTE_1_D1_D0(channel) ((channel) << 6)
#define REPLY_1_B11_B8 0x0F

static struct adc_capabilities capabilities(const struct adc_settings *input) {
        struct adc_capabilities result = {
                .channels = 8,
                .full_scale_v = (CODES - 1) * (input->reference_v / CODES),
                .step_v = input->reference_v / CODES,
                .max_error_pct = 3, /* its reference is often the supply */
                .read_us = US_PER_S * 8 * FRAME_BYTES / input->speed_hz + SPI_FRAME_GAP_US,
        };

        if (input->speed_hz > MAX_SPEED_HZ)
                result.problem = "an MCP3208 takes a speed_hz of 2000000 at 5 V, and half that at 2.7 V";
        return result;
}

static int open_adc(struct adc *adc, const struct adc_settings *input) {
        return adc->io->ops->open_spi(adc->io, input->device, 0, input->speed_hz, &adc->spi);
}

static int read_adc(struct adc *adc, const struct adc_settings *input, double *ret_v,
                    const char **ret_cause) {
        const uint8_t tx[FRAME_BYTES] = { (uint8_t) (BYTE_0_START | BYTE_0_SINGLE_ENDED |
                                                     BYTE_0_D2(input->channel)),
                                          (uint8_t) BYTE_1_D1_D0(input->channel), 0 };
        uint8_t rx[FRAME_BYTES] = { 0 };
        int r = adc->spi->ops->transfer(adc->spi, &(struct spi_frame){ tx, rx, sizeof(tx) }, 1);

        *ret_v = ((rx[1] & REPLY_1_B11_B8) << 8 | rx[2]) * (input->reference_v / CODES);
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
