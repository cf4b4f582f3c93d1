/* The GPIO lines of the alarm inputs, such as a smoke detector's contact. */
#pragma once

#include "chips/chip.h"

enum input_action {
        ACTION_WARN,
        ACTION_STOP_CHARGE,
        ACTION_STOP_DISCHARGE,
        ACTION_STOP_BOTH,
        ACTION_LATCH,
        ACTION_COUNT
};

struct input_entry {
        bool present;
        char name[LABEL_MAX];
        struct gpio_settings gpio;
        unsigned action;
};

struct input_lines {
        const struct input_entry *entries;
        struct chip_health *health;
        unsigned count;
        struct gpio *gpio[MAX_ALARM_INPUTS];
};

unsigned alarm_input_count(const struct input_entry entries[MAX_ALARM_INPUTS]);
enum fault alarm_input_fault(const struct input_entry *entry);

/* entries and health must outlive lines. */
int input_lines_open(struct input_lines *lines, struct io *io,
                     const struct input_entry entries[MAX_ALARM_INPUTS], struct chip_health *health);
void input_lines_close(struct input_lines *lines);

/* Tries every line, and returns the last error. */
int input_lines_measure(struct input_lines *lines, struct measurement *measurement);
