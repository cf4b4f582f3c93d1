#include "chips/thermistor.h"

#include <math.h>

#define RAIL_MARGIN 0.015

struct thermistor_window thermistor_window(const struct thermistor_settings *settings, double floor_v,
                                           double ceiling_v) {
        return (struct thermistor_window){
                .low_v = fmax(floor_v, settings->supply_v * RAIL_MARGIN),
                .high_v = fmin(ceiling_v, settings->supply_v * (1 - RAIL_MARGIN)),
        };
}

double thermistor_celsius(const struct thermistor_settings *settings, double volts) {
        double resistance_ohm = settings->pullup_ohm * volts / (settings->supply_v - volts);

        return 1 / (1 / (25 + ZERO_C_IN_K) + log(resistance_ohm / settings->r25_ohm) / settings->beta_k) -
               ZERO_C_IN_K;
}

void thermistor_record(const struct thermistor_settings *settings, struct thermistor_window window,
                       double volts, struct measurement *measurement, unsigned sensor) {
        if (isnan(volts))
                return;
        if (volts <= window.low_v) {
                measurement->wiring[sensor] = WIRING_SHORTED;
        } else if (volts >= window.high_v) {
                measurement->wiring[sensor] = WIRING_OPEN;
        } else {
                measurement->wiring[sensor] = WIRING_GOOD;
                measurement->temperature_c[sensor] = thermistor_celsius(settings, volts);
        }
}
