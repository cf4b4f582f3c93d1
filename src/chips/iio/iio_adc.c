/* Any ADC with a kernel driver, such as the BeagleBone's own. */
#include <errno.h>
#include <math.h>

#include "chips/adc.h"

#define READ_US 300
#define SCALE_TOLERANCE 0.02

static double step_v(const struct adc_settings *input) {
        return ldexp(input->reference_v, -(int) input->bits);
}

static struct adc_capabilities capabilities(const struct adc_settings *input) {
        return (struct adc_capabilities){
                .channels = IIO_MAX_CHANNELS,
                .full_scale_v = input->reference_v - step_v(input),
                .step_v = step_v(input),
                .max_error_pct = 5,
                .read_us = READ_US,
                .problem = !input->device[0] == !input->name[0] ? "an IIO ADC needs either name or device"
                                                                : NULL,
        };
}

static int open_adc(struct adc *adc, const struct adc_settings *input) {
        return adc->io->ops->open_iio(adc->io, adc_label(input), &adc->iio);
}

static double volts_of(const struct adc_settings *input, const struct iio_sample *sample) {
        double scale_v = isnan(sample->scale_mv) ? step_v(input) : sample->scale_mv / 1000;
        bool saturated = sample->raw >= ldexp(1, (int) input->bits) - 1;

        return saturated ? INFINITY : (sample->raw + sample->offset) * scale_v;
}

static int read_adc(struct adc *adc, const struct adc_settings *input, double *ret_v,
                    const char **ret_cause) {
        struct iio_sample sample;
        int r = adc->iio->ops->read(adc->iio, input->channel, &sample);

        if (r < 0)
                return r;
        /* The config's limits were checked against the configured scale, so the kernel's must agree. */
        if (fabs(sample.scale_mv / 1000 / step_v(input) - 1) > SCALE_TOLERANCE) {
                *ret_cause = "the kernel gives another scale than reference_v and bits do";
                return -EPROTO;
        }
        *ret_v = clamp(volts_of(input, &sample), 0, capabilities(input).full_scale_v);
        return 0;
}

const struct adc_driver iio_driver = {
        .name = "iio",
        .bus = BUS_NONE,
        .keys = { "reference_v bits", "device name channel divider" },
        .capabilities = capabilities,
        .open = open_adc,
        .read = read_adc,
};
