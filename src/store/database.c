#include "store/database.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/units.h"

#define BUSY_TIMEOUT_MS 1000
#define MAX_LOG_BYTES 16000000
#define MAX_SET_ASIDE 100

int database_exec(sqlite3 *db, const char *sql) {
        return sqlite3_exec(db, sql, NULL, NULL, NULL);
}

int statement_prepare(sqlite3 *db, const char *sql, sqlite3_stmt **ret) {
        return sqlite3_prepare_v2(db, sql, -1, ret, NULL);
}

int statement_run(sqlite3_stmt *statement) {
        sqlite3_step(statement);

        int r = sqlite3_reset(statement);
        sqlite3_clear_bindings(statement);
        return r;
}

int statement_read(sqlite3_stmt *statement, int64_t *ret) {
        if (sqlite3_step(statement) == SQLITE_ROW)
                *ret = sqlite3_column_int64(statement, 0);
        return sqlite3_reset(statement);
}

static int read_version(sqlite3 *db, int64_t *ret) {
        STATEMENT *query = NULL;
        int r = statement_prepare(db, "PRAGMA user_version", &query);

        return r == SQLITE_OK ? statement_read(query, ret) : r;
}

/* All or nothing: a migration that fails leaves the old schema whole. */
static int migrate(sqlite3 *db, struct schema schema, int64_t version) {
        char stamp[64];
        int r = database_exec(db, "BEGIN IMMEDIATE");

        for (; r == SQLITE_OK && version < schema.version; version++)
                r = database_exec(db, (const char *) schema.migrations[version].bytes);
        snprintf(stamp, sizeof(stamp), "PRAGMA user_version = %d; COMMIT", schema.version);
        return r == SQLITE_OK ? database_exec(db, stamp) : r;
}

/* A commit rewrites a page or two of each table, so small pages spare the card. So does not zeroing the
 * deleted ones, which Debian's SQLite does unless told, and a log of some hours: a page that is freed and
 * used again within it reaches the database once. */
static int configure(sqlite3 *db) {
        return database_exec(db, "PRAGMA page_size = 1024; PRAGMA secure_delete = OFF; "
                                 "PRAGMA synchronous = FULL; "
                                 "PRAGMA cache_size = -128; PRAGMA temp_store = MEMORY; "
                                 "PRAGMA wal_autocheckpoint = 8000; PRAGMA journal_size_limit = 10000000");
}

static int begin_log(sqlite3 *db) {
        return database_exec(db, "PRAGMA journal_mode = WAL");
}

int database_open(const char *path, struct schema schema, sqlite3 **ret, char problem[DATABASE_PROBLEM_MAX]) {
        sqlite3 *db = NULL;
        int64_t version = 0;
        /* A member of the group cannot create the WAL's files, and needs them to read. */
        int keep_wal = 1;
        int r = sqlite3_open_v2(path, &db, SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_NOMUTEX,
                                NULL);

        if (r == SQLITE_OK) {
                sqlite3_busy_timeout(db, BUSY_TIMEOUT_MS);
                sqlite3_file_control(db, "main", SQLITE_FCNTL_PERSIST_WAL, &keep_wal);
                r = read_version(db, &version);
        }

        bool is_known = version >= 0 && version <= schema.version;
        if (r == SQLITE_OK && !is_known) {
                snprintf(problem, DATABASE_PROBLEM_MAX,
                         "it has schema version %d, and this bmsd knows up to %d; upgrade bmsd, or move the "
                         "file away",
                         (int) version, schema.version);
                database_abandon(db);
                return SQLITE_CANTOPEN;
        }
        if (r == SQLITE_OK)
                r = configure(db);
        if (r == SQLITE_OK) {
                r = begin_log(db);
                /* A reader of the stopped history delays the log, but must not hide the saved state. */
                if (r == SQLITE_BUSY)
                        r = SQLITE_OK;
        }
        if (r == SQLITE_OK && version < schema.version)
                r = migrate(db, schema, version);
        if (r == SQLITE_OK) {
                *ret = db;
                return r;
        }
        snprintf(problem, DATABASE_PROBLEM_MAX, "%s", sqlite3_errmsg(db));
        database_abandon(db);
        return r;
}

/* A member of the group needs a log's files to read, and cannot create them, while any writer that closes the
 * database last deletes them. Without a log it needs none. If a reader is in the way, the log stays. */
void database_close(sqlite3 *db) {
        int keep_wal = 0;

        if (!db)
                return;
        sqlite3_busy_timeout(db, 0);
        sqlite3_file_control(db, "main", SQLITE_FCNTL_PERSIST_WAL, &keep_wal);
        database_exec(db, "PRAGMA journal_mode = DELETE");
        keep_wal = 1;
        sqlite3_file_control(db, "main", SQLITE_FCNTL_PERSIST_WAL, &keep_wal);
        sqlite3_close(db);
}

void database_abandon(sqlite3 *db) {
        if (db)
                sqlite3_db_config(db, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL);
        sqlite3_close(db);
}

int database_set_aside(const char *path) {
        /* The database goes last: after a crash in between, it is found corrupt again. */
        static const char *const suffixes[] = { "-shm", "-wal", "-journal", "" };
        char from[PATH_MAX], to[PATH_MAX];

        for (int number = 1; number <= MAX_SET_ASIDE; number++) {
                snprintf(to, sizeof(to), "%s.corrupt-%d", path, number);
                if (access(to, F_OK) == 0)
                        continue;
                for (size_t i = 0; i < COUNT_OF(suffixes); i++) {
                        snprintf(from, sizeof(from), "%s%s", path, suffixes[i]);
                        snprintf(to, sizeof(to), "%s.corrupt-%d%s", path, number, suffixes[i]);
                        if (rename(from, to) < 0 && errno != ENOENT)
                                return -errno;
                }
                return number;
        }
        return -EEXIST;
}

bool database_has_moved(sqlite3 *db) {
        int moved = false;

        sqlite3_file_control(db, "main", SQLITE_FCNTL_HAS_MOVED, &moved);
        return moved;
}

int database_limit_log(sqlite3 *db) {
        struct stat status;
        int r = begin_log(db);

        if (r != SQLITE_OK)
                return r;
        if (stat(sqlite3_filename_wal(sqlite3_db_filename(db, "main")), &status) < 0 ||
            status.st_size <= MAX_LOG_BYTES)
                return SQLITE_OK;
        return sqlite3_wal_checkpoint_v2(db, "main", SQLITE_CHECKPOINT_TRUNCATE, NULL, NULL);
}
