/* What one scan learned from the hardware. A number that it did not learn is NaN. */
#pragma once

#include <stdbool.h>

#include "base/units.h"
#include "core/protect/fault.h"

enum contact {
        CONTACT_UNKNOWN,
        CONTACT_OPEN,
        CONTACT_CLOSED
};

enum sensor_wiring {
        WIRING_UNKNOWN,
        WIRING_GOOD,
        WIRING_OPEN,
        WIRING_SHORTED
};

/* What a temperature sensor is on. */
enum sensor_role {
        ROLE_CELL,
        ROLE_FET,
        ROLE_AMBIENT,
        ROLE_COUNT
};

/* The faults that the chips hold by themselves. */
struct chip_trips {
        bool known;
        fault_set live;
        fault_set latched; /* held until the host releases them */
};

struct alarm_input {
        enum fault raises;
        enum contact contact; /* closed while it is active */
};

struct measurement {
        unsigned cells;
        unsigned sensors;
        double cell_v[MAX_CELLS];
        double secondary_cell_v[MAX_CELLS];     /* a second chip's view of the same cells */
        double cell_floor_v, cell_full_scale_v; /* a cell that reads either is at or beyond it */
        unsigned open_wire;       /* a cell whose upper wire has failed a chip's own test; 0 for none */
        double secondary_error_v; /* by which it may be wrong and still be sound */
        double stack_v, stack_error_v;
        double load_v;
        double current_a;
        double current_bound_a;    /* the sensor is at this end of its range: it is dead, or the current is
                                      beyond */
        double second_current_a;   /* another sensor's view of it */
        double disputed_current_a; /* while those two disagree, the one that is not taken for the current */
        double charge_moved_ah;    /* by a hardware counter, since the scan before */
        double bleeding_s, balancing_s; /* how long the last commands to the bleeders and the balancer held */
        double temperature_c[MAX_SENSORS];
        enum sensor_wiring wiring[MAX_SENSORS];
        uint8_t role[MAX_SENSORS]; /* an enum sensor_role */
        double die_c;
        double fet_c;                  /* the hotter of the FETs and the shunt */
        enum sensor_wiring fet_wiring; /* of their thermistors; good if there are none */
        enum contact contact[PATH_COUNT];
        enum contact gate[PATH_COUNT]; /* of a FET: closed also while it is on only to spare its body diode */
        enum contact interlock;
        unsigned input_count;
        struct alarm_input inputs[MAX_ALARM_INPUTS];
        bool current_in_doubt; /* what measures it shows signs of having frozen, or is disputed */
        bool second_sensor_lost;
        bool switches_unreachable; /* the last commands may not have arrived */
        bool stack_collapsed; /* the front end cannot measure, and shows that the pack's voltage is why */
        bool frontend_silent; /* it runs from the cells, and has answered with all ones */
        bool warming_up;      /* a chip has just been started, and its first readings take a while */
        unsigned probes_warm_up_ms; /* how long the first readings of slow sensors may take; 0 once they have
                                       come */
        struct chip_trips trips;
        fault_set observed; /* conditions that only a driver can see, such as a silent chip */
};

struct extremes {
        double lowest, highest;                 /* NaN when there is no valid value */
        unsigned lowest_number, highest_number; /* counted from 1 */
        double sum;                             /* NaN unless complete */
        bool complete;
};

/* Marks everything as unknown. */
void measurement_reset(struct measurement *measurement, unsigned cells, unsigned sensors);

static inline bool measurement_is_range_end(const struct measurement *measurement, double cell_v) {
        return cell_v <= measurement->cell_floor_v || cell_v >= measurement->cell_full_scale_v;
}

/* The current, or the end of the range beyond which it lies. */
double measurement_least_current_a(const struct measurement *measurement);

/* Of the sensors with that role. It is complete if each of them has a reading. */
struct extremes measurement_temperatures(const struct measurement *measurement, enum sensor_role role);

/* NULL past the last. */
const char *sensor_role_name(unsigned role);

struct extremes extremes_of(const double *values, unsigned count);
