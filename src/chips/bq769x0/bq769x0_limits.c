#include "chips/bq769x0/bq769x0_limits.h"

#include <math.h>

#define CODES_PER_STEP 16

struct bq769x0_trim bq769x0_decode_trim(uint8_t gain1, uint8_t offset, uint8_t gain2) {
        return (struct bq769x0_trim){ .gain_v = (365 + ((gain1 & GAIN1_BITS) << 1 | gain2 >> 5)) * 1e-6,
                                      .offset_v = (int8_t) offset * 1e-3 };
}

/* The highest level that does not exceed the wanted one, or else the lowest. */
static unsigned level_at_most(const double *levels, unsigned count, double wanted) {
        while (count > 1 && levels[count - 1] > wanted + 1e-9)
                count--;
        return count - 1;
}

static void plan_currents(const struct protector_settings *settings, struct bq769x0_limits *limits) {
        static const double short_mv[2][8] = { { 22, 33, 44, 56, 67, 78, 89, 100 },
                                               { 44, 67, 89, 111, 133, 155, 178, 200 } };
        static const double over_mv[2][16] = {
                { 8, 11, 14, 17, 19, 22, 25, 28, 31, 33, 36, 39, 42, 44, 47, 50 },
                { 17, 22, 28, 33, 39, 44, 50, 56, 61, 67, 72, 78, 83, 89, 94, 100 }
        };
        static const double short_us[] = { 70, 100, 200, 400 },
                            over_ms[] = { 8, 20, 40, 80, 160, 320, 640, 1280 };
        double wanted_short_mv = settings->limits[HARD_SHORT_CIRCUIT_A] * settings->shunt_mohm;
        double wanted_over_mv = settings->limits[HARD_DISCHARGE_OVERCURRENT_A] * settings->shunt_mohm;
        /* One bit selects both tables: the coarse ones, if either limit needs them and both fit. */
        unsigned range = (wanted_short_mv >= short_mv[1][3] || wanted_over_mv >= over_mv[1][7]) &&
                         wanted_short_mv >= short_mv[1][0] && wanted_over_mv >= over_mv[1][0];
        unsigned short_level = level_at_most(short_mv[range], 8, wanted_short_mv),
                 over_level = level_at_most(over_mv[range], 16, wanted_over_mv);
        unsigned short_delay = level_at_most(short_us, 4, settings->limits[HARD_SHORT_CIRCUIT_DELAY_US]),
                 over_delay = level_at_most(over_ms, 8, settings->limits[HARD_OVERCURRENT_DELAY_MS]);

        limits->registers[0] = (uint8_t) (range << 7 | short_delay << 3 | short_level);
        limits->registers[1] = (uint8_t) (over_delay << 4 | over_level);
        limits->applied[HARD_SHORT_CIRCUIT_A] = short_mv[range][short_level] / settings->shunt_mohm;
        limits->applied[HARD_SHORT_CIRCUIT_DELAY_US] = short_us[short_delay];
        limits->applied[HARD_DISCHARGE_OVERCURRENT_A] = over_mv[range][over_level] / settings->shunt_mohm;
        limits->applied[HARD_OVERCURRENT_DELAY_MS] = over_ms[over_delay];
}

static void plan_voltages(const double *wanted, struct bq769x0_trim trim, struct bq769x0_limits *limits) {
        static const double over_ms[] = { 1000, 2000, 4000, 8000 }, under_ms[] = { 1000, 4000, 8000, 16000 };
        unsigned over_delay = level_at_most(over_ms, 4, wanted[HARD_VOLTAGE_DELAY_MS]),
                 under_delay = level_at_most(under_ms, 4, wanted[HARD_VOLTAGE_DELAY_MS]);
        /* Clamped, because the chip drops the top bits and a level out of range would wrap. */
        double over =
                clamp(floor(((wanted[HARD_OVERVOLTAGE_V] - trim.offset_v) / trim.gain_v - OVERVOLTAGE_BASE) /
                            CODES_PER_STEP),
                      0, UINT8_MAX);
        double under =
                clamp(ceil(((wanted[HARD_UNDERVOLTAGE_V] - trim.offset_v) / trim.gain_v - UNDERVOLTAGE_BASE) /
                           CODES_PER_STEP),
                      0, UINT8_MAX);

        limits->registers[2] = (uint8_t) (under_delay << 6 | over_delay << 4);
        limits->registers[3] = (uint8_t) over;
        limits->registers[4] = (uint8_t) under;
        limits->applied[HARD_VOLTAGE_DELAY_MS] = fmax(over_ms[over_delay], under_ms[under_delay]);
        limits->applied[HARD_OVERVOLTAGE_V] =
                (OVERVOLTAGE_BASE + CODES_PER_STEP * over) * trim.gain_v + trim.offset_v;
        limits->applied[HARD_UNDERVOLTAGE_V] =
                (UNDERVOLTAGE_BASE + CODES_PER_STEP * under) * trim.gain_v + trim.offset_v;
}

void bq769x0_plan_limits(const struct protector_settings *settings, struct bq769x0_trim trim,
                         struct bq769x0_limits *limits) {
        for (enum hard_limit limit = 0; limit < HARD_LIMIT_COUNT; limit++)
                limits->applied[limit] = NAN;
        plan_currents(settings, limits);
        plan_voltages(settings->limits, trim, limits);
        limits->registers[5] = CC_CFG_ADVISED;
}

unsigned bq769x0_cell_inputs(unsigned cells, unsigned groups) {
        unsigned inputs = 0;

        /* The lower groups take any cells left over, and each group's top cell is on its fifth input. */
        for (unsigned group = 0; group < groups && cells >= groups && cells <= 5 * groups; group++)
                inputs |= (((1U << ((cells + groups - 1 - group) / groups - 1)) - 1) | 0x10) << 5 * group;
        return inputs;
}
