#include "core/charge/limits.h"

#include <math.h>

#define VOLTAGE_HEADROOM_V 0.04
#define CURRENT_HEADROOM 0.9
#define TEMPERATURE_HEADROOM_C 1.0
/* The narrowest span of cell voltage over which discharge tapers. */
#define DISCHARGE_TAPER_V 0.2
/* State of charge is an estimate, so it alone never takes a limit to zero. */
#define SOC_TAPER_FLOOR 0.2
/* Chargers regulate a little below what they are told. */
#define AT_VOLTAGE_V 0.015
#define STAGE_CONFIRM_S 60.0

double limits_highest_cell_v(const struct protection_settings *protection) {
        return protection->faults[FAULT_CELL_OVERVOLTAGE].trip - VOLTAGE_HEADROOM_V;
}

double limits_highest_current_a(const struct protection_settings *protection, enum path path) {
        enum fault fault = path == PATH_CHARGE ? FAULT_CHARGE_OVERCURRENT : FAULT_DISCHARGE_OVERCURRENT;

        return CURRENT_HEADROOM * protection->faults[fault].trip;
}

const char *charge_stage_name(enum charge_stage stage) {
        static const char *const names[] = { "bulk", "absorption", "float" };

        return names[stage];
}

/* 0 at zero_at, 1 at full_at and a straight line between. */
static double taper(double value, double zero_at, double full_at) {
        return clamp((value - zero_at) / (full_at - zero_at), 0, 1);
}

static double temperature_factor(const struct extremes *sensors, double cold_c, double hot_c, double span_c) {
        cold_c += TEMPERATURE_HEADROOM_C;
        hot_c -= TEMPERATURE_HEADROOM_C;
        return fmin(taper(sensors->lowest, cold_c, cold_c + span_c),
                    taper(sensors->highest, hot_c, hot_c - span_c));
}

/* An unsure estimate starts the taper earlier, by at most its own span. */
static double soc_factor(double room_pct, double sigma_pct, double span_pct) {
        room_pct -= fmin(sigma_pct, span_pct);
        if (!(room_pct < span_pct) || span_pct == 0)
                return 1;
        return SOC_TAPER_FLOOR + (1 - SOC_TAPER_FLOOR) * fmax(room_pct, 0) / span_pct;
}

/* The share of the full current that the charge path may carry. */
static double charge_factor(const struct limits_input *input, const struct extremes *cells,
                            const struct extremes *sensors, double absorption_v) {
        const struct fault_settings *faults = input->protection->faults;
        double span_v = faults[FAULT_CELL_OVERVOLTAGE].trip - absorption_v;
        double by_voltage = taper(cells->highest, absorption_v + span_v / 2, absorption_v - span_v);
        double by_soc =
                soc_factor(100 - input->soc_pct, input->soc_sigma_pct, input->settings->soc_taper_pct);
        double by_temperature = temperature_factor(sensors, faults[FAULT_CHARGE_UNDERTEMPERATURE].trip,
                                                   faults[FAULT_CHARGE_OVERTEMPERATURE].trip,
                                                   input->settings->temperature_taper_c);

        return fmin(fmin(by_voltage, by_soc), by_temperature);
}

static double discharge_factor(const struct limits_input *input, const struct extremes *cells,
                               const struct extremes *sensors) {
        const struct fault_settings *faults = input->protection->faults;
        double empty_v = faults[FAULT_CELL_UNDERVOLTAGE].trip;
        double span_v = fmax(faults[FAULT_CELL_UNDERVOLTAGE].release - empty_v, DISCHARGE_TAPER_V);
        double by_voltage = taper(cells->lowest, empty_v + span_v / 2, empty_v + 1.25 * span_v);
        double by_soc = soc_factor(input->soc_pct, input->soc_sigma_pct, input->settings->soc_taper_pct);
        double by_temperature = temperature_factor(sensors, faults[FAULT_DISCHARGE_UNDERTEMPERATURE].trip,
                                                   faults[FAULT_DISCHARGE_OVERTEMPERATURE].trip,
                                                   input->settings->temperature_taper_c);

        return fmin(fmin(by_voltage, by_soc), by_temperature);
}

static void enter(struct limits *limits, enum charge_stage stage) {
        limits->stage = stage;
        limits->absorbed_s = limits->leaving_s = 0;
}

static void advance_stage(struct limits *limits, const struct limits_settings *settings, bool at_voltage,
                          double mean_v, double current_a, double elapsed_s) {
        bool sagged = mean_v < settings->rebulk_v;

        if (limits->stage == STAGE_BULK) {
                if (at_voltage)
                        enter(limits, STAGE_ABSORPTION);
        } else if (limits->stage == STAGE_FLOAT) {
                limits->leaving_s = sagged ? limits->leaving_s + elapsed_s : 0;
                if (limits->leaving_s >= STAGE_CONFIRM_S)
                        enter(limits, STAGE_BULK);
        } else if (at_voltage) {
                limits->absorbed_s += elapsed_s;
                limits->leaving_s = current_a < settings->tail_current_a ? limits->leaving_s + elapsed_s : 0;
                if (limits->absorbed_s >= settings->absorption_s || limits->leaving_s >= STAGE_CONFIRM_S)
                        enter(limits, STAGE_FLOAT);
        } else if (sagged) {
                enter(limits, STAGE_BULK);
        }
}

/* A limit falls at once and rises slowly. The cell's voltage answers the current, so a limit that
 * followed the taper both ways would swing a resistive cell past its trip level. */
static double ramp(double limit_a, double flowing_a, double target_a, double step_a) {
        return fmin(target_a, (limit_a > 0 ? limit_a : fmax(flowing_a, 0)) + step_a);
}

static void follow_readings(struct limits *limits, const struct limits_input *input, double absorption_v) {
        const struct limits_settings *settings = input->settings;
        const struct measurement *readings = input->readings;
        struct extremes cells = extremes_of(readings->cell_v, readings->cells);
        struct extremes sensors = extremes_of(readings->temperature_c, readings->sensors);

        if (!cells.complete || !sensors.complete || isnan(readings->current_a))
                return;
        /* The highest cell counts: in an unbalanced pack the mean never gets there. */
        advance_stage(limits, settings, cells.highest >= absorption_v - AT_VOLTAGE_V,
                      cells.sum / readings->cells, readings->current_a, input->elapsed_s);

        const double factor[PATH_COUNT] = { [PATH_CHARGE] =
                                                    charge_factor(input, &cells, &sensors, absorption_v),
                                            [PATH_DISCHARGE] = discharge_factor(input, &cells, &sensors) };
        limits->charge_refused = factor[PATH_CHARGE] <= 0;
        for (enum path path = 0; path < PATH_COUNT; path++) {
                double full_a =
                        fmin(settings->current_a[path], limits_highest_current_a(input->protection, path));

                limits->current_a[path] =
                        ramp(limits->current_a[path], path_current_a(path, readings->current_a),
                             full_a * factor[path], full_a * input->elapsed_s / settings->ramp_s);
        }
}

void limits_step(struct limits *limits, const struct limits_input *input) {
        double absorption_v = fmin(input->settings->absorption_v, limits_highest_cell_v(input->protection));

        follow_readings(limits, input, absorption_v);
        for (enum path path = 0; path < PATH_COUNT; path++)
                limits->current_a[path] = fmin(limits->current_a[path], input->ceiling_a[path]);

        double cell_v =
                limits->stage == STAGE_FLOAT ? fmin(input->settings->float_v, absorption_v) : absorption_v;
        limits->charge_voltage_v = input->readings->cells * cell_v;
}
