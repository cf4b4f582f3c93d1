/* The commands and registers of the LTC6811-1 and LTC6813-1. The tables are those of the LTC6813-1
 * datasheet, 68131f. The LTC6811-1 lacks configuration group B, cell groups E and F, and auxiliary groups C
 * and D. */
#pragma once

/* Tables 30 and 33 to 35: a command, then a register group for each chip, each with its PEC. */
#define LTC_CODE_BYTES 2
#define LTC_PEC_BYTES 2
#define LTC_GROUP_BYTES 6
#define LTC_GROUP_WORDS 3

/* Table 37: the fields of a conversion command. Those left at zero select all channels and pause the
 * discharge. */
enum {
        LTC_MD_7KHZ = 2 << 7,
        LTC_PUP = 1 << 6,
        LTC_DCP = 1 << 4,
        LTC_ST_1 = 1 << 5,
        LTC_ST_2 = 2 << 5,
};

/* Table 36. */
enum ltc_command {
        LTC_WRCFGA = 0x001,
        LTC_RDCFGA = 0x002,
        LTC_WRCFGB = 0x024,
        LTC_RDCFGB = 0x026,
        LTC_RDCVA = 0x004,
        LTC_RDCVB = 0x006,
        LTC_RDCVC = 0x008,
        LTC_RDCVD = 0x00A,
        LTC_RDCVE = 0x009,
        LTC_RDCVF = 0x00B,
        LTC_RDAUXA = 0x00C,
        LTC_RDAUXB = 0x00E,
        LTC_RDAUXC = 0x00D,
        LTC_RDAUXD = 0x00F,
        LTC_RDSTATA = 0x010,
        LTC_RDSTATB = 0x012,
        LTC_CLRCELL = 0x711,
        LTC_CLRAUX = 0x712,
        LTC_DIAGN = 0x715,
        LTC_ADCV = 0x260 | LTC_MD_7KHZ,
        LTC_ADCV_DISCHARGING = LTC_ADCV | LTC_DCP,
        LTC_ADOW_UP = 0x228 | LTC_MD_7KHZ | LTC_PUP,
        LTC_ADOW_DOWN = 0x228 | LTC_MD_7KHZ,
        LTC_CVST_1 = 0x207 | LTC_MD_7KHZ | LTC_ST_1,
        LTC_CVST_2 = 0x207 | LTC_MD_7KHZ | LTC_ST_2,
        LTC_ADAX = 0x460 | LTC_MD_7KHZ,
        LTC_AXST_1 = 0x407 | LTC_MD_7KHZ | LTC_ST_1,
        LTC_ADSTAT = 0x468 | LTC_MD_7KHZ,
};

/* Table 13: what a self-test leaves in each word, in the 7 kHz mode. */
#define LTC_ST_1_PATTERN 0x9555
#define LTC_ST_2_PATTERN 0x6AAA

/* Table 38: the bytes of configuration group A, and their bits. Bytes 1 to 3 hold thresholds. */
enum {
        LTC_CFGAR0 = 0,
        LTC_CFGAR4 = 4, /* DCC1 to DCC8 */
        LTC_CFGAR5 = 5,

        LTC_CFGAR0_ADCOPT = 0x01,
        LTC_CFGAR0_DTEN = 0x02,
        LTC_CFGAR0_REFON = 0x04,
        LTC_CFGAR0_GPIO1_5 = 0xF8, /* 1 turns the pull-down off */
        LTC_CFGAR5_DCC9_12 = 0x0F,
        LTC_CFGAR5_DCTO = 0xF0,
};

/* Table 39: the same for group B. Bytes 2 to 5 are reserved. */
enum {
        LTC_CFGBR0 = 0,
        LTC_CFGBR1 = 1,
        LTC_CFGB_USED_BYTES = 2,

        LTC_CFGBR0_GPIO6_9 = 0x0F,
        LTC_CFGBR0_DCC13_16 = 0xF0,
        LTC_CFGBR1_DCC17_18 = 0x03,
        LTC_CFGBR1_MUTE = 0x80,
};

/* Tables 46 to 49: the words of the auxiliary groups. The second reference lies between GPIO5 and GPIO6. */
enum {
        LTC_AUX_REF = 5,
        LTC_AUX_AB_GROUPS = 2,
        LTC_AUX_AB_GPIOS = 5,
};

/* Tables 50 and 51: the words of the status groups. */
enum {
        LTC_STATUS_SC = 0,
        LTC_STATUS_ITMP = 1,
        LTC_STATUS_VA = 2,
        LTC_STATUS_VD = 3,
        LTC_STATUS_LAST = 5, /* its high byte is STBR5 */
};

/* Table 51: the last byte of status group B, and its bits. */
enum {
        LTC_STBR5 = 5,
        LTC_STBR5_THSD = 0x01,
        LTC_STBR5_MUXFAIL = 0x02,
};

/* Tables 4 and 56. A higher code is a cleared register, or a mismatch of the two digital filters. */
#define LTC_CODE_V 0.0001
#define LTC_MAX_CODE 0xE000

/* Table 56: the supplies of a healthy chip. */
#define LTC_MIN_VA_V 4.5
#define LTC_MAX_VA_V 5.5
#define LTC_MIN_VD_V 2.7
#define LTC_MAX_VD_V 3.6
