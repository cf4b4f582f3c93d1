#include "board/sensor_list.h"

unsigned sensor_list_probes(const struct sensor_entry list[MAX_SENSORS]) {
        unsigned count = 0;

        for (unsigned i = 0; i < MAX_SENSORS && list[i].present; i++)
                count += list[i].serial[0] != '\0';
        return count;
}

const struct sensor_entry *sensor_list_find(const struct sensor_entry list[MAX_SENSORS], unsigned thermistors,
                                            unsigned index) {
        static const struct sensor_entry blank;
        unsigned last_probe = thermistors;

        for (unsigned i = 0; i < MAX_SENSORS && list[i].present; i++) {
                unsigned number = list[i].serial[0] ? ++last_probe : list[i].number;

                if (number == index + 1)
                        return &list[i];
        }
        return &blank;
}
