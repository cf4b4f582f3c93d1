/* A read-only connection to history.db for one request, so that any thread may make one. */
#pragma once

#include <jansson.h>

#include "store/database.h"

/* A reader keeps bmsd from emptying its write-ahead log, so none may stay for long. */
#define READER_PATIENCE_S 10

/* After a failure every call does nothing, and reader_finish() reports it. */
struct reader {
        sqlite3 *db;
        int64_t deadline_us;
        int result;  /* the first that was not SQLITE_OK */
        int version; /* of the schema */
};

void reader_open(struct reader *reader, const char *path);

/* Closes it, and takes over the answer. Returns that for the caller to own, or after a failure an object
 * that has only "error", in words for a user. */
json_t *reader_finish(struct reader *reader, json_t *answer);

/* Each row becomes an object, keyed by the names of the columns. The statement's parameters are ?1 to ?3. */
json_t *reader_rows(struct reader *reader, const char *sql, int64_t first, int64_t second, int64_t third);

/* The first column of the first row, or 0 if there is none. */
int64_t reader_integer(struct reader *reader, const char *sql, int64_t first, int64_t second, int64_t third);

/* The host's time, or that of the newest scan: a simulated pack's clock can run ahead. */
int64_t reader_present_ms(struct reader *reader);
