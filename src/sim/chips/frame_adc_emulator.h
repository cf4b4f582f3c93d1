#pragma once

#include "sim/chips/emulator.h"

struct frame_adc_emulator {
        struct spi_target target;
        struct plant *plant;
        const struct frontend_settings *settings;
        bool start_pin, unread;
        int64_t ready_at_us;
        uint32_t codes[32];
};

/* settings describe the chip's frame and wiring, and must outlive it. */
void frame_adc_emulator_init(struct frame_adc_emulator *chip, struct plant *plant,
                             const struct frontend_settings *settings);
void frame_adc_emulator_set_start(struct frame_adc_emulator *chip, bool high);
