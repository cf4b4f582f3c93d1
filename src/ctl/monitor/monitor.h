/* bmsctl monitor: the parts of the screen. */
#pragma once

#include <stdbool.h>

#include "base/cleanup.h"
#include "client/watch.h"

enum style {
        STYLE_PLAIN,
        STYLE_STRONG,
        STYLE_FAINT,
        STYLE_TITLE,
        STYLE_GOOD,
        STYLE_WARNING,
        STYLE_FAULT,
        STYLE_BAR,
        STYLE_HIGHEST,
        STYLE_LOWEST,
        STYLE_BALANCING,
        STYLE_COUNT,
};

/* screen.c: the only file that knows curses. */

enum screen_input {
        INPUT_NONE,
        INPUT_OTHER,
        INPUT_QUIT,
};

/* False if the terminal's type is unknown. */
bool screen_open(void);
void screen_close(void);
void screen_follow_resize(void);
enum screen_input screen_read_key(void);

int screen_rows(void);
int screen_columns(void);
void screen_erase(void);
void screen_show(void);

/* The first of the two if the locale is UTF-8. */
const char *screen_glyph(const char *unicode, const char *ascii);

/* These clip at the edge, and return the column after what they drew. */
int screen_print(int row, int column, enum style style, const char *format, ...) PRINTF_LIKE(4);
int screen_bar(int row, int column, enum style style, int width, double fraction);

/* cells.c: draws in the most detailed form that fits, and returns how many rows that took. */
int monitor_draw_cells(const json_t *status, int top, int rows);

/* view.c */
void monitor_draw(const struct watch *watch);
