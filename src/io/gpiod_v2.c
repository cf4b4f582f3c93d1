/* libgpiod 2, as in Debian 13. */
#include <errno.h>
#include <gpiod.h>
#include <stdlib.h>
#include <string.h>

#include "io/gpiod_line.h"

#define EDGES_AT_ONCE 16

struct line {
        struct gpiod_line_request *request;
        struct gpiod_edge_event_buffer *edges;
        unsigned offset;
};

static int find_on_chip(struct gpiod_chip *chip, struct gpiod_chip_info *info,
                        const struct gpio_settings *settings) {
        if (settings->chip[0] && strcmp(gpiod_chip_info_get_label(info), settings->chip) != 0)
                return -ENOENT;
        if (!settings->line[0]) {
                if (settings->offset >= gpiod_chip_info_get_num_lines(info))
                        return -ENOENT;
                return (int) settings->offset;
        }

        int offset = gpiod_chip_get_line_offset_from_name(chip, settings->line);
        return offset < 0 ? -ENOENT : offset;
}

int line_find(const char *chip_path, const struct gpio_settings *settings) {
        struct gpiod_chip *chip = gpiod_chip_open(chip_path);

        if (!chip)
                return -errno;

        struct gpiod_chip_info *info = gpiod_chip_get_info(chip);
        int r = info ? find_on_chip(chip, info, settings) : -errno;
        gpiod_chip_info_free(info);
        gpiod_chip_close(chip);
        return r;
}

static void describe(struct gpiod_line_settings *line, const struct gpio_settings *settings,
                     enum gpio_use use) {
        static const enum gpiod_line_bias biases[] = {
                [BIAS_AS_IS] = GPIOD_LINE_BIAS_AS_IS,
                [BIAS_PULL_UP] = GPIOD_LINE_BIAS_PULL_UP,
                [BIAS_PULL_DOWN] = GPIOD_LINE_BIAS_PULL_DOWN,
                [BIAS_NONE] = GPIOD_LINE_BIAS_DISABLED,
        };

        gpiod_line_settings_set_direction(line, use == GPIO_OUTPUT ? GPIOD_LINE_DIRECTION_OUTPUT
                                                                   : GPIOD_LINE_DIRECTION_INPUT);
        gpiod_line_settings_set_edge_detection(line, use == GPIO_EDGE ? GPIOD_LINE_EDGE_RISING
                                                                      : GPIOD_LINE_EDGE_NONE);
        gpiod_line_settings_set_output_value(line, GPIOD_LINE_VALUE_INACTIVE);
        gpiod_line_settings_set_active_low(line, settings->active_low);
        gpiod_line_settings_set_bias(line, biases[settings->bias]);
}

static int request_on_chip(struct gpiod_chip *chip, struct line *line, const struct gpio_settings *settings,
                           enum gpio_use use) {
        struct gpiod_line_settings *wanted = gpiod_line_settings_new();
        struct gpiod_line_config *config = gpiod_line_config_new();
        struct gpiod_request_config *request = gpiod_request_config_new();
        int r = -ENOMEM;

        if (wanted && config && request) {
                describe(wanted, settings, use);
                gpiod_request_config_set_consumer(request, GPIO_CONSUMER);
                if (gpiod_line_config_add_line_settings(config, &line->offset, 1, wanted) == 0)
                        line->request = gpiod_chip_request_lines(chip, request, config);
                r = line->request ? 0 : -errno;
        }
        gpiod_request_config_free(request);
        gpiod_line_config_free(config);
        gpiod_line_settings_free(wanted);
        return r;
}

int line_request(const char *chip_path, unsigned offset, const struct gpio_settings *settings,
                 enum gpio_use use, struct line **ret) {
        struct line *line = calloc(1, sizeof(*line));

        if (!line)
                return -ENOMEM;
        line->offset = offset;
        line->edges = gpiod_edge_event_buffer_new(EDGES_AT_ONCE);

        struct gpiod_chip *chip = line->edges ? gpiod_chip_open(chip_path) : NULL;
        int r = chip ? request_on_chip(chip, line, settings, use) : -errno;
        gpiod_chip_close(chip);
        if (r < 0) {
                line_release(line);
                return r;
        }
        *ret = line;
        return 0;
}

void line_release(struct line *line) {
        if (!line)
                return;
        gpiod_line_request_release(line->request);
        gpiod_edge_event_buffer_free(line->edges);
        free(line);
}

int line_set(struct line *line, bool active) {
        enum gpiod_line_value value = active ? GPIOD_LINE_VALUE_ACTIVE : GPIOD_LINE_VALUE_INACTIVE;

        return gpiod_line_request_set_value(line->request, line->offset, value) < 0 ? -errno : 0;
}

int line_get(struct line *line) {
        enum gpiod_line_value value = gpiod_line_request_get_value(line->request, line->offset);

        if (value == GPIOD_LINE_VALUE_ERROR)
                return -errno;
        return value == GPIOD_LINE_VALUE_ACTIVE;
}

int line_edge_fd(struct line *line) {
        return gpiod_line_request_get_fd(line->request);
}

int line_consume_edges(struct line *line) {
        if (gpiod_line_request_read_edge_events(line->request, line->edges, EDGES_AT_ONCE) < 0)
                return -errno;
        return 0;
}
