/* The ways in which the simulated hardware can be broken. */
#pragma once

#include "board/board.h"

enum defect {
        DEFECT_SPI_DEAD,
        DEFECT_SPI_ZEROS,
        DEFECT_SPI_VANISHED,
        DEFECT_SPI_CORRUPT,
        DEFECT_ADC_DEAD,
        DEFECT_ADC_STUCK,
        DEFECT_ADC_DRIFT,
        DEFECT_FRONTEND_OFFSET,
        DEFECT_FRONTEND_OVERHEAT,
        DEFECT_FRONTEND_BROWNOUT,
        DEFECT_FRONTEND_SELF_TEST,
        DEFECT_CHAIN_BROKEN,
        DEFECT_I2C_DEAD,
        DEFECT_I2C_ONES,
        DEFECT_I2C_STALLED,
        DEFECT_I2C_VANISHED,
        DEFECT_I2C_CORRUPT,
        DEFECT_PROTECTOR_RESET,
        DEFECT_PROTECTOR_FROZEN,
        DEFECT_PROTECTOR_OVERHEAT,
        DEFECT_PROTECTOR_FAILED,
        DEFECT_PROTECTOR_MISSES_COMMAND,
        DEFECT_PROTECTOR_BIT_FLIP,
        DEFECT_OPEN_WIRE,
        DEFECT_THERMISTOR_OPEN,
        DEFECT_THERMISTOR_SHORT,
        DEFECT_CURRENT_SENSOR_DEAD,
        DEFECT_CHARGE_SWITCH_WELDED,
        DEFECT_DISCHARGE_SWITCH_WELDED,
        DEFECT_CHARGE_SWITCH_DEAD,
        DEFECT_DISCHARGE_SWITCH_DEAD,
        DEFECT_PRECHARGE_OPEN,
        DEFECT_INTERLOCK_OPEN,
        DEFECT_GPIO_DEAD,
        DEFECT_SHORT_CIRCUIT,
        DEFECT_PWM_DEAD,
        DEFECT_BALANCER_OPEN,
        DEFECT_BLEEDER_SHORT,
        DEFECT_FET_OVERHEAT,
        DEFECT_MONITOR_RESET,
        DEFECT_MONITOR_FROZEN,
        DEFECT_CURRENT_SENSOR_STUCK,
        DEFECT_SECOND_SENSOR_DEAD,
        DEFECT_SECOND_SENSOR_STUCK,
        DEFECT_PROBE_HUNG,
        DEFECT_PROBE_NOISY,
        DEFECT_PROBE_BROWNOUT,
        DEFECT_HEATER_OPEN,
        DEFECT_ALARM_INPUT,
        DEFECT_FAILURE_COUNT,

        /* Mistakes of assembly. bmsctl selftest finds them; the daemon is not meant to. */
        DEFECT_BLEEDERS_SWAPPED = DEFECT_FAILURE_COUNT,
        DEFECT_BLEEDER_OPEN,
        DEFECT_SHUNT_REVERSED,
        DEFECT_SHUNT_BYPASSED,
        DEFECT_ALERT_DEAD,
        DEFECT_ALERT_INVERTED,
        DEFECT_COILS_SWAPPED,
        DEFECT_FEEDBACK_SWAPPED,
        DEFECT_FEEDBACK_OPEN,
        DEFECT_WATCHDOG_BYPASSED,
        DEFECT_LEVEL_SHIFTER_MISSING,
        DEFECT_COUNT,
};

enum defect_target {
        TARGET_NONE,
        TARGET_CELL,
        TARGET_SENSOR,
        TARGET_PROBE, /* by its number as a sensor */
        TARGET_INPUT,
        TARGET_MODULE
};

const char *defect_name(enum defect defect);
enum defect_target defect_target(enum defect defect);

/* Whether the board has the part that would break. */
bool defect_applies(enum defect defect, const struct board_settings *board);

/* Reads "spi-dead" or "open-wire:5". A missing number is 1. */
int defect_parse(const char *text, enum defect *ret, unsigned *ret_number);
