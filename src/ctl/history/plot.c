/* A plot in plain ASCII: a band from the lowest reading to the highest, and a line for each mean. */
#include <math.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <time.h>
#include <unistd.h>

#include "ctl/history/history.h"

#define HEIGHT 16
#define LABEL_WIDTH 10
#define NARROWEST 40
#define WIDEST 240
#define DEFAULT_TERMINAL 80

static const char marks[] = "*o+x#@";
#define MAX_LINES (sizeof(marks) - 1)

struct mean {
        double sum;
        size_t count;
};

struct slice {
        double lowest, highest;
        struct mean all, lines[MAX_LINES];
};

struct plot {
        int width;
        int64_t from_ms, to_ms;
        double lowest, highest;
        unsigned line_count; /* beyond MAX_LINES, one line is drawn for them all */
        int numbers[MAX_LINES];
        struct slice slices[WIDEST];
};

static int plot_width(void) {
        struct winsize size = { 0 };
        int columns = DEFAULT_TERMINAL;

        if (ioctl(STDOUT_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0)
                columns = size.ws_col;
        return (int) clamp(columns - LABEL_WIDTH - 2, NARROWEST, WIDEST);
}

static unsigned line_of(struct plot *plot, int number) {
        unsigned line = 0;

        while (line < plot->line_count && line < MAX_LINES && plot->numbers[line] != number)
                line++;
        if (line < MAX_LINES)
                plot->numbers[line] = number;
        if (line == plot->line_count)
                plot->line_count++;
        return line;
}

static void add_row(struct plot *plot, sqlite3_stmt *row) {
        double share = (double) (sqlite3_column_int64(row, HISTORY_TIME_MS) - plot->from_ms) /
                       (double) (plot->to_ms - plot->from_ms + 1);
        struct slice *slice = &plot->slices[(int) clamp(share * plot->width, 0, plot->width - 1)];
        double mean = sqlite3_column_double(row, HISTORY_MEAN);
        unsigned line = line_of(plot, sqlite3_column_int(row, HISTORY_NUMBER));

        if (slice->all.count == 0)
                slice->lowest = slice->highest = NAN;
        slice->lowest = fmin(slice->lowest, sqlite3_column_double(row, HISTORY_MIN));
        slice->highest = fmax(slice->highest, sqlite3_column_double(row, HISTORY_MAX));
        plot->lowest = fmin(plot->lowest, slice->lowest);
        plot->highest = fmax(plot->highest, slice->highest);
        slice->all.sum += mean;
        slice->all.count++;
        if (line < MAX_LINES) {
                slice->lines[line].sum += mean;
                slice->lines[line].count++;
        }
}

static long level_of(const struct plot *plot, double value) {
        return lround((value - plot->lowest) / (plot->highest - plot->lowest) * (HEIGHT - 1));
}

static bool is_at(const struct plot *plot, struct mean mean, long level) {
        return mean.count > 0 && level_of(plot, mean.sum / (double) mean.count) == level;
}

static int mark_at(const struct plot *plot, const struct slice *slice, long level) {
        if (slice->all.count == 0)
                return ' ';
        if (level < level_of(plot, slice->lowest) || level > level_of(plot, slice->highest))
                return ' ';
        if (plot->line_count > MAX_LINES)
                return is_at(plot, slice->all, level) ? marks[0] : '.';
        for (unsigned line = 0; line < plot->line_count; line++)
                if (is_at(plot, slice->lines[line], level))
                        return marks[line];
        return '.';
}

static const char *local_time(int64_t time_ms, char text[32]) {
        time_t seconds = (time_t) (time_ms / 1000);
        struct tm local;

        if (!localtime_r(&seconds, &local))
                return "?";
        if (strftime(text, 32, "%F %T", &local) == 0)
                return "?";
        return text;
}

static void print_legend(const struct plot *plot, const struct history_quantity *quantity) {
        printf("%*s", LABEL_WIDTH + 1, "");
        if (quantity->subject && plot->line_count <= MAX_LINES)
                for (unsigned line = 0; line < plot->line_count; line++)
                        printf("%c %s %d   ", marks[line], quantity->subject, plot->numbers[line]);
        else
                printf("%c mean   ", marks[0]);
        puts(". lowest to highest");
}

static void draw(struct plot *plot, const struct history_query *query) {
        int decimals = query->quantity->decimals;
        /* Each level is at least one stored step, so that a flat reading still has a scale. */
        double missing = fmax(0, (HEIGHT - 1) * pow(10, -decimals) - (plot->highest - plot->lowest));
        const char *subject = query->quantity->subject ? query->quantity->subject : "pack";
        const char *resolution = query->summarised ? query->resolution : "full-rate";
        char from[32], to[32];

        printf("%s %s, %s records: lowest %.*f %s, highest %.*f %s\n", subject, query->quantity->column,
               resolution, decimals, plot->lowest, query->quantity->unit, decimals, plot->highest,
               query->quantity->unit);
        plot->highest += missing;
        for (int level = HEIGHT - 1; level >= 0; level--) {
                if (level % 3 == 0)
                        printf("%*.*f +", LABEL_WIDTH - 1, decimals,
                               plot->lowest + (plot->highest - plot->lowest) * level / (HEIGHT - 1));
                else
                        printf("%*s |", LABEL_WIDTH - 1, "");
                for (int i = 0; i < plot->width; i++)
                        putchar(mark_at(plot, &plot->slices[i], level));
                putchar('\n');
        }
        printf("%*s%-*s%20s\n", LABEL_WIDTH + 1, "", plot->width - 20, local_time(plot->from_ms, from),
               local_time(plot->to_ms, to));
        print_legend(plot, query->quantity);
}

size_t history_plot(const struct history_query *query) {
        struct plot plot = { .width = plot_width(),
                             .from_ms = query->from_ms,
                             .to_ms = query->to_ms,
                             .lowest = NAN,
                             .highest = NAN };
        size_t count = 0;

        while (sqlite3_step(query->rows) == SQLITE_ROW)
                if (sqlite3_column_type(query->rows, HISTORY_MEAN) != SQLITE_NULL) {
                        add_row(&plot, query->rows);
                        count++;
                }
        if (count > 0)
                draw(&plot, query);
        return count;
}
