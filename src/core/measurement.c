#include "core/measurement.h"

#include <math.h>
#include <stddef.h>

void measurement_reset(struct measurement *measurement, unsigned cells, unsigned sensors) {
        measurement->cells = cells;
        measurement->sensors = sensors;
        for (unsigned i = 0; i < cells; i++)
                measurement->cell_v[i] = measurement->secondary_cell_v[i] = NAN;
        for (unsigned i = 0; i < sensors; i++) {
                measurement->temperature_c[i] = NAN;
                measurement->wiring[i] = WIRING_UNKNOWN;
                measurement->role[i] = ROLE_CELL;
        }
        measurement->cell_floor_v = -INFINITY;
        measurement->cell_full_scale_v = INFINITY;
        measurement->open_wire = measurement->probes_warm_up_ms = 0;
        measurement->stack_v = measurement->load_v = measurement->die_c = measurement->fet_c = NAN;
        measurement->secondary_error_v = measurement->stack_error_v = 0;
        measurement->fet_wiring = WIRING_GOOD;
        measurement->current_a = measurement->current_bound_a = measurement->charge_moved_ah = NAN;
        measurement->second_current_a = measurement->disputed_current_a = NAN;
        measurement->contact[PATH_CHARGE] = measurement->contact[PATH_DISCHARGE] = CONTACT_UNKNOWN;
        measurement->gate[PATH_CHARGE] = measurement->gate[PATH_DISCHARGE] = CONTACT_UNKNOWN;
        measurement->interlock = CONTACT_UNKNOWN;
        measurement->trips = (struct chip_trips){ 0 };
        measurement->observed = 0;
        measurement->input_count = 0;
        measurement->bleeding_s = measurement->balancing_s = 0;
        measurement->current_in_doubt = measurement->second_sensor_lost = false;
        measurement->warming_up = measurement->switches_unreachable = false;
        measurement->stack_collapsed = measurement->frontend_silent = false;
}

double measurement_least_current_a(const struct measurement *measurement) {
        return isnan(measurement->current_a) ? measurement->current_bound_a : measurement->current_a;
}

static void add_value(struct extremes *found, double value, unsigned number) {
        found->sum += value;
        if (isnan(value))
                return;
        if (found->lowest_number == 0 || value < found->lowest) {
                found->lowest = value;
                found->lowest_number = number;
        }
        if (found->highest_number == 0 || value > found->highest) {
                found->highest = value;
                found->highest_number = number;
        }
}

struct extremes measurement_temperatures(const struct measurement *measurement, enum sensor_role role) {
        struct extremes found = { .lowest = NAN, .highest = NAN };

        for (unsigned i = 0; i < measurement->sensors; i++)
                if (measurement->role[i] == role)
                        add_value(&found, measurement->temperature_c[i], i + 1);
        found.complete = !isnan(found.sum);
        return found;
}

const char *sensor_role_name(unsigned role) {
        static const char *const names[ROLE_COUNT] = {
                [ROLE_CELL] = "cell", [ROLE_FET] = "fet", [ROLE_AMBIENT] = "ambient"
        };

        return role < ROLE_COUNT ? names[role] : NULL;
}

struct extremes extremes_of(const double *values, unsigned count) {
        struct extremes found = { .lowest = NAN, .highest = NAN };

        for (unsigned i = 0; i < count; i++)
                add_value(&found, values[i], i + 1);
        found.complete = !isnan(found.sum);
        return found;
}
