/* A current or voltage that an amplifier, Hall sensor or divider presents to an ADC of its own. */
#pragma once

#include "chips/adc.h"

struct analog_sensor_settings {
        bool present;
        struct adc_settings adc;
        double zero_v;   /* the ADC's input when the quantity is 0 */
        double slope_mv; /* at the ADC, for each ampere or volt */
};

/* The quantity that an input voltage stands for. */
double analog_sensor_value(const struct analog_sensor_settings *settings, double input_v);

/* NaN if the ADC fails or reads at a rail, as a dead sensor does. */
double analog_sensor_read(const struct analog_sensor_settings *settings, struct adc *adc,
                          struct chip_health *health);
