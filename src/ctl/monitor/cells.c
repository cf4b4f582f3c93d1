/* The cells as bars, as numbers, or as one character each, whichever the room allows. */
#include <math.h>

#include "base/units.h"
#include "client/explain.h"
#include "client/fields.h"
#include "ctl/monitor/monitor.h"

#define NUMBER_WIDTH 13 /* "288 3.301 ▲* " */
#define NARROWEST_BAR 6
#define WIDEST_COLUMN 60
#define STRIP_MARGIN 5
/* So that a millivolt of noise does not look like imbalance. */
#define SMALLEST_SCALE_V 0.05

struct cells {
        const json_t *status;
        int count;
        struct range range;
        double empty_v, full_v; /* the ends of a bar */
};

static int divide_up(int dividend, int divisor) {
        return (dividend + divisor - 1) / divisor;
}

static double voltage_of(const struct cells *cells, int index) {
        return number_of(field_item(cells->status, "cell_voltages", (size_t) index));
}

static double fraction_of(const struct cells *cells, int index) {
        return (voltage_of(cells, index) - cells->empty_v) / (cells->full_v - cells->empty_v);
}

static bool is_balancing(const struct cells *cells, int index) {
        return json_is_true(field_item(cells->status, "balancing", (size_t) index));
}

static enum style style_of(const struct cells *cells, int index) {
        if ((size_t) index + 1 == cells->range.highest_at)
                return STYLE_HIGHEST;
        return (size_t) index + 1 == cells->range.lowest_at ? STYLE_LOWEST : STYLE_BAR;
}

static const char *mark_of(enum style style) {
        if (style == STYLE_HIGHEST)
                return screen_glyph("▲", "^");
        return style == STYLE_LOWEST ? screen_glyph("▼", "v") : " ";
}

static void draw_heading(const struct cells *cells, int row) {
        const struct range *range = &cells->range;
        int at = screen_print(row, 1, STYLE_STRONG, "%d cells  ", cells->count);

        if (!range->highest_at) {
                screen_print(row, at, STYLE_FAULT, "no readings");
                return;
        }
        at = screen_print(row, at, STYLE_HIGHEST, "%s %zu: %.3f V  ", mark_of(STYLE_HIGHEST),
                          range->highest_at, range->highest);
        at = screen_print(row, at, STYLE_LOWEST, "%s %zu: %.3f V  ", mark_of(STYLE_LOWEST), range->lowest_at,
                          range->lowest);
        at = screen_print(row, at, STYLE_PLAIN, "%.0f mV apart  ", 1000 * (range->highest - range->lowest));
        at = screen_print(row, at, STYLE_BALANCING, "*");
        screen_print(row, at, STYLE_FAINT, " balancing");
}

static int draw_grid(const struct cells *cells, int top, int columns, int width) {
        int rows = divide_up(cells->count, columns), bar = width - NUMBER_WIDTH - 1;

        for (int i = 0; i < cells->count; i++) {
                enum style style = style_of(cells, i);
                int row = top + i % rows,
                    at = screen_print(row, i / rows * width, STYLE_FAINT, "%4d ", i + 1);

                at = screen_print(row, at, style == STYLE_BAR ? STYLE_PLAIN : style, "%5s%s",
                                  phrase_number(voltage_of(cells, i), 3, "").text, mark_of(style));
                at = screen_print(row, at, STYLE_BALANCING, "%s", is_balancing(cells, i) ? "*" : " ");
                if (bar >= NARROWEST_BAR)
                        screen_bar(row, at + 1, style, bar, fraction_of(cells, i));
        }
        return rows;
}

static int draw_strips(const struct cells *cells, int top, int rows) {
        static const char *const blocks[] = { "▁", "▂", "▃", "▄", "▅", "▆", "▇" };
        static const char *const digits[] = { "1", "2", "3", "4", "5", "6", "7" };
        int per_strip = (screen_columns() - STRIP_MARGIN) / 8 * 8,
            strips = divide_up(cells->count, per_strip);
        /* Marks go beneath their cells if there is room, and otherwise in their place. */
        int height = 2 * strips <= rows ? 2 : 1;

        for (int i = 0; i < cells->count && i / per_strip < rows; i++) {
                int row = top + i / per_strip * height, column = STRIP_MARGIN + i % per_strip;
                double fraction = fraction_of(cells, i);
                enum style style = style_of(cells, i);

                if (i % per_strip == 0)
                        screen_print(row, 0, STYLE_FAINT, "%4d", i + 1);
                if (isnan(fraction)) {
                        screen_print(row, column, STYLE_FAULT, "?");
                } else {
                        long level = lround(6 * clamp(fraction, 0, 1));

                        screen_print(row, column, style, "%s", screen_glyph(blocks[level], digits[level]));
                }
                if (style != STYLE_BAR)
                        screen_print(row + height - 1, column, style, "%s", mark_of(style));
                else if (is_balancing(cells, i))
                        screen_print(row + height - 1, column, STYLE_BALANCING, "*");
        }
        return strips * height < rows ? strips * height : rows;
}

int monitor_draw_cells(const json_t *status, int top, int rows) {
        struct cells cells = { status, (int) field_count(status, "cell_voltages"),
                               field_range(status, "cell_voltages"), 0, 0 };
        double middle_v = (cells.range.highest + cells.range.lowest) / 2;
        double scale_v = fmax(SMALLEST_SCALE_V, 1.25 * (cells.range.highest - cells.range.lowest));

        if (rows < 1)
                return 0;
        cells.empty_v = middle_v - scale_v / 2;
        cells.full_v = middle_v + scale_v / 2;
        draw_heading(&cells, top);
        if (rows < 2 || cells.count == 0)
                return 1;

        int columns = divide_up(cells.count, rows - 1);
        if (columns < screen_columns() / 40 && cells.count > 8)
                columns = screen_columns() / 40;

        int width = screen_columns() / columns;
        if (width < NUMBER_WIDTH)
                return 1 + draw_strips(&cells, top + 1, rows - 1);
        return 1 + draw_grid(&cells, top + 1, columns, width < WIDEST_COLUMN ? width : WIDEST_COLUMN);
}
