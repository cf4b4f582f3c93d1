/* A current, voltage or temperature that a shunt, Hall sensor, divider or thermistor presents to an ADC.
 */
#pragma once

#include "chips/adc.h"
#include "chips/thermistor.h"

struct analog_sensor_settings {
        bool present;
        struct adc_settings adc;
        double zero_v;   /* the ADC's input when the quantity is 0 */
        double slope_mv; /* at the ADC, for each ampere or volt */
};

struct temperature_sensor_settings {
        bool present;
        struct adc_settings adc;
        unsigned channels; /* set of channels, bit 0 for channel 0 */
        struct thermistor_settings thermistor;
};

/* The quantity that an input voltage stands for. */
double analog_sensor_value(const struct analog_sensor_settings *settings, double input_v);

/* The least and the most that it can show, which lie at the ends of the ADC's range. */
struct extremes analog_sensor_range(const struct analog_sensor_settings *settings);

/* What it may read when the quantity is 0, by its ADC's errors alone; 0 for a sensor that is absent. */
double analog_sensor_zero_error(const struct analog_sensor_settings *settings);

/* -ERANGE, with *ret set, if it reads at a rail, as a dead sensor would. */
int analog_sensor_read(const struct analog_sensor_settings *settings, struct adc *adc,
                       struct chip_health *health, double *ret);

/* The charge since the last call, by the ADC's own counter; NaN if it has none, or has not counted it all. */
double analog_sensor_moved_ah(const struct analog_sensor_settings *settings, struct adc *adc,
                              struct chip_health *health);

struct thermistor_window temperature_sensors_window(const struct temperature_sensor_settings *settings);
int temperature_sensors_read(const struct temperature_sensor_settings *settings, struct adc *adc,
                             struct chip_health *health, struct measurement *measurement,
                             unsigned first_sensor);
