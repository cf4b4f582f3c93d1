#include "chips/adc.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/median.h"

/* Two resistors of 1 %. */
#define DIVIDER_ERROR_PCT 2.0
#define AGREEMENT_STEPS 8
#define QUICK_READ_US 100
#define MANY_READINGS 7

struct adc_capabilities adc_capabilities(const struct adc_settings *input) {
        struct adc_capabilities capabilities = adc_driver_at(input->driver)->capabilities(input);

        capabilities.lowest_v *= input->divider;
        capabilities.full_scale_v *= input->divider;
        capabilities.max_offset_v *= input->divider;
        capabilities.step_v *= input->divider;
        if (input->divider != 1)
                capabilities.max_error_pct += DIVIDER_ERROR_PCT;
        return capabilities;
}

bool adc_same_chip(const struct adc_settings *a, const struct adc_settings *b) {
        return a->driver == b->driver && a->address == b->address && strcmp(adc_label(a), adc_label(b)) == 0;
}

const char *adc_label(const struct adc_settings *input) {
        return input->device[0] ? input->device : input->name;
}

int adc_open(struct adc *adc, struct io *io, const struct adc_settings *input, struct chip_health *health) {
        *adc = (struct adc){ .driver = adc_driver_at(input->driver), .io = io };

        int r = adc->driver->open(adc, input);
        return r < 0 ? chip_fail(health, r, adc_label(input), NULL) : 0;
}

void adc_close(struct adc *adc) {
        spi_close(adc->spi);
        i2c_close(adc->i2c);
        if (adc->iio)
                adc->iio->ops->close(adc->iio);
        free(adc->state);
}

int adc_read(struct adc *adc, const struct adc_settings *input, struct chip_health *health, double *ret_v) {
        const char *cause = NULL;
        int r = adc->driver->read(adc, input, ret_v, &cause);

        if (r < 0)
                return chip_bus_error(health, r, adc_label(input), cause);
        *ret_v *= input->divider;
        return 0;
}

static int read_several(struct adc *adc, const struct adc_settings *input, struct chip_health *health,
                        double *samples_v, unsigned count) {
        for (unsigned i = 0, failures = 0; i < count;) {
                int r = adc_read(adc, input, health, &samples_v[i]);

                if (r == 0) {
                        i++;
                        continue;
                }
                if (r == -ETIMEDOUT || ++failures == BUS_TRIES)
                        return r;
                health->retries++;
        }
        return 0;
}

/* On a slow ADC the input itself moves between the readings. */
static bool needs_more_readings(const struct adc_settings *input, const double *samples_v) {
        struct adc_capabilities adc = adc_capabilities(input);
        struct extremes samples = extremes_of(samples_v, ADC_FEW_READINGS);

        return adc.read_us <= QUICK_READ_US &&
               samples.highest - samples.lowest > AGREEMENT_STEPS * adc.step_v;
}

int adc_read_median(struct adc *adc, const struct adc_settings *input, struct chip_health *health,
                    double *ret_v) {
        double samples_v[MANY_READINGS];
        unsigned count = ADC_FEW_READINGS;
        int r = read_several(adc, input, health, samples_v, count);

        if (r == 0 && needs_more_readings(input, samples_v)) {
                r = read_several(adc, input, health, samples_v + count, MANY_READINGS - count);
                count = MANY_READINGS;
        }
        if (r == 0)
                *ret_v = median_of(samples_v, count);
        return r;
}
