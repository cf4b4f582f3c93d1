/* The parts of bmsctl history. */
#pragma once

#include "base/units.h"
#include "store/database.h"

/* The columns of every query. A full-rate reading is its own minimum and maximum. */
enum history_column {
        HISTORY_TIME_MS,
        HISTORY_TIME,
        HISTORY_NUMBER, /* of the cell or sensor; 0 for the pack */
        HISTORY_MIN,
        HISTORY_MEAN,
        HISTORY_MAX
};

struct history_quantity {
        const char *name; /* on the command line */
        const char *view, *column;
        const char *subject; /* the column that numbers them, or NULL */
        const char *unit;
        int decimals;
};

struct history_query {
        const struct history_quantity *quantity;
        const char *resolution;
        bool summarised;
        int64_t from_ms, to_ms;
        sqlite3_stmt *rows; /* in order of time */
};

/* Reads "now", a time ago such as "90m", or a date such as "2026-03-01 14:30", local unless it ends in Z. */
bool history_parse_time(const char *text, int64_t now_ms, int64_t *ret_ms);
/* Reads "1,5-8" and sets those of chosen, which counts from 1. */
bool history_parse_numbers(const char *text, bool chosen[MAX_CELLS + 1]);

/* These step through the rows, and return how many there were. */
size_t history_print_csv(const struct history_query *query);
size_t history_print_json(const struct history_query *query);
size_t history_plot(const struct history_query *query);
