/* An NTC thermistor to ground under a pull-up resistor. */
#pragma once

#include "core/measurement.h"

struct thermistor_settings {
        double r25_ohm;
        double beta_k;
        double pullup_ohm;
        double supply_v;
};

/* The voltages that an input can tell apart from a shorted and an open thermistor. */
struct thermistor_window {
        double low_v, high_v;
};

/* Narrows what an input can see to what a whole thermistor can produce. */
struct thermistor_window thermistor_window(const struct thermistor_settings *settings, double floor_v,
                                           double ceiling_v);

double thermistor_celsius(const struct thermistor_settings *settings, double volts);

/* Stores the temperature and the state of the wiring as that sensor's. */
void thermistor_record(const struct thermistor_settings *settings, struct thermistor_window window,
                       double volts, struct measurement *measurement, unsigned sensor);
