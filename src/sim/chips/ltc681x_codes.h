/* The emulated LTC681x's own reading of the LTC6813-1 datasheet. */
#pragma once

/* Table 36, with the conversions in the 7 kHz mode on all channels. */
enum {
        WRCFGA = 0x001,
        RDCFGA = 0x002,
        RDSTATA = 0x010,
        RDSTATB = 0x012,
        WRCFGB = 0x024,
        RDCFGB = 0x026,
        CVST_1 = 0x327,
        ADOW_DOWN = 0x328,
        CVST_2 = 0x347,
        ADCV = 0x360,
        ADOW_UP = 0x368,
        ADCV_DCP = 0x370,
        AXST_1 = 0x527,
        ADAX = 0x560,
        ADSTAT = 0x568,
        CLRCELL = 0x711,
        CLRAUX = 0x712,
        DIAGN = 0x715,
};

/* Tables 38 and 39. */
enum {
        GROUP_A,
        GROUP_B,
};
#define REFON 0x04
#define GPIOS_OF_A 0xF8
#define GPIOS_OF_B 0x0F

/* Tables 47, 50 and 51, as indexes of words. */
enum {
        WORD_SC,
        WORD_ITMP,
        WORD_VA,
        WORD_VD,
        WORD_REF = 5,
        WORD_FLAGS = 5,
};
#define THSD 0x0100
#define MUXFAIL 0x0200

#define REFERENCE_UP_US 4400
