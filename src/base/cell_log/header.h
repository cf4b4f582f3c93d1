/* Finds a log's header among its title lines, and chooses its columns. */
#pragma once

#include "base/cell_log/columns.h"
#include "base/cell_log/types.h"
#include "base/diagnostics.h"

struct log_column {
        bool present;
        bool mapped;    /* by the user */
        unsigned index; /* from 0 */
        struct column_match match;
        char name[FIELD_MAX];
};

struct log_header {
        char separator;
        unsigned line;   /* counted from 1; 0 if the log has only numbers */
        unsigned fields; /* how many a row may have */
        unsigned indent; /* the empty fields before its first, which rows of outer tables fill */
        unsigned first_row_line;
        struct log_column columns[LOG_QUANTITIES];
};

/* lines are all of the file's. mapping is that of struct cell_log_options. */
int log_header_find(const char *path, char *const *lines, size_t count, const char *mapping,
                    struct log_header *header, struct diagnostics *diagnostics);

/* Whether the time, current and voltage have bmsd's own names. */
bool log_header_is_own(const struct log_header *header);
