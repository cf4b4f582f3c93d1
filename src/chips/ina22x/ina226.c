/* INA226: 16 bits, a shunt of up to 81.92 mV, and a bus of up to 36 V. */
#include <math.h>

#include "chips/ina22x/ina22x.h"

/* The numbers in the comments are sections of TI's datasheet, SBOS547B. */

/* Table 7-1. */
enum ina226_register {
        REG_CONFIGURATION = 0x00,
        REG_SHUNT_VOLTAGE = 0x01,
        REG_BUS_VOLTAGE = 0x02,
        REG_MASK_ENABLE = 0x06,
        REG_MANUFACTURER_ID = 0xFE,
        REG_DIE_ID = 0xFF,
};

/* 7.1.1. */
#define CONFIGURATION_FIXED 0x4000U
#define AVG_128 (4U << 9)
#define VBUSCT_204_US (1U << 6)
#define VSHCT_588_US (3U << 3)
#define MODE_BOTH_CONTINUOUS 7U
#define MASK_ENABLE_CVRF 0x0008U

/* 5.5: its clock may be 10 % slow, so no mean can be held to whole periods of the ripple. One of about
 * 100 ms leaves at most a thirtieth of it. */
#define MAX_AVERAGING_US (INT64_C(128) * (646 + 224))

static const struct ina_word settings[] = {
        { REG_CONFIGURATION,
          CONFIGURATION_FIXED | AVG_128 | VBUSCT_204_US | VSHCT_588_US | MODE_BOTH_CONTINUOUS },
};

// clang-format off
static const struct ina_part ina226 = {
        .maker = { REG_MANUFACTURER_ID, 0x5449 },
        .device = { REG_DIE_ID, 0x2260 },
        .settings = settings,
        .setting_count = COUNT_OF(settings),
        .flags_reg = REG_MASK_ENABLE,
        .ready_flag = MASK_ENABLE_CVRF,
        .results = {
                [INA_SHUNT] = { REG_SHUNT_VOLTAGE, 2, 16, .step_v = 2.5e-6,  .max_input_v = INFINITY, .max_offset_v = 10e-6 },
                [INA_BUS]   = { REG_BUS_VOLTAGE,   2, 16, .step_v = 1.25e-3, .max_input_v = 36,       .max_offset_v = 7.5e-3 },
        },
        .max_averaging_us = MAX_AVERAGING_US,
        .max_error_pct = 0.1,
};
// clang-format on

static struct adc_capabilities capabilities(const struct adc_settings *input) {
        return ina_capabilities(&ina226, input);
}

static int open_adc(struct adc *adc, const struct adc_settings *input) {
        return ina_open(&ina226, adc, input);
}

const struct adc_driver ina226_driver = {
        .name = "ina226",
        .bus = BUS_I2C,
        .keys = INA_KEYS,
        .capabilities = capabilities,
        .open = open_adc,
        .read = ina_read,
};
