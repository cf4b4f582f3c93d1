/* The times and tolerances of docs/safety.md, for one trial. */
#include <math.h>

#include "judge.h"

#define CALIBRATED_ERROR_V 0.008
#define ERROR_C 0.5
#define NAME_CACHE_SLOTS 1021
#define UNCALIBRATED_ERROR_C 3.0

enum fault fault_named(const char *name) {
        static struct {
                const char *name;
                enum fault fault;
        } cache[NAME_CACHE_SLOTS];
        size_t slot = (uintptr_t) name % NAME_CACHE_SLOTS;

        if (cache[slot].name != name) {
                cache[slot].name = name;
                cache[slot].fault = fault_from_name(name);
        }
        return cache[slot].fault;
}

double delay_s_of(const struct config *config, const char *fault) {
        return settings_named(config, fault)->delay_ms / 1000.0;
}

static bool cuts_i2c(enum defect defect) {
        return defect == DEFECT_I2C_DEAD || defect == DEFECT_I2C_ONES || defect == DEFECT_I2C_STALLED ||
               defect == DEFECT_I2C_VANISHED;
}

static double mismatch_s(const struct config *config) {
        return fmax(delay_s_of(config, "cell_mismatch"), delay_s_of(config, "stack_mismatch"));
}

/* How much longer than otherwise a lasting defect can keep a path closed. */
static double lasting_adds_s(const struct planted_defect *planted, const struct config *config,
                             double scan_s) {
        enum defect defect = planted->defect;
        const struct board_settings *board = &config->board;
        double stale_s = delay_s_of(config, "measurement_stale");

        if (is_bq769x0(board) && (defect == DEFECT_PROTECTOR_RESET || defect == DEFECT_I2C_CORRUPT ||
                                  defect == DEFECT_PROTECTOR_FAILED))
                return 3 + 2 * scan_s + stale_s;
        if (cuts_i2c(defect) && !has_contactors(board))
                return fmax(board->protector.host_watchdog_s + 0.5, stale_s + scan_s);
        if (is_on_probe(config, planted))
                return sensor_list_probes(board->sensors) + 1 + stale_s + scan_s;
        switch (defect) {
        case DEFECT_CURRENT_SENSOR_STUCK:
        case DEFECT_SECOND_SENSOR_STUCK:
                return 1.5 + 2 * scan_s;
        case DEFECT_MONITOR_FROZEN:
                return stale_s + 2 * scan_s;
        case DEFECT_MONITOR_RESET:
        case DEFECT_SPI_CORRUPT:
        case DEFECT_I2C_CORRUPT:
        case DEFECT_PROTECTOR_MISSES_COMMAND:
        case DEFECT_PROTECTOR_RESET:
        case DEFECT_PROTECTOR_BIT_FLIP:
                return 2 * scan_s + 0.3;
        case DEFECT_ADC_DRIFT:
        case DEFECT_FRONTEND_OFFSET:
                return mismatch_s(config) + scan_s;
        case DEFECT_GPIO_DEAD:
                return fmax(5, stale_s) + scan_s;
        case DEFECT_PROTECTOR_FROZEN:
                return 5 + stale_s + 2 * scan_s;
        case DEFECT_OPEN_WIRE:
                return (measures_stack(board) ? 13 : 38) + fmax(stale_s, mismatch_s(config) - 3);
        case DEFECT_ADC_STUCK:
                return stale_s + 11 * scan_s;
        case DEFECT_PWM_DEAD:
        case DEFECT_BALANCER_OPEN:
        case DEFECT_BLEEDER_SHORT:
        case DEFECT_HEATER_OPEN:
        case DEFECT_ALARM_INPUT:
        case DEFECT_PROTECTOR_OVERHEAT:
        case DEFECT_INTERLOCK_OPEN:
        case DEFECT_PRECHARGE_OPEN:
        case DEFECT_CHARGE_SWITCH_WELDED:
        case DEFECT_DISCHARGE_SWITCH_WELDED:
        case DEFECT_CHARGE_SWITCH_DEAD:
        case DEFECT_DISCHARGE_SWITCH_DEAD:
                return 0;
        default: /* the readings are lost */
                return stale_s + scan_s;
        }
}

static double longest_limit_delay_s(const struct config *config) {
        double longest_s = 0;

        for (enum limit limit = 0; limit < LIMIT_COUNT; limit++)
                longest_s = fmax(longest_s, delay_s_of(config, limit_facts[limit].name));
        return longest_s;
}

static void find_times(struct bounds *bounds, const struct trial *trial) {
        const struct config *config = &trial->rig->config;
        const struct board_settings *board = &config->board;
        double blocked_s = 0;

        /* Each part on a stalled bus blocks for a second. Of the examples, only the ADS1115's has two. */
        if (trial_has(trial, DEFECT_I2C_STALLED))
                blocked_s = board->protector.present ? 1 : 2;
        bounds->scan_s = config->scan_interval_ms / 1000.0;
        bounds->reaction_s = 2 * bounds->scan_s + 0.5 + (is_bq769x0(board) ? 2 : 0);

        if (sensor_list_probes(board->sensors) > 0)
                bounds->probe_lag_s = sensor_list_probes(board->sensors) + 0.8 + 2 * bounds->scan_s;

        double scan_s = blocked_s > 0 ? fmax(bounds->scan_s, blocked_s + 0.2) : bounds->scan_s;
        bounds->allowance_s = bounds->reaction_s + 2 * (scan_s - bounds->scan_s) + blocked_s;
        for (const struct planted_defect *planted = trial->defects;
             planted < trial->defects + trial->defect_count; planted++) {
                double adds_s = lasting_adds_s(planted, config, scan_s);

                /* One that flickers either adds up to its own trip, or leaves the limit in sight. */
                if (planted->period_s > 0 && adds_s > 0)
                        adds_s = 3 * adds_s + longest_limit_delay_s(config);
                bounds->allowance_s += adds_s;
        }
        /* Current that goes round an open contactor has to be noticed first. */
        if (has_contactors(board) && trial->rig->scenario.board.ports == 1)
                bounds->allowance_s += 3 + 2 * bounds->scan_s;
}

static double averaging_s(const struct board_settings *board) {
        if (!board->current_sensor.present)
                return 0;
        return seconds_from_us(adc_capabilities(&board->current_sensor.adc).averaging_us);
}

static double refresh_s(const struct board_settings *board, enum limit_kind kind) {
        if (is_bq769x0(board))
                return kind == KIND_TEMPERATURE ? 2 : 0.5;
        if (board->protector.present)
                return kind == KIND_VOLTAGE ? 0.1 : 0.25 * (1 + (kind == KIND_CURRENT));
        return kind == KIND_CURRENT ? fmax(2 * averaging_s(board), 0.1) : 0.1;
}

/* A shunt monitor's mean spans no whole number of periods if its clock is off. */
static double ripple_left(const struct board_settings *board) {
        if (averaging_s(board) == 0)
                return 0;
        return averaging_s(board) > 0.1 ? 0.035 : 0.013;
}

static double cell_error_v(const struct trial *trial, const struct bounds *bounds) {
        const struct config *config = &trial->rig->config;
        const struct protector_settings *protector = &config->board.protector;
        double error_pct = bounds->capabilities.max_error_pct;

        if (trial->rig->scenario.board.part_errors == ERRORS_NONE)
                return CALIBRATED_ERROR_V;
        if (!config->board.frontend.present)
                error_pct = protector_driver_at(protector->driver)
                                    ->capabilities(protector, config->pack.cells)
                                    .max_error_pct;
        return CALIBRATED_ERROR_V + 4.2 * error_pct / 100;
}

static void find_tolerances(struct bounds *bounds, const struct trial *trial) {
        const struct config *config = &trial->rig->config;
        const struct analog_sensor_settings *sensor = &config->board.current_sensor;
        const struct scenario_board *plant = &trial->rig->scenario.board;
        bool calibrated = plant->part_errors == ERRORS_NONE;

        bounds->current_range_a = config->board.protector.current_range_a;
        if (sensor->present)
                bounds->current_range_a = -analog_sensor_range(sensor).lowest;
        bounds->current_error_a =
                fabs(plant->current_offset_a) +
                bounds->current_range_a * (calibrated || sensor->zero_v == 0 ? 0.002 : 0.025);
        bounds->averages_ripple = !sensor->present || config->scan_interval_ms >= 100;
        bounds->ripple_left = bounds->averages_ripple ? ripple_left(&config->board) : 1;
        bounds->blind_blur_s = 0.3 + refresh_s(&config->board, KIND_TEMPERATURE);
        bounds->leak_a = settings_named(config, "charge_switch_stuck")->trip;
        for (enum limit limit = 0; limit < LIMIT_COUNT; limit++) {
                enum limit_kind kind = limit_facts[limit].kind;
                double trip = settings_named(config, limit_facts[limit].name)->trip;

                bounds->refresh_s[limit] = refresh_s(&config->board, kind);
                if (kind == KIND_TEMPERATURE)
                        bounds->refresh_s[limit] += bounds->probe_lag_s;
                if (kind == KIND_VOLTAGE)
                        bounds->margin[limit] = cell_error_v(trial, bounds);
                else if (kind == KIND_CURRENT)
                        bounds->margin[limit] =
                                bounds->current_error_a + trip * (0.012 + fabs(plant->current_gain_pct) / 95);
                else
                        bounds->margin[limit] = calibrated ? ERROR_C : UNCALIBRATED_ERROR_C;
        }
}

void bounds_init(struct bounds *bounds, const struct trial *trial) {
        const struct config *config = &trial->rig->config;
        bool iron_phosphate = config->pack.cell_model.ocv_v[OCV_POINTS - 1] < 3.8;

        bounds->capabilities = frontend_capabilities(&config->board.frontend, config->pack.cells);
        bounds->ruin_v = iron_phosphate ? 1.5 : 2.0;
        bounds->overcharge_v = iron_phosphate ? 4.0 : 4.45;
        find_times(bounds, trial);
        find_tolerances(bounds, trial);
}
