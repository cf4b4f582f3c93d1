#include <math.h>

#include "sim/chips/adc_emulator.h"
#include "sim/random.h"

#define POINTER_CONFIG 1
#define OS_BIT 0x8000U
#define SINGLE_SHOT 0x8100U /* OS and MODE */

/* Between two inputs its offset is a matter of steps, and so is its noise at the highest rates. */
static void convert_difference(struct adc_emulator *chip, unsigned channel, double range_v) {
        double volts = clamp(adc_emulator_input_v(chip, channel), -chip->max_input_v, chip->max_input_v);
        double steps = volts * chip->gain / range_v * 32768 +
                       plant_part_error(chip->plant, (struct part_error){ 1, 3 });

        if (chip->plant->board.noise_uv > 0)
                steps += random_noise(&chip->plant->random);
        chip->code = (uint16_t) lround(clamp(steps, -32768, 32767));
}

static void ads1115_start(struct adc_emulator *chip, unsigned config) {
        static const double ranges_v[] = { 6.144, 4.096, 2.048, 1.024, 0.512, 0.256, 0.256, 0.256 };
        static const int rates_hz[] = { 8, 16, 32, 64, 128, 250, 475, 860 };
        static const unsigned positives[] = { 0, 0, 1, 2, 0, 1, 2, 3 },
                              negatives[] = { 1, 3, 3, 3, 0, 0, 0, 0 };
        unsigned positive = positives[config / 4096 % 8], negative = negatives[config / 4096 % 8];
        double range_v = ranges_v[config / 512 % 8];

        if (chip->plant->now_us < chip->ready_at_us)
                plant_violation(chip->plant, "ADS1115: started while it was converting");
        if ((config & SINGLE_SHOT) != SINGLE_SHOT)
                plant_violation(chip->plant, "ADS1115: not a single shot");
        if (negative != chip->pins[positive].negative_channel)
                plant_violation(chip->plant, "ADS1115: nothing is wired between those two inputs");
        chip->config = (uint16_t) (config & ~OS_BIT);
        /* As slow as its clock may be. */
        chip->ready_at_us = chip->plant->now_us + 1100000 / rates_hz[config / 32 % 8];
        if (negative > 0)
                convert_difference(chip, positive, range_v);
        else
                adc_emulator_convert(chip, positive, range_v, 32768);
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
