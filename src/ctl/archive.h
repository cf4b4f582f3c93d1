/* history.db, read only, with rows as JSON. It needs no daemon. */
#pragma once

#include <jansson.h>
#include <limits.h>

#include "store/database.h"

struct archive {
        sqlite3 *db;
        char path[PATH_MAX];
        char problem[PATH_MAX + 256]; /* the first failure, with its cure; empty while there is none */
};

/* The values of ?1 to ?3, and of ?4. */
struct query_values {
        int64_t numbers[3];
        const char *text;
};

/* Call archive_done() either way. */
int archive_open(struct archive *archive, const char *state_dir);
void archive_done(struct archive *archive);

/* The caller owns what these return. A failure gives no rows, and sets the problem. */

/* An array with an object for each row, keyed by the columns' names. */
json_t *archive_rows(struct archive *archive, const char *sql, struct query_values values);
/* The first row, or NULL. */
json_t *archive_row(struct archive *archive, const char *sql, struct query_values values);

/* The newest, oldest first, in the form of client_get_events(). */
json_t *archive_events(struct archive *archive, unsigned count);

int64_t field_integer(const json_t *row, const char *key);
