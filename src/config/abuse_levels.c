/* The second level of each limit, beyond which a cell is no longer fit for use until a person has seen it. */
#include <math.h>

#include "config/config.h"
#include "config/reader/reader.h"

/* LiFePO4 and titanate are full below this, and the layered oxides above it. */
#define LOW_VOLTAGE_CHEMISTRY_V 3.8
/* Below these the copper of the anode begins to dissolve. */
#define RUIN_V 2.0
#define LOW_VOLTAGE_RUIN_V 1.5
/* A sodium-ion cell is below this at 20 %. It has no copper, and works down to 1.5 V. */
#define SODIUM_CHEMISTRY_V 3.0
#define SODIUM_RUIN_V 1.0
#define OVERCHARGE_MARGIN_V 0.1
/* More than a motor takes to start. */
#define ABUSE_TIMES_TRIP 5.0

// clang-format off
static const struct abuse_level {
        enum fault fault, limit;
        double level;  /* NaN if it depends on the cells or the limit */
        double margin; /* that the default keeps from the limit's trip level */
} levels[] = {
        { FAULT_CELL_OVERVOLTAGE_ABUSE,           FAULT_CELL_OVERVOLTAGE,           NAN, 0.1 },
        { FAULT_CELL_UNDERVOLTAGE_ABUSE,          FAULT_CELL_UNDERVOLTAGE,          NAN, 0.2 },
        { FAULT_CHARGE_OVERCURRENT_ABUSE,         FAULT_CHARGE_OVERCURRENT,         NAN, 0 },
        { FAULT_DISCHARGE_OVERCURRENT_ABUSE,      FAULT_DISCHARGE_OVERCURRENT,      NAN, 0 },
        { FAULT_CHARGE_OVERTEMPERATURE_ABUSE,     FAULT_CHARGE_OVERTEMPERATURE,     70,  10 },
        { FAULT_CHARGE_UNDERTEMPERATURE_ABUSE,    FAULT_CHARGE_UNDERTEMPERATURE,    -20, 10 },
        /* The anode's surface layer begins to break down here, which is the first step of a runaway. */
        { FAULT_DISCHARGE_OVERTEMPERATURE_ABUSE,  FAULT_DISCHARGE_OVERTEMPERATURE,  80,  10 },
        /* The electrolyte begins to freeze. */
        { FAULT_DISCHARGE_UNDERTEMPERATURE_ABUSE, FAULT_DISCHARGE_UNDERTEMPERATURE, -40, 10 },
};
// clang-format on

static double ruin_v(const struct cell_model *model) {
        if (model->ocv_v[OCV_POINTS - 1] < LOW_VOLTAGE_CHEMISTRY_V)
                return LOW_VOLTAGE_RUIN_V;
        return model->ocv_v[20] < SODIUM_CHEMISTRY_V ? SODIUM_RUIN_V : RUIN_V;
}

static double own_level(const struct abuse_level *row, const struct pack_settings *pack) {
        switch (fault_rules[row->fault].quantity) {
        case HIGHEST_CELL_V:
                return pack->cell_model.highest_trip_v + OVERCHARGE_MARGIN_V;
        case LOWEST_CELL_V:
                return ruin_v(&pack->cell_model);
        case MEASURED_CHARGE_A:
        case MEASURED_DISCHARGE_A:
                return ABUSE_TIMES_TRIP * pack->protection.faults[row->limit].trip;
        default:
                return row->level;
        }
}

static double default_level(const struct abuse_level *row, const struct pack_settings *pack) {
        double trip = pack->protection.faults[row->limit].trip;

        if (fault_rules[row->fault].direction == ABOVE)
                return fmax(own_level(row, pack), trip + row->margin);
        return fmin(own_level(row, pack), trip - row->margin);
}

void config_settle_abuse_levels(struct reader *reader, struct pack_settings *pack) {
        char path[SETTING_PATH_MAX];

        for (const struct abuse_level *row = levels; row < levels + COUNT_OF(levels); row++) {
                double *level = &pack->protection.faults[row->fault].trip;
                double trip = pack->protection.faults[row->limit].trip, usual = default_level(row, pack);
                const char *limit = fault_rules[row->limit].name;

                config_level_path(row->fault, "trip", path);
                if (!reader_has(reader, path))
                        *level = usual;
                else if (*level == trip || fault_is_beyond(row->fault, trip, *level))
                        reader_error(reader, path, "%s = %g must lie beyond the trip level of %s, %g", path,
                                     *level, limit, trip);
                else if (fault_is_beyond(row->fault, *level, usual))
                        reader_warning(reader, path,
                                       "%s = %g lets cells that have been past %g %s go back into use unseen",
                                       path, *level, usual, fault_rules[row->fault].unit);
        }
}
