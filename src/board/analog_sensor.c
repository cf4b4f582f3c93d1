#include "board/analog_sensor.h"

#include <errno.h>

double analog_sensor_value(const struct analog_sensor_settings *settings, double input_v) {
        return (input_v - settings->zero_v) * 1000 / settings->slope_mv;
}

int analog_sensor_read(const struct analog_sensor_settings *settings, struct adc *adc,
                       struct chip_health *health, double *ret) {
        double input_v = 0;
        int r = adc_read_median(adc, &settings->adc, health, &input_v);

        if (r < 0)
                return r;
        *ret = analog_sensor_value(settings, input_v);
        if (input_v >= adc_capabilities(&settings->adc).full_scale_v ||
            (input_v <= 0 && settings->zero_v > 0))
                return chip_fail(
                        health, -ERANGE, adc_label(&settings->adc),
                        "the sensor reads at the end of the ADC's range: check its supply and wiring");
        return 0;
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
