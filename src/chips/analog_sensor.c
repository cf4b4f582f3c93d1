#include "chips/analog_sensor.h"

#include <errno.h>
#include <math.h>

double analog_sensor_value(const struct analog_sensor_settings *settings, double input_v) {
        return (input_v - settings->zero_v) * 1000 / settings->slope_mv;
}

static int read_with_retries(struct adc *adc, struct chip_health *health, double *ret_v) {
        int r = adc->driver->read(adc, ret_v);

        for (unsigned tries = 1; r < 0 && r != -ETIMEDOUT && tries < BUS_TRIES; tries++) {
                health->retries++;
                r = adc->driver->read(adc, ret_v);
        }
        return r;
}

double analog_sensor_read(const struct analog_sensor_settings *settings, struct adc *adc,
                          struct chip_health *health) {
        double samples_v[3];

        for (unsigned i = 0; i < COUNT_OF(samples_v); i++)
                if (read_with_retries(adc, health, &samples_v[i]) < 0)
                        return NAN;

        /* No ADC here has a checksum, so the median outvotes a corrupt transfer. */
        double input_v =
                clamp(samples_v[0], fmin(samples_v[1], samples_v[2]), fmax(samples_v[1], samples_v[2]));
        if (input_v >= adc_full_scale_v(&settings->adc) || (input_v <= 0 && settings->zero_v > 0)) {
                chip_fail(health, -ERANGE, settings->adc.device,
                          "the sensor reads at the end of the ADC's range: check its supply and wiring");
                return NAN;
        }
        return analog_sensor_value(settings, input_v);
}
