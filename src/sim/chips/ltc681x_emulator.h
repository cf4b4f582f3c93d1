/* A daisy chain of LTC6811 or LTC6813 behind an LTC6820. */
#pragma once

#include "sim/chips/emulator.h"

struct ltc_module {
        unsigned first_cell, wired_inputs;
        bool asleep;
        int64_t ready_at_us, active_at_us, commanded_at_us, reference_up_at_us, done_at_us;
        int64_t timed_out_at_us; /* by its watchdog; 0 if it never has */
        uint8_t config[2][6];
        uint16_t cells[18], auxiliary[12], status[6];
        unsigned pulls; /* open-wire conversions in a row, in the direction of last_command */
        unsigned last_command;
};

struct ltc681x_emulator {
        struct spi_target target;
        struct plant *plant;
        const struct frontend_settings *settings;
        unsigned inputs;
        struct ltc_module modules[16];
};

/* settings describe how the chain is wired, and must outlive it. */
void ltc681x_emulator_init(struct ltc681x_emulator *chain, struct plant *plant,
                           const struct frontend_settings *settings, unsigned inputs);

/* Runs the watchdogs. */
void ltc681x_emulator_tick(struct ltc681x_emulator *chain);

/* Shared with ltc681x_convert.c. False if the code is not a conversion. */
bool ltc681x_emulator_convert(struct ltc681x_emulator *chain, struct ltc_module *module, unsigned code);

/* Whether the bytes are followed by their PEC. */
bool ltc681x_emulator_is_sealed(const uint8_t *bytes, size_t length);
