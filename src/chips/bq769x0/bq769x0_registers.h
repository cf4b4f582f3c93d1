/* The registers of the BQ769x0. The tables are those of section 8.5 of TI's datasheet, SLUSBK2. */
#pragma once

enum {
        REG_STATUS = 0x00,      /* SYS_STAT, table 8-3 */
        REG_BALANCE = 0x01,     /* CELLBAL1 to 3, tables 8-4 to 8-6 */
        REG_CONTROL1 = 0x04,    /* SYS_CTRL1, table 8-7 */
        REG_CONTROL2 = 0x05,    /* SYS_CTRL2, table 8-8 */
        REG_LIMITS = 0x06,      /* PROTECT1 to CC_CFG, tables 8-9 to 8-14 */
        REG_CELLS = 0x0C,       /* VC1_HI, table 8-15 */
        REG_THERMISTORS = 0x2C, /* TS1_HI, table 8-17 */
        REG_CURRENT = 0x32,     /* CC_HI, table 8-20 */
        REG_GAIN1 = 0x50,       /* ADCGAIN1, table 8-21; ADCOFFSET follows */
        REG_GAIN2 = 0x59,       /* ADCGAIN2, table 8-22 */
};

enum {
        STATUS_OVERCURRENT = 0x01,
        STATUS_SHORT_CIRCUIT = 0x02,
        STATUS_OVERVOLTAGE = 0x04,
        STATUS_UNDERVOLTAGE = 0x08,
        STATUS_OVERRIDDEN = 0x10,
        STATUS_CHIP_FAULT = 0x20,
        STATUS_NEVER_SET = 0x40,
        STATUS_CURRENT_READY = 0x80,

        CONTROL1_MEASURE = 0x18, /* ADC_EN and TEMP_SEL; the bits for SHIP mode stay 0 */
        CONTROL1_LOAD_PRESENT = 0x80,

        CONTROL2_CHARGE_ON = 0x01,
        CONTROL2_DISCHARGE_ON = 0x02,
        CONTROL2_FETS = CONTROL2_CHARGE_ON | CONTROL2_DISCHARGE_ON,
        CONTROL2_COUNT = 0x40, /* CC_EN */

        GAIN1_BITS = 0x0C,
        CC_CFG_ADVISED = 0x19,
};

/* OV_TRIP and UV_TRIP hold the middle eight bits of a code whose other bits are these. */
enum {
        OVERVOLTAGE_BASE = 0x2008,
        UNDERVOLTAGE_BASE = 0x1000,
        CODE_MASK = 0x3FFF,
};
