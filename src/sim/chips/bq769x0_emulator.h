#pragma once

#include "sim/chips/emulator.h"

struct bq769x0_emulator {
        struct i2c_target target;
        struct plant *plant;
        const struct protector_settings *settings;
        unsigned groups, wired_inputs, first_sensor;
        bool has_bleeders, shipped;

        uint8_t registers[0x5A];
        int64_t beyond_since_us[4], tripped_at_us, boot_rose_at_us;
        unsigned ticks;
        double shunt_sum_mv;
};

/* settings describe how the chip is wired, and must outlive it. With a boot line it starts in SHIP mode. */
void bq769x0_emulator_init(struct bq769x0_emulator *chip, struct plant *plant,
                           const struct protector_settings *settings, unsigned groups, unsigned first_sensor);
void bq769x0_emulator_tick(struct bq769x0_emulator *chip);
void bq769x0_emulator_set_boot(struct bq769x0_emulator *chip, bool high);
