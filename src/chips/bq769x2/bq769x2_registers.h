/* The registers of the BQ76942 and BQ76952. The numbers in the comments are sections of TI's technical
 * reference manual for the BQ76942, SLUUBY1. */
#pragma once

/* 12.1: direct commands. */
enum bq_register {
        BQ_REG_SAFETY = 0x02, /* alert and status of groups A, B and C in turn */
        BQ_REG_BATTERY_STATUS = 0x12,
        BQ_REG_CELLS = 0x14,
        BQ_REG_STACK = 0x34,
        BQ_REG_PACK_PIN = 0x36,
        BQ_REG_CC2 = 0x3A,
        BQ_REG_SUBCOMMAND = 0x3E,
        BQ_REG_BUFFER = 0x40,
        BQ_REG_CHECKSUM = 0x60,
        BQ_REG_LENGTH = 0x61,
        BQ_REG_ALARM_STATUS = 0x62,
        BQ_REG_ALARM_ENABLE = 0x66,
        BQ_REG_DIE = 0x68,
        BQ_REG_PIN_TEMPERATURES = 0x6A, /* one for each of enum bq_pin */
        BQ_REG_FET_STATUS = 0x7F,
        BQ_REGISTER_BYTES,
};

/* The pins with several uses, in the order of their registers and their settings. */
enum bq_pin {
        BQ_CFETOFF,
        BQ_DFETOFF,
        BQ_ALERT,
        BQ_TS1,
        BQ_TS2,
        BQ_TS3,
        BQ_HDQ,
        BQ_DCHG,
        BQ_DDSG,
        BQ_PIN_COUNT,
};

/* 12.2.3, 12.2.5 and 12.2.7: Safety Status. The settings that enable a protection use the same bits. */
enum {
        BQ_A_CUV = 0x04,
        BQ_A_COV = 0x08,
        BQ_A_OCC = 0x10,
        BQ_A_OCD1 = 0x20,
        BQ_A_OCD2 = 0x40,
        BQ_A_SCD = 0x80,

        BQ_B_UTC = 0x01,
        BQ_B_UTD = 0x02,
        BQ_B_UTINT = 0x04,
        BQ_B_OTC = 0x10,
        BQ_B_OTD = 0x20,
        BQ_B_OTINT = 0x40,
        BQ_B_OTF = 0x80,

        BQ_C_HWDF = 0x02,
        BQ_C_PTO = 0x04,
        BQ_C_COVL = 0x10,
        BQ_C_OCDL = 0x20,
        BQ_C_SCDL = 0x40,
        BQ_C_OCD3 = 0x80,
};

/* 12.2.16: Battery Status. */
enum {
        BQ_STATUS_CONFIG_UPDATE = 0x0001,
        BQ_STATUS_POWER_ON_RESET = 0x0008,
        BQ_STATUS_WATCHDOG_RESET = 0x0010,
        BQ_STATUS_SECURITY = 0x0300,
        BQ_STATUS_SEALED = 0x0300,
        BQ_STATUS_SAFETY_FAULT = 0x0800,
        BQ_STATUS_PERMANENT_FAIL = 0x1000,
        BQ_STATUS_NEVER_SET = 0x4000,
};

/* 12.2.17: Alarm Status. */
enum {
        BQ_ALARM_PERMANENT_FAIL = 0x2000,
        BQ_ALARM_SAFETY_A = 0x4000,
        BQ_ALARM_SAFETY_B_OR_C = 0x8000,
};

/* 12.2.20: FET Status. */
enum {
        BQ_FET_CHARGE = 0x01,
        BQ_FET_DISCHARGE = 0x04,
};

/* 12.3 and 12.4: the only subcommands that bmsd knows. None burns OTP, blows a fuse, seals or shuts down. */
enum bq_subcommand {
        BQ_DEVICE_NUMBER = 0x0001,
        BQ_TOGGLE_FET_ENABLE = 0x0022,
        BQ_MANUFACTURING_STATUS = 0x0057,
        BQ_DASTATUS5 = 0x0075,
        BQ_ACCUMULATED_CHARGE = 0x0076,
        BQ_RESET_ACCUMULATED_CHARGE = 0x0082,
        BQ_BALANCED_CELLS = 0x0083,
        BQ_ENTER_CONFIG_UPDATE = 0x0090,
        BQ_EXIT_CONFIG_UPDATE = 0x0092,
        BQ_DISCHARGE_FETS_OFF = 0x0093,
        BQ_CHARGE_FETS_OFF = 0x0094,
        BQ_ALL_FETS_OFF = 0x0095,
        BQ_ALL_FETS_ON = 0x0096,
        BQ_SLEEP_DISABLE = 0x009A,
        BQ_RECOVER_SHORT_CIRCUIT = 0x009C,
};

/* 4.6: the place in DASTATUS5 of CC1, which is the mean current of 250 ms. */
#define BQ_DASTATUS5_CC1 22

enum {
        BQ76942_DEVICE_NUMBER = 0x7694,
        BQ76952_DEVICE_NUMBER = 0x7695,
};

/* 12.5.5: Manufacturing Status, and its value after a reset. */
enum {
        BQ_MANUFACTURING_FET_EN = 0x10,
        BQ_MANUFACTURING_PF_EN = 0x40,
};

/* 13: data memory. A temperature's threshold is followed by its delay and its recovery level. */
// clang-format off
enum bq_address {
        BQ_CC_GAIN                   = 0x91A8, /* 13.2.2.1 */
        BQ_CAPACITY_GAIN             = 0x91AC, /* 13.2.2.2 */
        BQ_POWER_CONFIG              = 0x9234, /* 13.3.2.1 */
        BQ_REG12_CONFIG              = 0x9236, /* 13.3.2.2 */
        BQ_REG0_CONFIG               = 0x9237, /* 13.3.2.3 */
        BQ_ENABLED_PROTECTIONS_A     = 0x9261, /* 13.3.3.2 */
        BQ_ENABLED_PROTECTIONS_B     = 0x9262, /* 13.3.3.3 */
        BQ_ENABLED_PROTECTIONS_C     = 0x9263, /* 13.3.3.4 */
        BQ_CHG_FET_PROTECTIONS_A     = 0x9265, /* 13.3.3.5 */
        BQ_CHG_FET_PROTECTIONS_B     = 0x9266, /* 13.3.3.6 */
        BQ_CHG_FET_PROTECTIONS_C     = 0x9267, /* 13.3.3.7 */
        BQ_DSG_FET_PROTECTIONS_A     = 0x9269, /* 13.3.3.8 */
        BQ_DSG_FET_PROTECTIONS_B     = 0x926A, /* 13.3.3.9 */
        BQ_DSG_FET_PROTECTIONS_C     = 0x926B, /* 13.3.3.10 */
        BQ_DEFAULT_ALARM_MASK        = 0x926D, /* 13.3.4.1 */
        BQ_CUV_THRESHOLD             = 0x9275, /* 13.6.1.1 */
        BQ_CUV_DELAY                 = 0x9276, /* 13.6.1.2 */
        BQ_COV_THRESHOLD             = 0x9278, /* 13.6.2.1 */
        BQ_COV_DELAY                 = 0x9279, /* 13.6.2.2 */
        BQ_CUV_HYSTERESIS            = 0x927B, /* 13.6.1.3 */
        BQ_COV_HYSTERESIS            = 0x927C, /* 13.6.2.3 */
        BQ_OCC_THRESHOLD             = 0x9280, /* 13.6.4.1 */
        BQ_OCC_DELAY                 = 0x9281, /* 13.6.4.2 */
        BQ_OCD1_THRESHOLD            = 0x9282, /* 13.6.5.1 */
        BQ_OCD1_DELAY                = 0x9283, /* 13.6.5.2 */
        BQ_SCD_THRESHOLD             = 0x9286, /* 13.6.7.1 */
        BQ_SCD_DELAY                 = 0x9287, /* 13.6.7.2 */
        BQ_OCC_RECOVERY_THRESHOLD    = 0x9288, /* 13.6.4.3 */
        BQ_OCD_RECOVERY_THRESHOLD    = 0x928D, /* 13.6.9.1 */
        BQ_SCD_RECOVERY_TIME         = 0x9294, /* 13.6.7.3 */
        BQ_SCDL_LATCH_LIMIT          = 0x9295, /* 13.6.11.1 */
        BQ_OTC_THRESHOLD             = 0x929A, /* 13.6.12 */
        BQ_OTD_THRESHOLD             = 0x929D, /* 13.6.13 */
        BQ_OTF_THRESHOLD             = 0x92A0, /* 13.6.14 */
        BQ_OTINT_THRESHOLD           = 0x92A3, /* 13.6.15 */
        BQ_UTC_THRESHOLD             = 0x92A6, /* 13.6.16 */
        BQ_UTD_THRESHOLD             = 0x92A9, /* 13.6.17 */
        BQ_RECOVERY_TIME             = 0x92AF, /* 13.6.19.1 */
        BQ_HWD_DELAY                 = 0x92B2, /* 13.6.20.1 */
        BQ_CFETOFF_PIN_CONFIG        = 0x92FA, /* 13.3.2.9; one for each of enum bq_pin */
        BQ_DA_CONFIGURATION          = 0x9303, /* 13.3.2.18 */
        BQ_VCELL_MODE                = 0x9304, /* 13.3.2.19 */
        BQ_FET_OPTIONS               = 0x9308, /* 13.3.6.1 */
        BQ_PREDISCHARGE_TIMEOUT      = 0x930E, /* 13.3.6.5 */
        BQ_PREDISCHARGE_STOP_DELTA   = 0x930F, /* 13.3.6.6 */
        BQ_BALANCING_CONFIGURATION   = 0x9335, /* 13.3.11.1 */
        BQ_CELL_BALANCE_INTERVAL     = 0x9339, /* 13.3.11.5 */
        BQ_MANUFACTURING_STATUS_INIT = 0x9343, /* 13.3.10.1 */
};
// clang-format on

/* 13.3.2.1: Power Config. */
enum {
        BQ_POWER_FACTORY = 0x2982,
        BQ_POWER_SLEEP = 0x0100,
};

/* 13.3.2.2 and 13.3.2.3: the regulators. Bits 1 to 3 of the first choose REG1's voltage. */
enum {
        BQ_REG1_ENABLED = 0x01,
        BQ_REG0_ENABLED = 0x01,
};

/* 13.3.2.9 to 13.3.2.17: the function of a pin, and its options. */
enum {
        BQ_PIN_OWN_FUNCTION = 0x02, /* the one that it is named for */
        BQ_PIN_DRIVES_HIGH = 0x08,
        BQ_PIN_FROM_REG1 = 0x20,
        BQ_PIN_ACTIVE_LOW = 0x80,

        BQ_PIN_THERMISTOR = 0x03,
        BQ_THERMISTOR_ON_CELL = 0x04,
        BQ_THERMISTOR_ON_FET = 0x0C,
};

/* 13.3.2.18: DA Configuration. Its two lowest bits choose the unit of current. */
enum {
        BQ_DA_CENTIVOLTS = 0x04,
};

/* 13.3.6.1: FET Options. */
enum {
        BQ_FETS_IN_SERIES = 0x01,
        BQ_FETS_HOST_MAY_CONTROL = 0x04,
        BQ_FETS_CHIP_MAY_CONTROL = 0x08,
        BQ_FETS_PREDISCHARGE = 0x10,
        BQ_FETS_START_OFF = 0x20,
};
