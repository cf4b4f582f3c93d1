/* The rows of a family.def, in which a family of chips declares itself.
 *
 *     CHIP_DRIVER(name)                                  name_driver is one of its drivers
 *     CHIP_SETTING(REAL or WHOLE, key, min, max, default)
 *     CHIP_SETTING(BOOL, key, default)
 *     CHIP_SETTING(CHOICE, key, names...)                the index of one of them, 0 by default
 *     CHIP_SETTING(INPUTS, key, lowest, highest)         a set of inputs, empty by default
 *     CHIP_SETTING(LINE, key)                            a GPIO line
 *     CHIP_SETTING(LINES, key, count)                    a list of them
 *
 * A setting becomes a member of its role's settings and a key of the config. Changing it needs a restart,
 * unless its kind is LIVE_WHOLE or LIVE_BOOL. */
#pragma once

#include "io/io.h"

#define CHIP_MEMBER(kind, ...) CHIP_MEMBER_##kind(__VA_ARGS__)
#define CHIP_MEMBER_REAL(key, ...) double key;
#define CHIP_MEMBER_WHOLE(key, ...) unsigned key;
#define CHIP_MEMBER_LIVE_WHOLE(key, ...) unsigned key;
#define CHIP_MEMBER_BOOL(key, ...) bool key;
#define CHIP_MEMBER_LIVE_BOOL(key, ...) bool key;
#define CHIP_MEMBER_CHOICE(key, ...) unsigned key;
#define CHIP_MEMBER_INPUTS(key, ...) unsigned key;
#define CHIP_MEMBER_LINE(key) struct gpio_settings key;
#define CHIP_MEMBER_LINES(key, count) struct gpio_settings key[count];

/* One of the lines that the families of a role can have. */
struct chip_line {
        const char *key;
        int index; /* in its list; -1 if it is in none */
        const struct gpio_settings *settings;
};

#define MAX_CHIP_LINES 32

struct chip_lines {
        unsigned count;
        struct chip_line items[MAX_CHIP_LINES];
};
