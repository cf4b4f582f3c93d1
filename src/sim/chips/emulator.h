/* What an emulated chip offers to the simulated buses and lines.
 *
 * Emulators share no code or constant with the drivers, so that the two cannot share a mistake. */
#pragma once

#include "sim/plant.h"

struct spi_target {
        unsigned modes; /* bit n: the chip works in SPI mode n */
        unsigned max_speed_hz;
        /* Called as chip select rises, for the whole frame. */
        void (*frame)(struct spi_target *target, const uint8_t *mosi, uint8_t *miso, size_t length);
};

struct i2c_target {
        /* False is a NACK. */
        bool (*transfer)(struct i2c_target *target, const uint8_t *tx, size_t tx_length, uint8_t *rx,
                         size_t rx_length);
};

/* The voltage on an ADC's input at this instant. */
struct analog_source {
        double (*volts)(void *context, unsigned index);
        void *context;
        unsigned index;
};

/* The CRC of TI's battery monitors, one byte further. */
uint8_t emulator_crc8(uint8_t crc, unsigned byte);

/* A TI monitor pauses its own bleeding around each conversion, but not another chip's. */
static inline double emulator_cell_v(const struct plant *plant, unsigned cell, bool bleeds_itself) {
        return bleeds_itself ? plant_sensed_unbled_v(plant, cell) : plant_sensed_v(plant, cell);
}
