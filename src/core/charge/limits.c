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

/* The share of the full current that each path may carry. */
static void derate(const struct limits_settings *settings, const struct fault_settings *faults,
                   const struct extremes *cells, const struct extremes *sensors, double absorption_v,
                   double soc_pct, double soc_sigma_pct, double factor[PATH_COUNT]) {
        double top_span_v = faults[FAULT_CELL_OVERVOLTAGE].trip - absorption_v;
        double empty_v = faults[FAULT_CELL_UNDERVOLTAGE].trip;
        double bottom_span_v = fmax(faults[FAULT_CELL_UNDERVOLTAGE].release - empty_v, DISCHARGE_TAPER_V);

        factor[PATH_CHARGE] =
                fmin(taper(cells->highest, absorption_v + top_span_v / 2, absorption_v - top_span_v),
                     soc_factor(100 - soc_pct, soc_sigma_pct, settings->soc_taper_pct));
        factor[PATH_CHARGE] = fmin(factor[PATH_CHARGE],
                                   temperature_factor(sensors, faults[FAULT_CHARGE_UNDERTEMPERATURE].trip,
                                                      faults[FAULT_CHARGE_OVERTEMPERATURE].trip,
                                                      settings->temperature_taper_c));
        factor[PATH_DISCHARGE] =
                fmin(taper(cells->lowest, empty_v + bottom_span_v / 2, empty_v + 1.25 * bottom_span_v),
                     soc_factor(soc_pct, soc_sigma_pct, settings->soc_taper_pct));
        factor[PATH_DISCHARGE] =
                fmin(factor[PATH_DISCHARGE],
                     temperature_factor(sensors, faults[FAULT_DISCHARGE_UNDERTEMPERATURE].trip,
                                        faults[FAULT_DISCHARGE_OVERTEMPERATURE].trip,
                                        settings->temperature_taper_c));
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

void limits_step(struct limits *limits, const struct limits_settings *settings,
                 const struct protection_settings *protection, const struct measurement *measurement,
                 const struct switching *switching, double soc_pct, double soc_sigma_pct, double elapsed_s) {
        struct extremes cells = extremes_of(measurement->cell_v, measurement->cells);
        struct extremes sensors = extremes_of(measurement->temperature_c, measurement->sensors);
        double absorption_v = fmin(settings->absorption_v, limits_highest_cell_v(protection));

        if (cells.complete && sensors.complete && !isnan(measurement->current_a)) {
                double factor[PATH_COUNT];

                /* The highest cell counts: in an unbalanced pack the mean never gets there. */
                advance_stage(limits, settings, cells.highest >= absorption_v - AT_VOLTAGE_V,
                              cells.sum / measurement->cells, measurement->current_a, elapsed_s);
                derate(settings, protection->faults, &cells, &sensors, absorption_v, soc_pct, soc_sigma_pct,
                       factor);
                limits->charge_refused = factor[PATH_CHARGE] <= 0;
                for (enum path path = 0; path < PATH_COUNT; path++) {
                        double full_a =
                                fmin(settings->current_a[path], limits_highest_current_a(protection, path));

                        limits->current_a[path] =
                                ramp(limits->current_a[path], path_current_a(path, measurement->current_a),
                                     full_a * factor[path], full_a * elapsed_s / settings->ramp_s);
                }
        }
        for (enum path path = 0; path < PATH_COUNT; path++)
                if (switching->command[path] != SWITCH_CLOSE)
                        limits->current_a[path] = 0;
        limits->charge_voltage_v =
                measurement->cells *
                (limits->stage == STAGE_FLOAT ? fmin(settings->float_v, absorption_v) : absorption_v);
}
