#include "sim/defect.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

enum part {
        ANY_BOARD,
        HAS_ALERT,
        HAS_TWO_COILS,
        HAS_FEEDBACK,
        HAS_TWO_FEEDBACKS,
        HAS_HEARTBEAT,
        HAS_I2C_ADC,
        HAS_SPI,
        HAS_I2C,
        HAS_FRONTEND_ADC,
        HAS_BLEEDING_CHIP,
        HAS_BLEEDERS,
        HAS_CHAIN,
        HAS_BALANCER,
        HAS_PROTECTOR_DIE,
        HAS_FET_THERMISTOR,
        HAS_FRONTEND,
        HAS_PROTECTOR,
        HAS_CURRENT_SENSOR,
        HAS_SECOND_SENSOR,
        HAS_SHUNT_MONITOR,
        HAS_PROBE,
        HAS_HEATER,
        HAS_ALARM_INPUT,
        HAS_PRECHARGE,
        HAS_INTERLOCK
};

// clang-format off
static const struct {
        const char *name;
        enum part needs;
        enum defect_target target;
} defects[DEFECT_COUNT] = {
        [DEFECT_BLEEDERS_SWAPPED]         = { "bleeders-swapped",         HAS_BLEEDERS,       TARGET_CELL },
        [DEFECT_BLEEDER_OPEN]             = { "bleeder-open",             HAS_BLEEDERS,       TARGET_CELL },
        [DEFECT_SHUNT_REVERSED]           = { "shunt-reversed",           ANY_BOARD,          TARGET_NONE },
        [DEFECT_SHUNT_BYPASSED]           = { "shunt-bypassed",           ANY_BOARD,          TARGET_NONE },
        [DEFECT_ALERT_DEAD]               = { "alert-dead",               HAS_ALERT,          TARGET_NONE },
        [DEFECT_ALERT_INVERTED]           = { "alert-inverted",           HAS_ALERT,          TARGET_NONE },
        [DEFECT_COILS_SWAPPED]            = { "coils-swapped",            HAS_TWO_COILS,      TARGET_NONE },
        [DEFECT_FEEDBACK_SWAPPED]         = { "feedback-swapped",         HAS_TWO_FEEDBACKS,  TARGET_NONE },
        [DEFECT_FEEDBACK_OPEN]            = { "feedback-open",            HAS_FEEDBACK,       TARGET_NONE },
        [DEFECT_WATCHDOG_BYPASSED]        = { "watchdog-bypassed",        HAS_HEARTBEAT,      TARGET_NONE },
        [DEFECT_LEVEL_SHIFTER_MISSING]    = { "level-shifter-missing",    HAS_I2C_ADC,        TARGET_NONE },

        [DEFECT_SPI_DEAD]                 = { "spi-dead",                 HAS_SPI,            TARGET_NONE },
        [DEFECT_SPI_ZEROS]                = { "spi-zeros",                HAS_SPI,            TARGET_NONE },
        [DEFECT_SPI_VANISHED]             = { "spi-vanished",             HAS_SPI,            TARGET_NONE },
        [DEFECT_SPI_CORRUPT]              = { "spi-corrupt",              HAS_SPI,            TARGET_NONE },
        [DEFECT_ADC_DEAD]                 = { "adc-dead",                 HAS_FRONTEND_ADC,   TARGET_NONE },
        [DEFECT_ADC_STUCK]                = { "adc-stuck",                HAS_FRONTEND_ADC,   TARGET_NONE },
        [DEFECT_ADC_DRIFT]                = { "adc-drift",                HAS_FRONTEND_ADC,   TARGET_NONE },
        [DEFECT_FRONTEND_OFFSET]          = { "frontend-offset",          HAS_FRONTEND,       TARGET_NONE },
        [DEFECT_FRONTEND_OVERHEAT]        = { "frontend-overheat",        HAS_BLEEDING_CHIP,  TARGET_NONE },
        [DEFECT_FRONTEND_BROWNOUT]        = { "frontend-brownout",        HAS_BLEEDING_CHIP,  TARGET_NONE },
        [DEFECT_FRONTEND_SELF_TEST]       = { "frontend-self-test",       HAS_CHAIN,          TARGET_NONE },
        [DEFECT_CHAIN_BROKEN]             = { "chain-broken",             HAS_CHAIN,          TARGET_MODULE },
        [DEFECT_I2C_DEAD]                 = { "i2c-dead",                 HAS_I2C,            TARGET_NONE },
        [DEFECT_I2C_ONES]                 = { "i2c-ones",                 HAS_I2C,            TARGET_NONE },
        [DEFECT_I2C_STALLED]              = { "i2c-stalled",              HAS_I2C,            TARGET_NONE },
        [DEFECT_I2C_VANISHED]             = { "i2c-vanished",             HAS_I2C,            TARGET_NONE },
        [DEFECT_I2C_CORRUPT]              = { "i2c-corrupt",              HAS_I2C,            TARGET_NONE },
        [DEFECT_PROTECTOR_RESET]          = { "protector-reset",          HAS_PROTECTOR,      TARGET_NONE },
        [DEFECT_PROTECTOR_FROZEN]         = { "protector-frozen",         HAS_PROTECTOR,      TARGET_NONE },
        [DEFECT_PROTECTOR_OVERHEAT]       = { "protector-overheat",       HAS_PROTECTOR_DIE,  TARGET_NONE },
        [DEFECT_PROTECTOR_FAILED]         = { "protector-failed",         HAS_PROTECTOR,      TARGET_NONE },
        [DEFECT_PROTECTOR_MISSES_COMMAND] = { "protector-misses-command", HAS_PROTECTOR,      TARGET_NONE },
        [DEFECT_PROTECTOR_BIT_FLIP]       = { "protector-bit-flip",       HAS_PROTECTOR,      TARGET_NONE },
        [DEFECT_OPEN_WIRE]                = { "open-wire",                ANY_BOARD,          TARGET_CELL },
        [DEFECT_THERMISTOR_OPEN]          = { "thermistor-open",          ANY_BOARD,          TARGET_SENSOR },
        [DEFECT_THERMISTOR_SHORT]         = { "thermistor-short",         ANY_BOARD,          TARGET_SENSOR },
        [DEFECT_CURRENT_SENSOR_DEAD]      = { "current-sensor-dead",      HAS_CURRENT_SENSOR, TARGET_NONE },
        [DEFECT_CHARGE_SWITCH_WELDED]     = { "charge-switch-welded",     ANY_BOARD,          TARGET_NONE },
        [DEFECT_DISCHARGE_SWITCH_WELDED]  = { "discharge-switch-welded",  ANY_BOARD,          TARGET_NONE },
        [DEFECT_CHARGE_SWITCH_DEAD]       = { "charge-switch-dead",       ANY_BOARD,          TARGET_NONE },
        [DEFECT_DISCHARGE_SWITCH_DEAD]    = { "discharge-switch-dead",    ANY_BOARD,          TARGET_NONE },
        [DEFECT_PRECHARGE_OPEN]           = { "precharge-open",           HAS_PRECHARGE,      TARGET_NONE },
        [DEFECT_INTERLOCK_OPEN]           = { "interlock-open",           HAS_INTERLOCK,      TARGET_NONE },
        [DEFECT_GPIO_DEAD]                = { "gpio-dead",                ANY_BOARD,          TARGET_NONE },
        [DEFECT_SHORT_CIRCUIT]            = { "short-circuit",            ANY_BOARD,          TARGET_NONE },
        [DEFECT_PWM_DEAD]                 = { "pwm-dead",                 HAS_BALANCER,       TARGET_NONE },
        [DEFECT_BALANCER_OPEN]            = { "balancer-open",            HAS_BALANCER,       TARGET_NONE },
        [DEFECT_BLEEDER_SHORT]            = { "bleeder-short",            HAS_BLEEDERS,       TARGET_CELL },
        [DEFECT_FET_OVERHEAT]             = { "fet-overheat",             HAS_FET_THERMISTOR, TARGET_NONE },
        [DEFECT_MONITOR_RESET]            = { "monitor-reset",            HAS_SHUNT_MONITOR,  TARGET_NONE },
        [DEFECT_MONITOR_FROZEN]           = { "monitor-frozen",           HAS_SHUNT_MONITOR,  TARGET_NONE },
        [DEFECT_CURRENT_SENSOR_STUCK]     = { "current-sensor-stuck",     HAS_CURRENT_SENSOR, TARGET_NONE },
        [DEFECT_SECOND_SENSOR_DEAD]       = { "second-sensor-dead",       HAS_SECOND_SENSOR,  TARGET_NONE },
        [DEFECT_SECOND_SENSOR_STUCK]      = { "second-sensor-stuck",      HAS_SECOND_SENSOR,  TARGET_NONE },
        [DEFECT_PROBE_HUNG]               = { "probe-hung",               HAS_PROBE,          TARGET_PROBE },
        [DEFECT_PROBE_NOISY]              = { "probe-noisy",              HAS_PROBE,          TARGET_PROBE },
        [DEFECT_PROBE_BROWNOUT]           = { "probe-brownout",           HAS_PROBE,          TARGET_PROBE },
        [DEFECT_HEATER_OPEN]              = { "heater-open",              HAS_HEATER,         TARGET_NONE },
        [DEFECT_ALARM_INPUT]              = { "alarm-input",              HAS_ALARM_INPUT,    TARGET_INPUT },
};
// clang-format on

const char *defect_name(enum defect defect) {
        return defects[defect].name;
}

enum defect_target defect_target(enum defect defect) {
        return defects[defect].target;
}

static bool has_adc_on(const struct board_settings *board, enum chip_bus bus) {
        for (enum adc_use use = 0; use < ADC_USES; use++)
                if (board_adc(board, use) && adc_driver_at(board_adc(board, use)->driver)->bus == bus)
                        return true;
        return false;
}

static bool has_shunt_monitor(const struct board_settings *board) {
        for (enum adc_use use = 0; use < ADC_USES; use++)
                if (board_adc(board, use) && adc_capabilities(board_adc(board, use)).averaging_us > 0)
                        return true;
        return false;
}

/* Only such a part has a supply to be told of. */
static bool has_adc_with_own_supply(const struct board_settings *board) {
        for (enum adc_use use = 0; use < ADC_USES; use++) {
                const struct adc_settings *adc = board_adc(board, use);

                if (adc && strstr(adc_driver_at(adc->driver)->keys.optional, "supply_v"))
                        return true;
        }
        return false;
}

static bool has_sensor_on_fets(const struct board_settings *board) {
        for (unsigned i = 0; i < MAX_SENSORS && board->sensors[i].present; i++)
                if (board->sensors[i].role == ROLE_FET)
                        return true;
        return false;
}

static bool has_heater(const struct board_settings *board) {
        for (unsigned i = 0; i < output_count(board->outputs); i++)
                if (board->outputs[i].settings.rule == RULE_HEATER)
                        return true;
        return false;
}

static bool uses_bus(const struct board_settings *board, enum chip_bus bus) {
        if (has_adc_on(board, bus))
                return true;
        if (board->frontend.present && frontend_driver_at(board->frontend.driver)->bus == bus)
                return true;
        return board->protector.present && protector_driver_at(board->protector.driver)->bus == bus;
}

bool defect_applies(enum defect defect, const struct board_settings *board) {
        struct protector_capabilities protector = { 0 };

        if (board->protector.present)
                protector = board_protector_capabilities(board, MIN_CELLS);

        const bool has[] = {
                [ANY_BOARD] = true,
                [HAS_SPI] = uses_bus(board, BUS_SPI),
                [HAS_I2C] = uses_bus(board, BUS_I2C),
                [HAS_FRONTEND_ADC] = board_adc(board, ADC_FRONTEND) != NULL,
                [HAS_BLEEDING_CHIP] = frontend_capabilities(&board->frontend, MIN_CELLS).bleeds,
                [HAS_BLEEDERS] = board_bleeder(board, MIN_CELLS) != PART_COUNT,
                [HAS_BALANCER] = board->balancer.pwm.present,
                [HAS_CHAIN] = board->frontend.modules > 0,
                [HAS_PROTECTOR_DIE] = protector.measures_die,
                [HAS_FET_THERMISTOR] = protector.measures_fets || has_sensor_on_fets(board),
                [HAS_FRONTEND] = board->frontend.present,
                [HAS_PROTECTOR] = board->protector.present,
                [HAS_CURRENT_SENSOR] = board->current_sensor.present,
                [HAS_SECOND_SENSOR] = board->second_current_sensor.present,
                [HAS_ALARM_INPUT] = alarm_input_count(board->inputs) > 0,
                [HAS_HEATER] = has_heater(board),
                [HAS_PROBE] = sensor_list_probes(board->sensors) > 0,
                [HAS_SHUNT_MONITOR] = has_shunt_monitor(board),
                [HAS_PRECHARGE] = board->lines[LINE_PRECHARGE_COIL].present,
                [HAS_INTERLOCK] = board->lines[LINE_INTERLOCK].present,
                [HAS_ALERT] = board->protector.alert_gpio.present,
                [HAS_TWO_COILS] = board->lines[LINE_CHARGE_COIL].present,
                [HAS_FEEDBACK] = board->lines[LINE_DISCHARGE_FEEDBACK].present,
                [HAS_TWO_FEEDBACKS] = board->lines[LINE_CHARGE_FEEDBACK].present &&
                                      board->lines[LINE_DISCHARGE_FEEDBACK].present,
                [HAS_HEARTBEAT] = board->lines[LINE_HEARTBEAT].present,
                [HAS_I2C_ADC] = has_adc_with_own_supply(board),
        };

        return has[defects[defect].needs];
}

int defect_parse(const char *text, enum defect *ret, unsigned *ret_number) {
        size_t length = strcspn(text, ":");
        char *end = NULL;
        unsigned long number = text[length] ? strtoul(text + length + 1, &end, 10) : 1;

        for (enum defect defect = 0; defect < DEFECT_COUNT; defect++) {
                if (strlen(defects[defect].name) != length ||
                    strncmp(defects[defect].name, text, length) != 0)
                        continue;
                if (end && (*end || number > MAX_CELLS || defects[defect].target == TARGET_NONE))
                        return -EINVAL;
                *ret = defect;
                *ret_number = (unsigned) number;
                return 0;
        }
        return -ENOENT;
}
