/* Opening history.db, bringing its schema up to date, and looking after its files. */
#pragma once

#include <sqlite3.h>
#include <stdbool.h>
#include <stdint.h>

#include "base/cleanup.h"
#include "base/embedded.h"

#define DATABASE_PROBLEM_MAX 160

/* sql/, in order; the schema's version is how many have been applied. */
extern const struct embedded_file migrations[];
extern const size_t migrations_count;

struct schema {
        const struct embedded_file *migrations;
        int version;
};

#define CURRENT_SCHEMA ((struct schema){ migrations, (int) migrations_count })

/* Unless it says otherwise, whatever returns an int here returns an SQLite result code. */

/* Says why if it cannot. A database with a newer schema is left untouched. */
int database_open(const char *path, struct schema schema, sqlite3 **ret, char problem[DATABASE_PROBLEM_MAX]);
/* Leaves it as one file where it can. db may be NULL. */
void database_close(sqlite3 *db);
/* Closes it with no further write. */
void database_abandon(sqlite3 *db);

static inline bool database_is_corrupt(int result) {
        return result == SQLITE_CORRUPT || result == SQLITE_NOTADB;
}

/* Renames a closed database to PATH.corrupt-N. Returns N, or a negative errno. */
int database_set_aside(const char *path);

/* Whether the file has been deleted or renamed since it was opened. */
bool database_has_moved(sqlite3 *db);

/* Sees that there is a write-ahead log, and empties one that has grown too long. SQLITE_BUSY if a reader is
 * in the way. */
int database_limit_log(sqlite3 *db);

int database_exec(sqlite3 *db, const char *sql);
int statement_prepare(sqlite3 *db, const char *sql, sqlite3_stmt **ret);
/* Runs a bound statement that returns no rows, and makes it ready for the next values. */
int statement_run(sqlite3_stmt *statement);
/* The same for one that returns a number. *ret is left alone if there is no row. */
int statement_read(sqlite3_stmt *statement, int64_t *ret);

static inline void statement_finalizep(sqlite3_stmt **statement) {
        sqlite3_finalize(*statement);
}

#define STATEMENT CLEANUP(statement_finalizep) sqlite3_stmt
