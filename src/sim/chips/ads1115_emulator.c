#include "sim/chips/adc_emulator.h"

#define POINTER_CONFIG 1
#define OS_BIT 0x8000U
#define SINGLE_ENDED_SHOT 0xC100U /* OS, the top bit of MUX, and MODE */

static void ads1115_start(struct adc_emulator *chip, unsigned config) {
        static const double ranges_v[] = { 6.144, 4.096, 2.048, 1.024, 0.512, 0.256, 0.256, 0.256 };
        static const int rates_hz[] = { 8, 16, 32, 64, 128, 250, 475, 860 };

        if (chip->plant->now_us < chip->ready_at_us)
                plant_violation(chip->plant, "ADS1115: started while it was converting");
        if ((config & SINGLE_ENDED_SHOT) != SINGLE_ENDED_SHOT)
                plant_violation(chip->plant, "ADS1115: not a single shot on a single-ended input");
        chip->config = (uint16_t) (config & ~OS_BIT);
        /* As slow as its clock may be. */
        chip->ready_at_us = chip->plant->now_us + 1100000 / rates_hz[config / 32 % 8];
        adc_emulator_convert(chip, config / 4096 % 4, ranges_v[config / 512 % 8], 32768);
}

static unsigned ads1115_register(struct adc_emulator *chip, unsigned pointer) {
        bool busy = chip->plant->now_us < chip->ready_at_us;

        if (pointer == POINTER_CONFIG)
                return busy ? chip->config : chip->config | OS_BIT;
        if (busy)
                plant_violation(chip->plant, "ADS1115: the result was read before it was ready");
        return chip->code;
}

static bool ads1115_transfer(struct i2c_target *target, const uint8_t *tx, size_t tx_length, uint8_t *rx,
                             size_t rx_length) {
        struct adc_emulator *chip = adc_emulator_on_i2c(target);
        bool writes_word = tx_length == 3 && rx_length == 0;
        bool reads_word = tx_length == 1 && rx_length == 2;

        if (adc_emulator_has(chip, DEFECT_ADC_DEAD))
                return false;
        /* It takes 70 % of its supply for a high level, and the host gives 3.3 V. */
        if (plant_has(chip->plant, DEFECT_LEVEL_SHIFTER_MISSING) && 0.7 * chip->supply_v > 3.3)
                return false;
        if (writes_word && tx[0] == POINTER_CONFIG) {
                ads1115_start(chip, 256U * tx[1] + tx[2]);
        } else if (reads_word && tx[0] <= POINTER_CONFIG) {
                unsigned word = ads1115_register(chip, tx[0]);

                rx[0] = (uint8_t) (word / 256);
                rx[1] = (uint8_t) (word % 256);
        } else {
                plant_violation(chip->plant, "ADS1115: a transfer of impossible shape");
                return false;
        }
        return true;
}

static unsigned conversion_us(const struct adc_settings *settings) {
        return 1000000 / settings->rate_hz;
}

/* The errors are assumed. */
const struct adc_model ads1115_emulator = {
        .gain = { 0.0001, 0.0015 },
        .offset_v = { 0.0002, 0.0005 },
        .i2c = { .max_speed_hz = 400000, .transfer = ads1115_transfer },
        .clips_at_supply = true,
        .conversion_us = conversion_us,
};
