/* The registers that make a BQ769x0 enforce the config. Arithmetic only. */
#pragma once

#include "chips/bq769x0/bq769x0_registers.h"
#include "chips/protector.h"

/* Each chip's own, from the factory. */
struct bq769x0_trim {
        double gain_v, offset_v;
};

struct bq769x0_limits {
        uint8_t registers[6]; /* PROTECT1 to 3, OV_TRIP, UV_TRIP and CC_CFG */
        double applied[HARD_LIMIT_COUNT];
};

struct bq769x0_trim bq769x0_decode_trim(uint8_t gain1, uint8_t offset, uint8_t gain2);
void bq769x0_plan_limits(const struct protector_settings *settings, struct bq769x0_trim trim,
                         struct bq769x0_limits *limits);

/* The inputs that a pack of that many cells uses on a part with that many groups of five. */
unsigned bq769x0_cell_inputs(unsigned cells, unsigned groups);
