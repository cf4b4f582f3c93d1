#include "store/database.h"

#include <stdio.h>

#define BUSY_TIMEOUT_MS 1000

int database_exec(sqlite3 *db, const char *sql) {
        return sqlite3_exec(db, sql, NULL, NULL, NULL);
}

int statement_run(sqlite3_stmt *statement) {
        sqlite3_step(statement);

        int r = sqlite3_reset(statement);
        sqlite3_clear_bindings(statement);
        return r;
}

static int read_version(sqlite3 *db, int *ret) {
        STATEMENT *query = NULL;
        int r = sqlite3_prepare_v2(db, "PRAGMA user_version", -1, &query, NULL);

        if (r == SQLITE_OK && sqlite3_step(query) != SQLITE_ROW)
                return sqlite3_errcode(db);
        if (r == SQLITE_OK)
                *ret = sqlite3_column_int(query, 0);
        return r;
}

/* All or nothing: a migration that fails leaves the old schema whole. */
static int migrate(sqlite3 *db, int version) {
        char stamp[64];
        int r = database_exec(db, "BEGIN IMMEDIATE");

        for (; r == SQLITE_OK && version < migration_count; version++)
                r = database_exec(db, (const char *) migrations[version]);
        snprintf(stamp, sizeof(stamp), "PRAGMA user_version = %d; COMMIT", migration_count);
        return r == SQLITE_OK ? database_exec(db, stamp) : r;
}

static int prepare(sqlite3 *db, int version) {
        /* A member of the group cannot create the WAL's files, and needs them to read. */
        int keep_wal = 1;
        int r = database_exec(db, "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA cache_size = "
                                  "-256; PRAGMA journal_size_limit = 4194304");

        sqlite3_file_control(db, "main", SQLITE_FCNTL_PERSIST_WAL, &keep_wal);
        return r == SQLITE_OK && version < migration_count ? migrate(db, version) : r;
}

sqlite3 *database_open(const char *path, char problem[DATABASE_PROBLEM_MAX]) {
        sqlite3 *db = NULL;
        int version = 0;
        int r = sqlite3_open_v2(path, &db, SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_NOMUTEX,
                                NULL);

        if (r == SQLITE_OK)
                r = sqlite3_busy_timeout(db, BUSY_TIMEOUT_MS);
        if (r == SQLITE_OK)
                r = read_version(db, &version);
        if (r == SQLITE_OK && (version < 0 || version > migration_count)) {
                snprintf(problem, DATABASE_PROBLEM_MAX,
                         "it has schema version %d, and this bmsd knows up to %d; upgrade bmsd, or move the "
                         "file away",
                         version, migration_count);
                sqlite3_db_config(db, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL);
        } else if (r == SQLITE_OK && prepare(db, version) == SQLITE_OK) {
                return db;
        } else {
                snprintf(problem, DATABASE_PROBLEM_MAX, "%s", sqlite3_errmsg(db));
        }
        sqlite3_close(db);
        return NULL;
}
