/* The owner's list of temperature sensors. An entry describes a thermistor that a chip already has, or adds a
 * DS18B20 probe. Probes are numbered after all thermistors, in the order of the list. */
#pragma once

#include "chips/probes.h"

struct sensor_entry {
        bool present;
        char name[LABEL_MAX];
        char serial[PROBE_SERIAL_MAX]; /* of a probe; empty for a thermistor */
        unsigned number;               /* of a thermistor */
        unsigned role;
};

unsigned sensor_list_probes(const struct sensor_entry list[MAX_SENSORS]);

/* The entry of the sensor with that index, or a blank one, which stands for a nameless sensor on a cell. */
const struct sensor_entry *sensor_list_find(const struct sensor_entry list[MAX_SENSORS], unsigned thermistors,
                                            unsigned index);
