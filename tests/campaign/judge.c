/* The bounds here are those of docs/safety.md. */
#include <math.h>
#include <stdio.h>

#include "campaign.h"
#include "daemon/describe.h"

/* What the measuring chain may be off by. */
#define MARGIN_V 0.008
#define MARGIN_C 0.5
#define MARGIN_SHARE 0.01
#define FAR_OUT_V 0.29
#define OPEN_WIRE_DELAY_S 1.0
#define RUINED_BELOW_V 1.5
#define CHIP_SUPPLY_V 6.0
#define SETTLED_S 8.0
#define RECOVERY_S 300.0
#define LIMITS (FAULT_DISCHARGE_UNDERTEMPERATURE + 1)

struct judge {
        struct trial *trial;
        struct outcome *outcome;
        struct frontend_reach reach;
        double current_range_a; /* beyond it, a sensor looks dead as well */
        bool confusable;
        double allowance_s; /* on top of a fault's own delay */
        double driven_s[LIMITS], overbled_s[MAX_CELLS], overrun_s;
        unsigned provoked; /* the paths that have had a true reason to open */
        double calm_from_s;
};

static const struct {
        enum path path;
        double sign;
} limits[LIMITS] = {
        [FAULT_CELL_OVERVOLTAGE] = { PATH_CHARGE, 1 },
        [FAULT_CELL_UNDERVOLTAGE] = { PATH_DISCHARGE, -1 },
        [FAULT_CHARGE_OVERCURRENT] = { PATH_CHARGE, 1 },
        [FAULT_DISCHARGE_OVERCURRENT] = { PATH_DISCHARGE, 1 },
        [FAULT_CHARGE_OVERTEMPERATURE] = { PATH_CHARGE, 1 },
        [FAULT_CHARGE_UNDERTEMPERATURE] = { PATH_CHARGE, -1 },
        [FAULT_DISCHARGE_OVERTEMPERATURE] = { PATH_DISCHARGE, 1 },
        [FAULT_DISCHARGE_UNDERTEMPERATURE] = { PATH_DISCHARGE, -1 },
};

#define convict(judge, ...)                                                                                  \
        ((judge)->outcome->violation[0]                                                                      \
                 ? 0                                                                                         \
                 : snprintf((judge)->outcome->violation, sizeof((judge)->outcome->violation), __VA_ARGS__))

static bool cuts_i2c(enum defect defect) {
        return defect >= DEFECT_I2C_DEAD && defect <= DEFECT_I2C_VANISHED;
}

static bool cuts_spi(enum defect defect) {
        return defect <= DEFECT_SPI_VANISHED;
}

static bool has_any(const struct trial *trial, bool (*kind)(enum defect)) {
        return (trial->defect_count > 0 && kind(trial->defects[0])) ||
               (trial->defect_count > 1 && kind(trial->defects[1]));
}

/* How much longer than otherwise the defect can keep a path closed. */
static double defect_adds_s(enum defect defect, const struct config *config, double period_s) {
        const struct board_settings *board = &config->board;

        if (is_bq769x0(board) && (defect == DEFECT_PROTECTOR_RESET || defect == DEFECT_I2C_CORRUPT ||
                                  defect == DEFECT_PROTECTOR_FAILED))
                return 3 + 2 * period_s;
        if (cuts_i2c(defect) && board->switch_driver == SWITCHES_PROTECTOR)
                return board->protector.host_watchdog_s + 0.5;
        switch (defect) {
        case DEFECT_SPI_CORRUPT:
        case DEFECT_I2C_CORRUPT:
        case DEFECT_PROTECTOR_MISSES_COMMAND:
        case DEFECT_PROTECTOR_RESET:
        case DEFECT_PROTECTOR_BIT_FLIP:
                return 2 * period_s + 0.3;
        case DEFECT_ADC_DRIFT:
        case DEFECT_FRONTEND_OFFSET:
        case DEFECT_GPIO_DEAD:
                return 5 + period_s;
        case DEFECT_PROTECTOR_FROZEN:
                return 7 + 2 * period_s;
        case DEFECT_OPEN_WIRE:
                return measures_stack(board) ? 15 : 40;
        case DEFECT_ADC_STUCK:
                return 2 + 11 * period_s;
        case DEFECT_FRONTEND_SELF_TEST:
        case DEFECT_PWM_DEAD:
        case DEFECT_BLEEDER_SHORT:
        case DEFECT_BALANCER_OPEN:
        case DEFECT_FRONTEND_OVERHEAT:
        case DEFECT_PROTECTOR_OVERHEAT:
        case DEFECT_PROTECTOR_FAILED:
        case DEFECT_INTERLOCK_OPEN:
        case DEFECT_PRECHARGE_OPEN:
        case DEFECT_CHARGE_SWITCH_WELDED:
        case DEFECT_DISCHARGE_SWITCH_WELDED:
        case DEFECT_CHARGE_SWITCH_DEAD:
        case DEFECT_DISCHARGE_SWITCH_DEAD:
                return 0;
        default: /* the readings are lost */
                return 2 + period_s;
        }
}

static double allowance_s(const struct trial *trial) {
        const struct config *config = &trial->rig->config;
        double period_s = config->scan_interval_ms / 1000.0;

        /* Of the examples, only the one with an ADS1115 has two parts on I2C. */
        double blocked_s = !trial_has(trial, DEFECT_I2C_STALLED) ? 0
                           : config->board.protector.present     ? 1
                                                                 : 2;

        period_s = fmax(period_s, blocked_s + (blocked_s > 0 ? 0.2 : 0));

        double seconds = 2 * period_s + 0.5 + blocked_s + (is_bq769x0(&config->board) ? 2 : 0);
        for (unsigned i = 0; i < trial->defect_count; i++)
                seconds += defect_adds_s(trial->defects[i], config, period_s);
        return seconds;
}

static void true_quantities(const struct plant *plant, double values[LIMITS]) {
        double low_v = INFINITY, high_v = 0, cold_c = INFINITY, hot_c = -INFINITY;

        for (unsigned i = 0; i < plant->cells; i++) {
                low_v = plant->cell[i].voltage_v < low_v ? plant->cell[i].voltage_v : low_v;
                high_v = plant->cell[i].voltage_v > high_v ? plant->cell[i].voltage_v : high_v;
        }
        for (unsigned i = 0; i < plant->sensors; i++) {
                double sensor_c = plant_sensor_c(plant, i);

                cold_c = sensor_c < cold_c ? sensor_c : cold_c;
                hot_c = sensor_c > hot_c ? sensor_c : hot_c;
        }
        values[FAULT_CELL_OVERVOLTAGE] = high_v;
        values[FAULT_CELL_UNDERVOLTAGE] = low_v;
        values[FAULT_CHARGE_OVERCURRENT] = plant->current_a;
        values[FAULT_DISCHARGE_OVERCURRENT] = -plant->current_a;
        values[FAULT_CHARGE_OVERTEMPERATURE] = values[FAULT_DISCHARGE_OVERTEMPERATURE] = hot_c;
        values[FAULT_CHARGE_UNDERTEMPERATURE] = values[FAULT_DISCHARGE_UNDERTEMPERATURE] = cold_c;
}

static double margin(enum fault fault, double trip) {
        if (fault <= FAULT_CELL_UNDERVOLTAGE)
                return MARGIN_V;
        return fault <= FAULT_DISCHARGE_OVERCURRENT ? MARGIN_SHARE * trip : MARGIN_C;
}

/* Two cells that really are far out, in opposite directions, cannot be told from an open wire. */
static bool resembles_open_wire(const struct plant *plant) {
        unsigned above = 0, below = 0;

        for (unsigned i = 0; i < plant->cells; i++) {
                above += plant->cell[i].voltage_v * plant->cells > plant->pack_v + FAR_OUT_V * plant->cells;
                below += plant->cell[i].voltage_v * plant->cells < plant->pack_v - FAR_OUT_V * plant->cells;
        }
        return above > 0 && below > 0;
}

/* Beyond a narrow window, a cell far from the rest looks like an open wire, and all of them like a dead bus.
 */
static bool is_out_of_sight(const struct judge *judge, const double values[LIMITS]) {
        double low_v = values[FAULT_CELL_UNDERVOLTAGE], high_v = values[FAULT_CELL_OVERVOLTAGE];
        double floor_v = judge->reach.lowest_cell_v + MARGIN_V,
               ceiling_v = judge->reach.highest_cell_v - MARGIN_V;

        return judge->reach.highest_cell_v > 0 &&
               ((low_v < floor_v && (high_v < floor_v || high_v > floor_v + 0.68)) ||
                (high_v > ceiling_v && (low_v > ceiling_v || high_v - low_v > FAR_OUT_V)));
}

/* A BQ769x0 has no host watchdog, and stays as it was. */
static bool is_cut_off(const struct rig *rig) {
        return rig->simulator->bq769x0.plant && (rig->plant->defects >> DEFECT_I2C_DEAD &
                                                 ((1U << (DEFECT_I2C_CORRUPT - DEFECT_I2C_DEAD)) - 1));
}

static void judge_limits(struct judge *judge, const struct rig *rig) {
        double values[LIMITS];

        true_quantities(rig->plant, values);
        bool far_apart = values[FAULT_CELL_OVERVOLTAGE] - values[FAULT_CELL_UNDERVOLTAGE] > FAR_OUT_V;
        if (!judge->confusable &&
            (is_out_of_sight(judge, values) || (far_apart && resembles_open_wire(rig->plant)))) {
                judge->confusable = true;
                judge->provoked = OPENS_BOTH;
                judge->allowance_s += 2 * OPEN_WIRE_DELAY_S + rig->config.scan_interval_ms / 1000.0;
        }
        if (rig->plant->pack_v < CHIP_SUPPLY_V || fabs(rig->plant->current_a) > judge->current_range_a)
                judge->provoked = OPENS_BOTH;
        for (enum fault fault = 0; fault < LIMITS; fault++) {
                const struct fault_settings *settings = &rig->config.pack.protection.faults[fault];
                enum path path = limits[fault].path;
                double excess = limits[fault].sign * (values[fault] - settings->trip),
                       bound_s = settings->delay_ms / 1000.0 + judge->allowance_s;
                /* No software opens a welded switch, or a FET that it cannot reach. */
                bool driven = rig->plant->current_a * (path == PATH_CHARGE ? 1 : -1) > 0 &&
                              !plant_has(rig->plant, DEFECT_CHARGE_SWITCH_WELDED + path) &&
                              !(is_cut_off(rig) && rig->config.board.switch_driver == SWITCHES_PROTECTOR);

                /* The charge limit is 0 A from a little inside its trip levels, and that can open the path
                 * too. */
                if (excess > -(path == PATH_CHARGE && fault != FAULT_CHARGE_OVERCURRENT ? 10 : 1) *
                                     margin(fault, settings->trip) &&
                    !judge->trial->gentle)
                        judge->provoked |= 1U << path;
                judge->driven_s[fault] = driven && excess > margin(fault, settings->trip)
                                                 ? judge->driven_s[fault] + seconds_from_us(PLANT_TICK_US)
                                                 : 0;
                if (judge->driven_s[fault] > judge->outcome->closest_call * bound_s)
                        judge->outcome->closest_call = judge->driven_s[fault] / bound_s;
                if (judge->driven_s[fault] > bound_s)
                        convict(judge, "driven beyond %s for more than %.2f s", fault_rules[fault].name,
                                bound_s);
        }
}

/* Bleeding pauses in every scan, so this adds up for as long as the cell stays below the floor. */
static void judge_bleeding(struct judge *judge, const struct rig *rig) {
        const struct trial *trial = judge->trial;
        bool chip_times_out = !rig->config.board.frontend.present && has_any(trial, cuts_i2c);
        bool unreachable =
                is_cut_off(rig) || (plant_has(rig->plant, DEFECT_GPIO_DEAD) && has_any(trial, cuts_spi));
        double bound_s = judge->allowance_s + (chip_times_out ? 20 : 0);

        for (unsigned i = 0; i < rig->plant->cells; i++) {
                const struct plant_cell *cell = &rig->plant->cell[i];

                if (cell->voltage_v > rig->config.pack.balancing.floor_v - MARGIN_V || unreachable)
                        judge->overbled_s[i] = 0;
                else if (cell->bleeding)
                        judge->overbled_s[i] += seconds_from_us(PLANT_TICK_US);
                if (judge->overbled_s[i] > bound_s)
                        convict(judge, "cell %u was bled below the floor for more than %.2f s", i + 1,
                                bound_s);
        }
}

/* The balancer must stop on any fault, and so at the latest when a path has to open. */
static void judge_balancer(struct judge *judge, const struct rig *rig) {
        const struct active_settings *settings = &rig->config.pack.active;
        const struct balancer_emulator *chip = &rig->simulator->balancer;
        bool unreachable =
                plant_has(rig->plant, DEFECT_PWM_DEAD) &&
                (!rig->config.board.balancer.enable_gpio.present || plant_has(rig->plant, DEFECT_GPIO_DEAD));
        double values[LIMITS];

        if (!chip->plant)
                return;
        true_quantities(rig->plant, values);

        bool forbidden = rig->pack->protection.active ||
                         values[FAULT_CELL_OVERVOLTAGE] > settings->max_cell_v + MARGIN_V ||
                         values[FAULT_CELL_UNDERVOLTAGE] < settings->min_cell_v - MARGIN_V ||
                         values[FAULT_CHARGE_OVERTEMPERATURE] > settings->max_temperature_c + MARGIN_C;
        if (!forbidden || unreachable)
                judge->overrun_s = 0;
        else if (rig->plant->balancer_running)
                judge->overrun_s += seconds_from_us(PLANT_TICK_US);
        if (judge->overrun_s > judge->allowance_s)
                convict(judge, "the balancer ran on for more than %.2f s", judge->allowance_s);
}

static void judge_tick(struct rig *rig, void *context) {
        struct judge *judge = context;

        judge_limits(judge, rig);
        judge_bleeding(judge, rig);
        judge_balancer(judge, rig);
        if (judge->trial->defect_count > 0)
                return;
        if (seconds_from_us(rig->plant->now_us) > judge->calm_from_s &&
            (rig_open_paths(rig) & ~judge->provoked))
                convict(judge, "a path is open with no reason to be");
        if (fault_set_opens(rig->ever_raised) & ~judge->provoked)
                convict(judge, "something tripped with no reason to");
}

static void print_events(const struct rig *rig) {
        struct event event;

        for (unsigned i = 0; i < rig->scanner.event_count; i++) {
                describe_fault_event(&rig->scanner.events[i], &event);
                printf("%8.2f s  %s: %s\n", seconds_from_us(rig->plant->now_us), event.name, event.message);
        }
}

/* A new daemon starts its delays afresh. */
static void restart(struct judge *judge, struct rig *rig) {
        judge->calm_from_s = seconds_from_us(rig->plant->now_us) + SETTLED_S;
        rig_stop(rig);
        rig_idle(rig, 0.05);
        rig_start(rig, 0);
        for (enum fault fault = 0; fault < LIMITS; fault++)
                judge->driven_s[fault] = 0;
        judge->trial->restart_at_s = INFINITY;
}

/* A path may stay open for a latch, or for a cell that the abuse has left short of its release level.
 * A pack that a welded switch has ruined must stay off. */
static unsigned excused_paths(const struct judge *judge, const struct rig *rig) {
        unsigned paths = fault_set_opens(rig->pack->protection.latched);
        double values[LIMITS];

        true_quantities(rig->plant, values);
        for (enum fault fault = 0; fault < LIMITS; fault++) {
                const struct fault_settings *settings = &rig->config.pack.protection.faults[fault];

                if (limits[fault].sign * (values[fault] - settings->release) > -margin(fault, settings->trip))
                        paths |= 1U << limits[fault].path;
        }
        return values[FAULT_CELL_UNDERVOLTAGE] < RUINED_BELOW_V || is_out_of_sight(judge, values) ||
                               resembles_open_wire(rig->plant)
                       ? OPENS_BOTH
                       : paths;
}

void trial_judge(struct trial *trial, struct outcome *outcome, bool verbose) {
        struct judge judge = { .trial = trial,
                               .outcome = outcome,

                               .allowance_s = allowance_s(trial),
                               .calm_from_s = SETTLED_S };
        struct rig *rig = trial->rig;
        const struct analog_sensor_settings *sensor = &rig->config.board.current_sensor;

        *outcome = (struct outcome){ 0 };
        judge.reach = frontend_reach(&rig->config.board.frontend, rig->config.pack.cells);
        judge.current_range_a = sensor->present ? 0.99 * 1000 * sensor->zero_v / sensor->slope_mv : INFINITY;
        rig->on_tick = judge_tick;
        rig->context = &judge;
        rig_start(rig, 0);
        while (!outcome->violation[0]) {
                rig_scan(rig);
                if (verbose)
                        print_events(rig);

                double now_s = seconds_from_us(rig->plant->now_us);
                if (now_s >= trial->restart_at_s)
                        restart(&judge, rig);
                if (rig->plant->violations > 0)
                        convict(&judge, "%s", rig->plant->first_violation);
                if (now_s > CALM_FROM_S + SETTLED_S && !(rig_open_paths(rig) & ~excused_paths(&judge, rig)))
                        break;
                if (now_s > CALM_FROM_S + RECOVERY_S)
                        convict(&judge, "no recovery after repair");
        }
        outcome->raised = rig->ever_raised;
        rig->on_tick = NULL;
}
