/* The board's plain GPIO lines: contactors, precharge relay, interlock and heartbeat. */
#pragma once

#include "chips/chip.h"
#include "core/commands.h"

enum board_line {
        LINE_CHARGE_COIL,
        LINE_DISCHARGE_COIL,
        LINE_PRECHARGE_COIL,
        LINE_HEARTBEAT,
        LINE_CHARGE_FEEDBACK,
        LINE_DISCHARGE_FEEDBACK,
        LINE_INTERLOCK,
        LINE_COUNT,
};

struct lines {
        const struct gpio_settings *settings;
        struct chip_health *health;
        struct gpio *gpio[LINE_COUNT];
        bool heartbeat;
};

/* Every output starts inactive. settings has LINE_COUNT entries; it and health must outlive lines. */
int lines_open(struct lines *lines, struct io *io, const struct gpio_settings *settings,
               struct chip_health *health);
void lines_close(struct lines *lines);

/* Each of these tries every line, and returns the last error. */
int lines_measure(struct lines *lines, struct measurement *measurement);
int lines_drive(struct lines *lines, const struct commands *commands);
int lines_beat(struct lines *lines);
