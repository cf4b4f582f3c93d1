/* Opening history.db and bringing its schema up to date. */
#pragma once

#include <sqlite3.h>

#include "util/cleanup.h"

#define DATABASE_PROBLEM_MAX 160

/* sql/, in order; the schema's version is how many have been applied. */
extern const unsigned char *const migrations[];
extern const int migration_count;

/* Returns NULL and says why if it cannot. A database from a newer bmsd is left untouched. */
sqlite3 *database_open(const char *path, char problem[DATABASE_PROBLEM_MAX]);

/* These return an SQLite result code, SQLITE_OK for success. */
int database_exec(sqlite3 *db, const char *sql);
/* Runs a bound statement that returns no rows, and makes it ready for the next values. */
int statement_run(sqlite3_stmt *statement);

static inline void statement_finalizep(sqlite3_stmt **statement) {
        sqlite3_finalize(*statement);
}

#define STATEMENT CLEANUP(statement_finalizep) sqlite3_stmt
