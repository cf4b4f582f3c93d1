#include "chips/ds18b20/ds18b20.h"

#include <math.h>
#include <stddef.h>

/* The figures and tables are those of Maxim's datasheet. */

/* Figure 9. */
enum scratchpad_byte {
        TEMPERATURE_LSB = 0,
        TEMPERATURE_MSB = 1,
        CONFIGURATION = 4,
        RESERVED = 6,
};

/* Figure 10: only the two bits of the resolution can change. */
#define CONFIGURATION_FIXED_MASK 0x9FU
#define CONFIGURATION_FIXED 0x1FU
#define RESOLUTION_SHIFT 5
#define FINEST_RESOLUTION 3U

#define STEPS_PER_C 16.0
#define MIN_C (-55)
#define MAX_C 125
#define POWER_ON_C 85
/* By the kernel's documentation of w1_therm, a genuine part has this in byte 6 until it has converted. */
#define RESERVED_AT_POWER_ON 0x0C
#define NEAR_POWER_ON_C 2

#define CRC_POLYNOMIAL 0x8CU /* figure 11, lowest bit first */

static bool is_intact(const uint8_t scratchpad[W1_SCRATCHPAD_BYTES]) {
        unsigned crc = 0;

        for (size_t i = 0; i < W1_SCRATCHPAD_BYTES; i++) {
                crc ^= scratchpad[i];
                for (unsigned bit = 0; bit < 8; bit++)
                        crc = crc & 1 ? crc >> 1 ^ CRC_POLYNOMIAL : crc >> 1;
        }
        return crc == 0;
}

/* At a lower resolution the last bits are undefined. */
static double temperature_of(const uint8_t scratchpad[W1_SCRATCHPAD_BYTES]) {
        unsigned undefined_bits = FINEST_RESOLUTION - (scratchpad[CONFIGURATION] >> RESOLUTION_SHIFT);
        unsigned word = 256U * scratchpad[TEMPERATURE_MSB] + scratchpad[TEMPERATURE_LSB];

        return (int16_t) (word >> undefined_bits << undefined_bits) / STEPS_PER_C;
}

/* A probe that really passes 85 °C has been near it, and has converted. */
static bool is_power_on_value(const uint8_t scratchpad[W1_SCRATCHPAD_BYTES], double previous_c) {
        if (temperature_of(scratchpad) != POWER_ON_C)
                return false;
        return scratchpad[RESERVED] == RESERVED_AT_POWER_ON ||
               !(fabs(previous_c - POWER_ON_C) <= NEAR_POWER_ON_C);
}

static const char *flaw_of(const uint8_t scratchpad[W1_SCRATCHPAD_BYTES], double previous_c) {
        if (!is_intact(scratchpad))
                return "the probe's answer has a bad CRC: check its cable and the pull-up resistor";
        /* Nine zeros have a good CRC. */
        if ((scratchpad[CONFIGURATION] & CONFIGURATION_FIXED_MASK) != CONFIGURATION_FIXED)
                return "the probe's answer is impossible: check the data line for a short to ground";
        if (is_power_on_value(scratchpad, previous_c))
                return "the probe gives its power-on value of 85 °C: check its supply wire";
        if (temperature_of(scratchpad) < MIN_C || temperature_of(scratchpad) > MAX_C)
                return "the probe reads beyond its range: check its supply wire";
        return NULL;
}

double ds18b20_decode(const uint8_t scratchpad[W1_SCRATCHPAD_BYTES], double previous_c,
                      const char **ret_cause) {
        *ret_cause = flaw_of(scratchpad, previous_c);
        return *ret_cause ? NAN : temperature_of(scratchpad);
}
