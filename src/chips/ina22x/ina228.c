/* INA228: 20 bits, a shunt of up to 163.84 mV, a bus of up to 85 V, and a charge counter. */
#include <math.h>

#include "chips/ina22x/ina22x.h"

/* The numbers in the comments are sections of TI's datasheet, SLYS021A. */

/* Table 7-3. */
enum ina228_register {
        REG_CONFIG = 0x00,
        REG_ADC_CONFIG = 0x01,
        REG_SHUNT_CAL = 0x02,
        REG_VSHUNT = 0x04,
        REG_VBUS = 0x05,
        REG_CHARGE = 0x0A,
        REG_DIAG_ALRT = 0x0B,
        REG_MANUFACTURER_ID = 0x3E,
        REG_DEVICE_ID = 0x3F,
};

/* Tables 7-5, 7-6 and 7-16. */
#define ADCRANGE_163_MV 0x0000U
#define MODE_BOTH_CONTINUOUS (0xBU << 12)
#define VBUSCT_1052_US (5U << 9)
#define VSHCT_2074_US (6U << 6)
#define AVG_16 2U
#define DIAG_ALATCH 0x8000U
#define DIAG_CNVRF 0x0002U
#define DIAG_MEMSTAT 0x0001U

#define SHUNT_STEP_V 312.5e-9
#define SHUNT_RANGE_V 0.16384
/* 8.1.2: with this, a step of the current is one of the shunt's voltage, whatever the shunt. */
#define SHUNT_CAL_UNITY 4096U
#define CHARGE_BYTES 5

/* The mean takes 50.016 ms, within 1 %: five periods of 100 Hz, and six of 120 Hz. */
#define CYCLE_US INT64_C(3126)
#define MAX_AVERAGING_US (16 * CYCLE_US * 101 / 100 + 1)

/* Table 7-16 promises that a read clears CNVRF only if ALATCH is set. */
static const struct ina_word settings[] = {
        { REG_CONFIG, ADCRANGE_163_MV },
        { REG_SHUNT_CAL, SHUNT_CAL_UNITY },
        { REG_DIAG_ALRT, DIAG_ALATCH },
        { REG_ADC_CONFIG, MODE_BOTH_CONTINUOUS | VBUSCT_1052_US | VSHCT_2074_US | AVG_16 },
};

// clang-format off
static const struct ina_part ina228 = {
        .maker = { REG_MANUFACTURER_ID, 0x5449 },
        .device = { REG_DEVICE_ID, 0x2280 },
        .settings = settings,
        .setting_count = COUNT_OF(settings),
        .flags_reg = REG_DIAG_ALRT,
        .ready_flag = DIAG_CNVRF,
        .healthy_flag = DIAG_MEMSTAT,
        .results = {
                [INA_SHUNT] = { REG_VSHUNT, 3, 20, .step_v = SHUNT_STEP_V, .max_input_v = INFINITY, .max_offset_v = 1e-6 },
                [INA_BUS]   = { REG_VBUS,   3, 20, .step_v = 195.3125e-6,  .max_input_v = 85,       .max_offset_v = 2.5e-3 },
        },
        .max_averaging_us = MAX_AVERAGING_US,
        .max_error_pct = 0.05,
};
// clang-format on

static struct adc_capabilities capabilities(const struct adc_settings *input) {
        return ina_capabilities(&ina228, input);
}

static int open_adc(struct adc *adc, const struct adc_settings *input) {
        return ina_open(&ina228, adc, input);
}

/* Whether the count can have moved that far, on a clock that is up to 1 % fast. It rolls over in the end. */
static bool is_possible(int64_t counts, int64_t duration_us) {
        return fabs((double) counts) * SHUNT_STEP_V <=
               1.01 * SHUNT_RANGE_V * seconds_from_us(duration_us + CYCLE_US);
}

/* It is read twice, since the bus has no checksum and one wrong bit could be hours of charge. */
static int read_count(struct adc *adc, int64_t *ret) {
        int64_t began_us = io_now_us(adc->io);
        int64_t first = 0;
        int r = ina_read_signed(adc, REG_CHARGE, CHARGE_BYTES, &first);

        if (r == 0)
                r = ina_read_signed(adc, REG_CHARGE, CHARGE_BYTES, ret);
        if (r == 0 && !is_possible(*ret - first, io_now_us(adc->io) - began_us))
                return -EBADMSG;
        return r;
}

static int read_integral(struct adc *adc, struct adc_integral *ret) {
        struct ina_state *state = adc->state;
        int64_t count = 0;
        int r = read_count(adc, &count);
        int64_t now_us = io_now_us(adc->io);
        int64_t duration_us = now_us - state->counted_at_us;
        bool follows_on = state->has_count && is_possible(count - state->count, duration_us);

        *ret = (struct adc_integral){ .volt_seconds = NAN, .duration_s = seconds_from_us(duration_us) };
        if (r == 0 && follows_on)
                ret->volt_seconds = (double) (count - state->count) * SHUNT_STEP_V;
        /* The caller counts a scan without it by the current, so the next must not count that again. */
        state->has_count = r == 0;
        state->count = count;
        state->counted_at_us = now_us;
        return r;
}

const struct adc_driver ina228_driver = {
        .name = "ina228",
        .bus = BUS_I2C,
        .keys = INA_KEYS,
        .capabilities = capabilities,
        .open = open_adc,
        .read = ina_read,
        .read_integral = read_integral,
};
