#include "board/analog_sensor.h"

#include <errno.h>
#include <math.h>

double analog_sensor_value(const struct analog_sensor_settings *settings, double input_v) {
        return (input_v - settings->zero_v) * 1000 / settings->slope_mv;
}

struct extremes analog_sensor_range(const struct analog_sensor_settings *settings) {
        struct adc_capabilities adc = adc_capabilities(&settings->adc);
        const double ends[] = { analog_sensor_value(settings, adc.lowest_v),
                                analog_sensor_value(settings, adc.full_scale_v) };

        return extremes_of(ends, COUNT_OF(ends));
}

double analog_sensor_zero_error(const struct analog_sensor_settings *settings) {
        if (!settings->present)
                return 0;

        struct adc_capabilities adc = adc_capabilities(&settings->adc);
        double error_v = settings->zero_v * adc.max_error_pct / 100 + adc.max_offset_v;
        return fabs(1000 * error_v / settings->slope_mv);
}

int analog_sensor_read(const struct analog_sensor_settings *settings, struct adc *adc,
                       struct chip_health *health, double *ret) {
        struct adc_capabilities range = adc_capabilities(&settings->adc);
        double input_v = 0;
        int r = adc_read_median(adc, &settings->adc, health, &input_v);

        if (r < 0)
                return r;
        *ret = analog_sensor_value(settings, input_v);

        bool is_at_floor = input_v <= range.lowest_v && settings->zero_v > range.lowest_v;
        if (input_v >= range.full_scale_v || is_at_floor)
                return chip_fail(
                        health, -ERANGE, adc_label(&settings->adc),
                        "the sensor reads at the end of the ADC's range: check its supply and wiring");
        return 0;
}

double analog_sensor_moved_ah(const struct analog_sensor_settings *settings, struct adc *adc,
                              struct chip_health *health) {
        struct adc_integral integral;

        if (!adc->driver->read_integral)
                return NAN;
        if (adc->driver->read_integral(adc, &integral) < 0)
                health->errors++;
        return analog_sensor_value(settings, integral.volt_seconds / integral.duration_s) *
               integral.duration_s / S_PER_H;
}

struct thermistor_window temperature_sensors_window(const struct temperature_sensor_settings *settings) {
        return thermistor_window(&settings->thermistor, 0, adc_capabilities(&settings->adc).full_scale_v);
}

int temperature_sensors_read(const struct temperature_sensor_settings *settings, struct adc *adc,
                             struct chip_health *health, struct measurement *measurement,
                             unsigned first_sensor) {
        struct adc_settings input = settings->adc;

        for (input.channel = 0; settings->channels >> input.channel; input.channel++) {
                double input_v = 0;

                if (!has_input(settings->channels, input.channel))
                        continue;

                int r = adc_read_median(adc, &input, health, &input_v);
                if (r < 0)
                        return chip_fail(health, r, adc_label(&settings->adc), health->problem.cause);
                thermistor_record(&settings->thermistor, temperature_sensors_window(settings), input_v,
                                  measurement, first_sensor++);
        }
        return 0;
}
