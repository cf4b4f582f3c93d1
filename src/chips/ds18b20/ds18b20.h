/* What the bytes of a DS18B20 mean. */
#pragma once

#include "io/io.h"

/* NaN, with a cause, for what is no reading. previous_c is the probe's last reading, or NaN. */
double ds18b20_decode(const uint8_t scratchpad[W1_SCRATCHPAD_BYTES], double previous_c,
                      const char **ret_cause);
