/* Rows are printed as they come, since a range may hold millions. The names are the views' own. */
#include <stdio.h>

#include "ctl/history/history.h"

static const char *prefix(const struct history_query *query, int column) {
        static const char *const prefixes[] = { "min_", "mean_", "max_" };

        return query->summarised ? prefixes[column - HISTORY_MIN] : "";
}

static bool is_shown(const struct history_query *query, int column) {
        return query->summarised || column == HISTORY_MEAN;
}

static void print_value(const struct history_query *query, int column, const char *unknown) {
        if (sqlite3_column_type(query->rows, column) == SQLITE_NULL)
                fputs(unknown, stdout);
        else
                printf("%.*f", query->quantity->decimals, sqlite3_column_double(query->rows, column));
}

static const char *time_text(sqlite3_stmt *rows) {
        const unsigned char *text = sqlite3_column_text(rows, HISTORY_TIME);

        return text ? (const char *) text : "";
}

size_t history_print_csv(const struct history_query *query) {
        const char *subject = query->quantity->subject;
        size_t count = 0;

        fputs("time_ms,time", stdout);
        if (subject)
                printf(",%s", subject);
        for (int column = HISTORY_MIN; column <= HISTORY_MAX; column++)
                if (is_shown(query, column))
                        printf(",%s%s", prefix(query, column), query->quantity->column);
        putchar('\n');
        for (; sqlite3_step(query->rows) == SQLITE_ROW; count++) {
                printf("%lld,%s", sqlite3_column_int64(query->rows, HISTORY_TIME_MS), time_text(query->rows));
                if (subject)
                        printf(",%d", sqlite3_column_int(query->rows, HISTORY_NUMBER));
                for (int column = HISTORY_MIN; column <= HISTORY_MAX; column++)
                        if (is_shown(query, column)) {
                                putchar(',');
                                print_value(query, column, "");
                        }
                putchar('\n');
        }
        return count;
}

size_t history_print_json(const struct history_query *query) {
        const char *subject = query->quantity->subject;
        size_t count = 0;

        putchar('[');
        for (; sqlite3_step(query->rows) == SQLITE_ROW; count++) {
                printf("%s\n  {\"time_ms\": %lld, \"time\": \"%s\"", count > 0 ? "," : "",
                       sqlite3_column_int64(query->rows, HISTORY_TIME_MS), time_text(query->rows));
                if (subject)
                        printf(", \"%s\": %d", subject, sqlite3_column_int(query->rows, HISTORY_NUMBER));
                for (int column = HISTORY_MIN; column <= HISTORY_MAX; column++)
                        if (is_shown(query, column)) {
                                printf(", \"%s%s\": ", prefix(query, column), query->quantity->column);
                                print_value(query, column, "null");
                        }
                putchar('}');
        }
        puts(count > 0 ? "\n]" : "]");
        return count;
}
