/* bq769x2_emulator.c is the chip's I2C interface; bq769x2_guard.c measures, trips and drives the FETs. */
#pragma once

#include "sim/chips/emulator.h"

#define BQ_MEMORY_START 0x9180
#define BQ_MEMORY_SIZE 0x220
#define BQ_GUARDS 12

struct bq769x2_emulator {
        struct i2c_target target;
        struct plant *plant;
        const struct protector_settings *settings;
        unsigned inputs, wired_inputs, first_sensor;

        uint8_t registers[0x80];
        uint8_t memory[BQ_MEMORY_SIZE];
        uint16_t subcommand;
        size_t staged_length;
        bool reply_unread;
        int64_t busy_until_us, written_at_us, heard_at_us;

        bool config_update, power_on_reset, sleep_allowed, fet_control;
        int64_t running_from_us;
        bool host_holds_off[PATH_COUNT];
        bool fet_on[PATH_COUNT];
        bool diode_guard[PATH_COUNT];
        bool enable_pins[PATH_COUNT]; /* the levels at CFETOFF and DFETOFF */
        int64_t predischarging_since_us, undersupplied_since_us, boot_rose_at_us;
        bool shut_down;
        int64_t beyond_since_us[BQ_GUARDS], back_since_us[BQ_GUARDS];
        int64_t unlatch_at_us;
        unsigned ticks;
        double charge_user_ah, counted_s;
        double cc1_sum, cc1; /* in the unit of current; the first since the second was last set */
        unsigned cc1_samples;
        bool has_bleeders, was_balancing;
        uint16_t balanced_inputs;
        int64_t balance_ends_at_us;

        unsigned config_updates; /* how often it was entered, for tests */
};

/* settings describe how the chip is wired, and must outlive it. It starts with the factory's memory. */
void bq769x2_emulator_init(struct bq769x2_emulator *chip, struct plant *plant,
                           const struct protector_settings *settings, unsigned inputs, unsigned first_sensor);
void bq769x2_emulator_tick(struct bq769x2_emulator *chip);
bool bq769x2_emulator_alert(const struct bq769x2_emulator *chip);

/* Shared between the two halves. */
void bq769x2_emulator_reset(struct bq769x2_emulator *chip);
void bq769x2_emulator_restart_guards(struct bq769x2_emulator *chip);
void bq769x2_emulator_update_outputs(struct bq769x2_emulator *chip, bool may_turn_on);

static inline unsigned bq_memory_u8(const struct bq769x2_emulator *chip, unsigned address) {
        return chip->memory[address - BQ_MEMORY_START];
}

static inline unsigned bq_memory_u16(const struct bq769x2_emulator *chip, unsigned address) {
        return bq_memory_u8(chip, address) + 256 * bq_memory_u8(chip, address + 1);
}

static inline void bq_put_word(uint8_t *bytes, unsigned value) {
        bytes[0] = (uint8_t) (value % 256);
        bytes[1] = (uint8_t) (value / 256);
}
