/* The emulated chips of a rig. The test must know which its board has. */
#pragma once

#include "rig.h"
#include "sim/chips/bq769x0_emulator.h"
#include "sim/chips/bq769x2_emulator.h"
#include "sim/chips/frame_adc_emulator.h"
#include "sim/chips/ltc681x_emulator.h"
#include "sim/chips/max1492x_emulator.h"
#include "sim/chips/multiplexer_emulator.h"

static inline struct bq769x0_emulator *bq769x0_of(const struct rig *rig) {
        return rig->simulator->protector.chip;
}

static inline struct bq769x2_emulator *bq769x2_of(const struct rig *rig) {
        return rig->simulator->protector.chip;
}

static inline struct ltc681x_emulator *ltc681x_of(const struct rig *rig) {
        return rig->simulator->frontend.chip;
}

static inline struct max1492x_emulator *max1492x_of(const struct rig *rig) {
        return rig->simulator->frontend.chip;
}
