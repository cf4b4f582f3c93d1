#include "sim/chips/adc_emulator.h"

static void ads1115_start(struct adc_emulator *chip, unsigned config) {
        static const double ranges_v[] = { 6.144, 4.096, 2.048, 1.024, 0.512, 0.256, 0.256, 0.256 };
        static const int rates_hz[] = { 8, 16, 32, 64, 128, 250, 475, 860 };

        if (chip->plant->now_us < chip->ready_at_us)
                plant_violation(chip->plant, "ADS1115: started while it was converting");
        if ((config & 0xC100) != 0xC100)
                plant_violation(chip->plant, "ADS1115: not a single shot on a single-ended input");
        chip->config = (uint16_t) (config & 0x7FFF);
        /* As slow as its clock may be. */
        chip->ready_at_us = chip->plant->now_us + 1100000 / rates_hz[config / 32 % 8];
        adc_emulator_convert(chip, config / 4096 % 4, ranges_v[config / 512 % 8], 32768);
}

static bool ads1115_transfer(struct i2c_target *target, const uint8_t *tx, size_t tx_length, uint8_t *rx,
                             size_t rx_length) {
        struct adc_emulator *chip =
                (struct adc_emulator *) ((char *) target - offsetof(struct adc_emulator, i2c));
        bool busy = chip->plant->now_us < chip->ready_at_us;

        if (adc_emulator_has(chip, DEFECT_ADC_DEAD))
                return false;
        if (tx_length == 3 && rx_length == 0 && tx[0] == 1) {
                ads1115_start(chip, 256U * tx[1] + tx[2]);
        } else if (tx_length == 1 && rx_length == 2 && tx[0] <= 1) {
                uint32_t word = tx[0] == 0 ? chip->code : chip->config | (busy ? 0U : 0x8000U);

                if (tx[0] == 0 && busy)
                        plant_violation(chip->plant, "ADS1115: the result was read before it was ready");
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
        .conversion_us = conversion_us,
};
