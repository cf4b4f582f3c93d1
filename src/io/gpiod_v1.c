/* libgpiod 1.6, as in Debian 12. */
#include <errno.h>
#include <gpiod.h>
#include <linux/gpio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "io/gpiod_line.h"

struct line {
        struct gpiod_chip *chip;
        struct gpiod_line *line;
};

static struct gpiod_line *find_on_chip(struct gpiod_chip *chip, const struct gpio_settings *settings) {
        if (settings->chip[0] && strcmp(gpiod_chip_label(chip), settings->chip) != 0)
                return NULL;
        if (settings->line[0])
                return gpiod_chip_find_line(chip, settings->line);
        return gpiod_chip_get_line(chip, settings->offset);
}

int line_find(const char *chip_path, const struct gpio_settings *settings) {
        struct gpiod_chip *chip = gpiod_chip_open(chip_path);

        if (!chip)
                return -errno;

        struct gpiod_line *line = find_on_chip(chip, settings);
        int r = line ? (int) gpiod_line_offset(line) : -ENOENT;
        gpiod_chip_close(chip);
        return r;
}

int line_request(const char *chip_path, unsigned offset, const struct gpio_settings *settings,
                 enum gpio_use use, struct line **ret) {
        static const int types[] = {
                [GPIO_OUTPUT] = GPIOD_LINE_REQUEST_DIRECTION_OUTPUT,
                [GPIO_INPUT] = GPIOD_LINE_REQUEST_DIRECTION_INPUT,
                [GPIO_EDGE] = GPIOD_LINE_REQUEST_EVENT_RISING_EDGE,
        };
        static const int biases[] = {
                [BIAS_PULL_UP] = GPIOD_LINE_REQUEST_FLAG_BIAS_PULL_UP,
                [BIAS_PULL_DOWN] = GPIOD_LINE_REQUEST_FLAG_BIAS_PULL_DOWN,
                [BIAS_NONE] = GPIOD_LINE_REQUEST_FLAG_BIAS_DISABLE,
        };
        struct gpiod_line_request_config request = {
                .consumer = GPIO_CONSUMER,
                .request_type = types[use],
                .flags = biases[settings->bias] |
                         (settings->active_low ? GPIOD_LINE_REQUEST_FLAG_ACTIVE_LOW : 0),
        };
        struct line *line = calloc(1, sizeof(*line));

        if (!line)
                return -ENOMEM;
        line->chip = gpiod_chip_open(chip_path);
        line->line = line->chip ? gpiod_chip_get_line(line->chip, offset) : NULL;
        if (!line->line || gpiod_line_request(line->line, &request, 0) < 0) {
                int error = -errno;

                line_release(line);
                return error;
        }
        *ret = line;
        return 0;
}

void line_release(struct line *line) {
        if (line && line->chip)
                gpiod_chip_close(line->chip);
        free(line);
}

int line_set(struct line *line, bool active) {
        return gpiod_line_set_value(line->line, active) < 0 ? -errno : 0;
}

int line_get(struct line *line) {
        int value = gpiod_line_get_value(line->line);

        return value < 0 ? -errno : value;
}

int line_edge_fd(struct line *line) {
        return gpiod_line_event_get_fd(line->line);
}

/* Past the library, whose event holds a time_t that may be narrower than ours. */
int line_consume_edges(struct line *line) {
        struct gpioevent_data events[16];

        return read(line_edge_fd(line), events, sizeof(events)) < 0 ? -errno : 0;
}
