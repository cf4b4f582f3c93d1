/* The lines of a board, on pins that only remember how they were used. */
#include <errno.h>

#include "unit.h"

static struct gpio_settings settings[LINE_COUNT];
static struct pin {
        struct gpio gpio;
        enum gpio_use use;
        bool active, closed;
        int error;
} pins[LINE_COUNT];
static struct chip_health health;
static struct lines lines;

static int set_pin(struct gpio *gpio, bool active) {
        struct pin *pin = (struct pin *) gpio;

        pin->active = active;
        return pin->error;
}

static int get_pin(struct gpio *gpio) {
        struct pin *pin = (struct pin *) gpio;

        return pin->error < 0 ? pin->error : pin->active;
}

static void close_pin(struct gpio *gpio) {
        ((struct pin *) gpio)->closed = true;
}

static int open_pin(struct io *io, const struct gpio_settings *line, enum gpio_use use, struct gpio **ret) {
        static const struct gpio_ops ops = { .set = set_pin, .get = get_pin, .close = close_pin };
        struct pin *pin = &pins[line - settings];

        if (pin->error < 0)
                return pin->error;
        *pin = (struct pin){ .gpio.ops = &ops, .use = use };
        *ret = &pin->gpio;
        return 0;
}

static int open_lines(void) {
        static const struct io_ops ops = { .open_gpio = open_pin };
        static struct io io = { .ops = &ops };

        for (enum board_line line = 0; line < LINE_COUNT; line++)
                settings[line].present = true;
        return lines_open(&lines, &io, settings, &health);
}

TEST(only_coils_and_the_heartbeat_are_outputs_and_every_line_is_given_back) {
        ck_assert_int_eq(open_lines(), 0);
        lines_close(&lines);
        for (enum board_line line = 0; line < LINE_COUNT; line++) {
                ck_assert_int_eq(pins[line].use, line <= LINE_HEARTBEAT ? GPIO_OUTPUT : GPIO_INPUT);
                ck_assert(pins[line].closed);
        }
}

TEST_ROWS(any_line_that_is_taken_fails_the_opening, LINE_COUNT) {
        pins[_i].error = -EBUSY;
        ck_assert_int_eq(open_lines(), -EBUSY);
}

TEST(sound_lines_count_no_error) {
        struct measurement measurement = { 0 };

        open_lines();
        pins[LINE_INTERLOCK].active = true;
        ck_assert_int_eq(lines_drive(&lines, &(struct commands){ .switches = { SWITCH_CLOSE, SWITCH_OPEN } }),
                         0);
        ck_assert(pins[LINE_CHARGE_COIL].active && !pins[LINE_DISCHARGE_COIL].active);
        ck_assert_int_eq(lines_beat(&lines), 0);
        ck_assert_int_eq(lines_measure(&lines, &measurement), 0);
        ck_assert(measurement.interlock == CONTACT_CLOSED &&
                  measurement.contact[PATH_CHARGE] == CONTACT_OPEN);
        ck_assert_uint_eq(health.errors, 0);
}

TEST(a_coil_that_fails_does_not_keep_the_other_closed) {
        open_lines();
        pins[LINE_CHARGE_COIL].error = -EIO;
        pins[LINE_DISCHARGE_COIL].active = true;
        ck_assert_int_eq(lines_drive(&lines, &(struct commands){ .switches = { SWITCH_OPEN, SWITCH_OPEN } }),
                         -EIO);
        ck_assert(!pins[LINE_DISCHARGE_COIL].active);
        ck_assert_uint_eq(health.errors, 1);
}
