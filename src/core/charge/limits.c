#include "core/charge/limits.h"

#include <math.h>

#define VOLTAGE_HEADROOM_V 0.04
#define CURRENT_HEADROOM 0.9
#define TEMPERATURE_HEADROOM_C 1.0
/* The narrowest span of cell voltage over which discharge tapers. */
#define DISCHARGE_TAPER_V 0.2
/* State of charge is an estimate, so it alone never takes a limit to zero. */
#define SOC_TAPER_FLOOR 0.2
/* Charging resumes this far below a ceiling, so that it does not start and stop with every estimate. */
#define SOC_CEILING_HYSTERESIS_PCT 2.0
/* On LiFePO4, this point of the curve is clear of the plateau and its hysteresis. */
#define FULL_AT_REST_PCT 98.5
/* The inverter protocols send anything less as 0 A. */
#define MIN_REPORTED_A 0.1

void limits_init(struct limits *limits, enum charge_stage stage, const struct stage_memory *memory,
                 double downtime_s) {
        *limits = (struct limits){ .stage = stage, .stages.memory = *memory };
        limits->stages.memory.since_full_s += fmax(downtime_s, 0);
}

double limits_highest_cell_v(const struct protection_settings *protection) {
        return protection->faults[FAULT_CELL_OVERVOLTAGE].trip - VOLTAGE_HEADROOM_V;
}

double limits_highest_current_a(const struct protection_settings *protection, enum path path) {
        enum fault fault = path == PATH_CHARGE ? FAULT_CHARGE_OVERCURRENT : FAULT_DISCHARGE_OVERCURRENT;

        return CURRENT_HEADROOM * protection->faults[fault].trip;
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

/* What one scan's complete readings come to. */
struct view {
        struct extremes cells, sensors;
        double absorption_v;
        double span_v; /* from there to the trip level */
        double stop_v; /* the highest cell's voltage at which the charge current ends */
};

/* The share of the full current that the charge path may carry. */
static double charge_factor(const struct limits_input *input, const struct view *view, double ceiling_pct) {
        const struct fault_settings *faults = input->protection->faults;
        double by_voltage = taper(view->cells.highest, view->stop_v, view->absorption_v - view->span_v);
        double by_soc = soc_factor(ceiling_pct - input->soc_pct, input->soc_sigma_pct,
                                   input->settings->soc_taper_pct);
        double by_temperature = temperature_factor(&view->sensors, faults[FAULT_CHARGE_UNDERTEMPERATURE].trip,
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

/* A limit falls at once and rises slowly. The cell's voltage answers the current, so a limit that
 * followed the taper both ways would swing a resistive cell past its trip level. */
static double ramp(double limit_a, double flowing_a, double target_a, double step_a) {
        return fmin(target_a, (limit_a > 0 ? limit_a : fmax(flowing_a, 0)) + step_a);
}

static double full_current_a(const struct limits_input *input, enum path path) {
        return fmin(input->settings->current_a[path], limits_highest_current_a(input->protection, path));
}

static double derated_a(const struct limits_input *input, const struct view *view, enum path path,
                        double factor) {
        double by_table_a =
                current_table_a(input->settings->table[path], view->sensors.lowest, view->sensors.highest);

        return fmin(full_current_a(input, path) * factor, by_table_a);
}

static double soc_ceiling_pct(const struct limits *limits, const struct limits_input *input) {
        if (stages_full_charge_is_due(&limits->stages, input->settings))
                return fmin(100, input->soc_cap_pct);
        return fmin(input->settings->soc_ceiling_pct, input->soc_cap_pct);
}

static void note_soc_ceiling(struct limits *limits, double soc_pct, double ceiling_pct) {
        if (ceiling_pct >= 100 || soc_pct < ceiling_pct - SOC_CEILING_HYSTERESIS_PCT)
                limits->at_soc_ceiling = false;
        else if (soc_pct >= ceiling_pct)
                limits->at_soc_ceiling = true;
}

/* The float voltage does nothing for a cell that runs ahead, nor with a charger that follows only the
 * current. Either would be kept at the top of the taper all day. */
static void note_rest(struct limits *limits, const struct limits_input *input, const struct view *view) {
        if (limits->stage != STAGE_FLOAT || view->cells.highest < input->settings->float_v)
                limits->resting = false;
        else if (view->cells.highest > (view->absorption_v + view->stop_v) / 2)
                limits->resting = true;
}

static double charge_target_a(struct limits *limits, const struct limits_input *input,
                              const struct view *view) {
        double ceiling_pct = soc_ceiling_pct(limits, input);
        double target_a = derated_a(input, view, PATH_CHARGE, charge_factor(input, view, ceiling_pct));

        limits->charge_refused = target_a <= 0;
        note_soc_ceiling(limits, input->soc_pct, ceiling_pct);
        note_rest(limits, input, view);
        return limits->at_soc_ceiling || limits->resting ? 0 : target_a;
}

static void move_current(struct limits *limits, const struct limits_input *input, enum path path,
                         double target_a) {
        double step_a = full_current_a(input, path) * input->elapsed_s / input->settings->ramp_s;
        double flowing_a = path_current_a(path, input->readings->current_a);

        /* A mean of the current lags the cell's recovery, and would bring back the current that was too much.
         */
        if (limits->was_tapered_out[path])
                flowing_a = 0;
        limits->was_tapered_out[path] = target_a <= 0 && input->ceiling_a[path] > 0;
        /* It gets its share of the current at once, so a limit that crept up would hold back every pack. */
        if (input->has_joined[path])
                step_a = INFINITY;
        limits->current_a[path] =
                ramp(limits->current_a[path], flowing_a, fmin(target_a, input->ceiling_a[path]), step_a);
}

static void move_voltage(struct limits *limits, const struct limits_input *input, const struct view *view,
                         double allowed_a) {
        unsigned cells = input->readings->cells;
        const struct voltage_input voltage = {
                .cells = cells,
                .capacity_ah = input->capacity_ah,
                .pack_v = view->cells.sum,
                .current_a = input->readings->current_a,
                .setpoint_v = cells * limits->stages.memory.setpoint_v,
                .cell_room_v = view->stop_v - view->cells.highest,
                .allowed_a = allowed_a,
                .is_derated = allowed_a < SOC_TAPER_FLOOR * full_current_a(input, PATH_CHARGE),
                .noise_a = input->rest_current_a / 2,
                .leak_a = input->protection->faults[FAULT_CHARGE_LIMIT_IGNORED].trip,
                .error_v = cells * input->settings->charger_error_v,
                .elapsed_s = input->elapsed_s,
        };

        limits->charge_voltage_v = voltage_limit_step(&limits->voltage, &voltage);
        limits->last_pack_v = view->cells.sum;
}

static bool charge_is_stopped(const struct limits *limits, const struct limits_input *input) {
        return limits->current_a[PATH_CHARGE] < fmin(MIN_REPORTED_A, input->rest_current_a / 2);
}

static void follow_readings(struct limits *limits, const struct limits_input *input,
                            const struct view *view) {
        const struct stage_input stage = {
                .settings = input->settings,
                .absorption_v = view->absorption_v,
                .full_v = cell_model_ocv_v(input->model, FULL_AT_REST_PCT),
                .highest_v = view->cells.highest,
                .mean_v = view->cells.sum / input->readings->cells,
                .current_a = input->readings->current_a,
                .rest_current_a = input->rest_current_a,
                .soc_pct = input->soc_pct,
                .surplus_pct = input->surplus_pct,
                .elapsed_s = input->elapsed_s,
        };

        limits->stage = stages_step(&limits->stages, limits->stage, &stage);

        double charge_a = fmin(charge_target_a(limits, input, view), input->ceiling_a[PATH_CHARGE]);
        double discharge_share = discharge_factor(input, &view->cells, &view->sensors);
        move_current(limits, input, PATH_CHARGE, charge_a);
        move_current(limits, input, PATH_DISCHARGE, derated_a(input, view, PATH_DISCHARGE, discharge_share));

        /* At 0 A, the descent to float waits for the pack to come down. */
        bool is_stopped = charge_is_stopped(limits, input);
        double floor_v = is_stopped ? stage.mean_v - input->settings->charger_error_v : 0;
        stages_move_setpoint(&limits->stages, limits->stage, &stage, floor_v);
        move_voltage(limits, input, view, is_stopped ? 0 : charge_a);
}

static void apply_ceilings(struct limits *limits, const struct limits_input *input, double absorption_v) {
        for (enum path path = 0; path < PATH_COUNT; path++)
                limits->current_a[path] = fmin(limits->current_a[path], input->ceiling_a[path]);
        if (limits->last_pack_v == 0)
                limits->charge_voltage_v =
                        input->readings->cells * fmin(input->settings->float_v, absorption_v);
        else if (charge_is_stopped(limits, input))
                limits->charge_voltage_v = fmin(limits->charge_voltage_v, limits->last_pack_v);
}

void limits_step(struct limits *limits, const struct limits_input *input) {
        const struct measurement *readings = input->readings;
        struct view view = {
                .cells = extremes_of(readings->cell_v, readings->cells),
                .sensors = measurement_temperatures(readings, ROLE_CELL),
                .absorption_v = fmin(input->settings->absorption_v, limits_highest_cell_v(input->protection)),
        };

        view.span_v = input->protection->faults[FAULT_CELL_OVERVOLTAGE].trip - view.absorption_v;
        view.stop_v = view.absorption_v + view.span_v / 2;
        if (view.cells.complete && view.sensors.complete && !isnan(readings->current_a))
                follow_readings(limits, input, &view);
        else
                apply_ceilings(limits, input, view.absorption_v);
}
