/* Finds a driver's emulator. There is no default: a driver that has none gets NULL. */
#pragma once

#include "sim/chips/adc_emulator.h"

struct emulator_row {
        const char *driver;
        const struct chip_emulator *chip; /* of a front end or protector */
        unsigned variant;
        const struct adc_model *adc;
};

const struct emulator_row *emulator_named(const char *driver);
const struct adc_model *emulator_of_adc(const struct adc_settings *settings);

/* The name of a driver on the board that has no emulator, or NULL. */
const char *emulator_missing(const struct board_settings *board);
