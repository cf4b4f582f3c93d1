/* What reaches the chips' pins of the plant's voltages, current and temperatures. */
#include <math.h>

#include "sim/plant.h"

#define DIE_ABOVE_AMBIENT_C 5.0
#define HOTTEST_IDLE_DIE_C 70.0

/* What goes out of a cell through its sense wires. */
static double drawn_a(const struct plant *plant, unsigned index, bool with_bleeding) {
        if (index >= plant->cells)
                return 0;

        const struct plant_cell *cell = &plant->cell[index];
        bool bleeds = cell->bleeder_shorted || (with_bleeding && cell->bleeding);
        return (bleeds ? cell->voltage_v / plant->board.bleed_ohm : 0) - cell->transfer_a;
}

/* Neighbours share a wire, so one's current lowers its own reading and raises theirs. */
static double sensed_v(const struct plant *plant, unsigned index, bool with_bleeding) {
        const struct plant_cell *cell = &plant->cell[index];
        double volts = cell->voltage_v + plant->current_a * cell->busbar_ohm - cell->floating_v;

        if (index > 0)
                volts += plant->cell[index - 1].floating_v;
        if (plant->board.tap_mohm == 0)
                return volts;

        double wires_a = 2 * drawn_a(plant, index, with_bleeding) - drawn_a(plant, index - 1, with_bleeding) -
                         drawn_a(plant, index + 1, with_bleeding);
        return volts - plant->board.tap_mohm / 1000 * wires_a;
}

double plant_sensed_v(const struct plant *plant, unsigned cell) {
        return sensed_v(plant, cell, true);
}

double plant_sensed_unbled_v(const struct plant *plant, unsigned cell) {
        return sensed_v(plant, cell, false);
}

static double through_shunt_a(const struct plant *plant, double current_a) {
        if (plant_has(plant, DEFECT_SHUNT_BYPASSED))
                return 0;
        return plant_has(plant, DEFECT_SHUNT_REVERSED) ? -current_a : current_a;
}

static double with_sensor_errors(const struct plant *plant, double current_a) {
        return through_shunt_a(plant, current_a) * (1 + plant->board.current_gain_pct / 100) +
               plant->board.current_offset_a;
}

/* The ripple's amplitude, as a share of the current. A short circuit has none. */
static double ripple_depth(const struct plant *plant) {
        if (plant->load.habits.ripple_hz == 0 || plant_has(plant, DEFECT_SHORT_CIRCUIT))
                return 0;
        return plant->load.habits.ripple_pct / 100;
}

double plant_sensed_a(const struct plant *plant, int64_t conversion_us) {
        return plant_sensed_until_a(plant, (double) plant->now_us, (double) conversion_us);
}

double plant_sensed_until_a(const struct plant *plant, double ends_at_us, double conversion_us) {
        double depth = ripple_depth(plant), radians_per_us = 2e-6 * M_PI * plant->load.habits.ripple_hz;

        if (depth == 0)
                return plant_sensed_mean_a(plant);

        /* The mean of a sine over a window is its value at the middle, times a sinc of the width. */
        double half_width = radians_per_us * conversion_us / 2;
        double middle = radians_per_us * ends_at_us - half_width;
        double attenuation = half_width > 0 ? sin(half_width) / half_width : 1;
        return with_sensor_errors(plant, plant->current_a * (1 + depth * attenuation * sin(middle)));
}

double plant_sensed_mean_a(const struct plant *plant) {
        return with_sensor_errors(plant, plant->current_a);
}

double plant_sustained_a(const struct plant *plant, double delay_us) {
        double current_a = plant->current_a, depth = ripple_depth(plant);

        /* From the crest for a short delay, to the trough for one of a whole period or more. */
        if (depth > 0)
                current_a *= 1 + depth * cos(M_PI * fmin(1e-6 * delay_us * plant->load.habits.ripple_hz, 1));
        if (plant->inrush.peak_a > 0)
                current_a -= plant->inrush.peak_a * exp(-delay_us / plant->inrush.time_constant_us);
        return through_shunt_a(plant, current_a);
}

double plant_sensor_c(const struct plant *plant, unsigned sensor) {
        if (!isnan(plant->forced_sensor_c[sensor]))
                return plant->forced_sensor_c[sensor];
        if (plant->role[sensor] == ROLE_AMBIENT)
                return plant->ambient_c;
        if (plant->role[sensor] == ROLE_FET)
                return plant_fet_c(plant);
        if (plant->played)
                return plant->played->temp_c;
        /* The sensors are spread evenly along the pack. */
        return plant->cell[(2 * sensor + 1) * plant->cells / (2 * plant->sensors)].temperature_c;
}

double plant_fet_c(const struct plant *plant) {
        return plant_has(plant, DEFECT_FET_OVERHEAT)
                       ? 95
                       : fmin(plant->ambient_c + DIE_ABOVE_AMBIENT_C, HOTTEST_IDLE_DIE_C);
}

double plant_die_c(const struct plant *plant, bool bleeds) {
        double idle_c = fmin(plant->ambient_c + DIE_ABOVE_AMBIENT_C, HOTTEST_IDLE_DIE_C);

        return bleeds ? idle_c + plant->die_rise_c : idle_c;
}

double plant_thermistor_v(const struct plant *plant, const struct thermistor_settings *ntc, unsigned sensor) {
        if (plant->wiring[sensor] != WIRING_GOOD)
                return plant->wiring[sensor] == WIRING_OPEN ? ntc->supply_v : 0;

        double ohm = ntc->r25_ohm *
                     exp(ntc->beta_k / (plant_sensor_c(plant, sensor) + 273.15) - ntc->beta_k / 298.15);
        return ntc->supply_v * ohm / (ohm + ntc->pullup_ohm);
}
