/* One requested line, the same over both libgpiod interfaces. gpiod_v1.c or gpiod_v2.c implements it. */
#pragma once

#include "io/io.h"

#define GPIO_CONSUMER "bmsd"

struct line;

/* The offset of the wanted line on the chip at that path; -ENOENT if it is not there. */
int line_find(const char *chip_path, const struct gpio_settings *settings);

int line_request(const char *chip_path, unsigned offset, const struct gpio_settings *settings,
                 enum gpio_use use, struct line **ret);
void line_release(struct line *line);
int line_set(struct line *line, bool active);
int line_get(struct line *line);
int line_edge_fd(struct line *line);
int line_consume_edges(struct line *line);
