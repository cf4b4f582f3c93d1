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
        unsigned max_speed_hz;
        /* False is a NACK. */
        bool (*transfer)(struct i2c_target *target, const uint8_t *tx, size_t tx_length, uint8_t *rx,
                         size_t rx_length);
};

/* The voltage on an ADC's input at this instant. */
struct analog_source {
        double (*volts)(void *context, unsigned index);
        void *context;
        unsigned index;
        /* Its mean over a conversion within this tick, for a chip that runs by itself. NULL if it holds
         * still. */
        double (*mean_v)(void *context, double ends_at_us, double duration_us);
};

/* 0 V for a source that is not connected. */
double analog_source_mean_v(const struct analog_source *source, double ends_at_us, double duration_us);

/* What a protector drives. */
struct protector_outputs {
        bool fet_on[PATH_COUNT];
        bool diode_bypassed[PATH_COUNT]; /* it has turned that FET on for the other direction */
        bool predischarging, alert;
};

/* Where an emulated front end or protector meets the rest of the board. */
struct chip_socket {
        /* These are given to the emulator. */
        void *chip; /* its own memory */
        struct plant *plant;
        const struct board_settings *board;
        unsigned variant; /* from its row of registry.def */
        unsigned first_sensor;
        bool has_bleeders;

        /* It fills in those that it has. */
        struct spi_target *spi;
        struct i2c_target *i2c;
        double (*analog_output_v)(void *chip, unsigned unused);
        void (*set_line)(void *chip, const struct gpio_settings *line, bool active);
        void (*catch_up)(void *chip); /* before the plant changes */
        void (*tick)(void *chip);     /* after it has */
        struct protector_outputs (*outputs)(const void *chip);
};

struct chip_emulator {
        size_t size;
        void (*plug)(struct chip_socket *socket);
};

/* The CRC of TI's battery monitors, one byte further. */
uint8_t emulator_crc8(uint8_t crc, unsigned byte);

/* A TI monitor pauses its own bleeding around each conversion, but not another chip's. */
static inline double emulator_cell_v(const struct plant *plant, unsigned cell, bool bleeds_itself) {
        return bleeds_itself ? plant_sensed_unbled_v(plant, cell) : plant_sensed_v(plant, cell);
}
