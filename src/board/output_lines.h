/* The GPIO lines of the outputs: heaters, fans, alarms and relays. */
#pragma once

#include "chips/chip.h"
#include "core/commands.h"
#include "core/outputs/settings.h"

struct output_entry {
        bool present;
        struct gpio_settings gpio;
        struct output_settings settings;
};

struct output_lines {
        const struct output_entry *entries;
        struct chip_health *health;
        unsigned count;
        struct gpio_settings requested[MAX_OUTPUTS];
        struct gpio *gpio[MAX_OUTPUTS];
};

unsigned output_count(const struct output_entry entries[MAX_OUTPUTS]);

/* Each starts in its safe state. entries and health must outlive lines, which must not be moved. */
int output_lines_open(struct output_lines *lines, struct io *io,
                      const struct output_entry entries[MAX_OUTPUTS], struct chip_health *health);
void output_lines_close(struct output_lines *lines);

/* Tries every line, and returns the last error. */
int output_lines_drive(struct output_lines *lines, const struct commands *commands);
