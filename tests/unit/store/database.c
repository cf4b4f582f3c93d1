#include "store/database.h"

#include "unit.h"

#define SQL(text)                                                                                            \
        { .bytes = (const unsigned char *) (text) }

static int64_t number_from(sqlite3 *db, const char *sql) {
        STATEMENT *query = NULL;
        int64_t number = -1;

        ck_assert_int_eq(statement_prepare(db, sql, &query), SQLITE_OK);
        ck_assert_int_eq(statement_read(query, &number), SQLITE_OK);
        return number;
}

static sqlite3 *open_as(const char *path, const struct embedded_file *steps, int version) {
        char problem[DATABASE_PROBLEM_MAX] = "";
        sqlite3 *db = NULL;

        ck_assert_msg(database_open(path, (struct schema){ steps, version }, &db, problem) == SQLITE_OK, "%s",
                      problem);
        return db;
}

static const char *database_with_a_row(void) {
        const char *path = scratch_path("history.db");
        sqlite3 *db = open_as(path, migrations, 1);

        ck_assert_int_eq(database_exec(db, "INSERT INTO saved VALUES ('soc_pct', 0, 83)"), SQLITE_OK);
        sqlite3_close(db);
        return path;
}

TEST(only_the_missing_migrations_are_applied_and_the_rows_are_kept) {
        const struct embedded_file steps[] = { migrations[0], SQL("UPDATE saved SET value = value + 1"),
                                               SQL("UPDATE saved SET value = value * 2") };
        const char *path = database_with_a_row();

        for (int opening = 0; opening < 2; opening++) {
                sqlite3 *db = open_as(path, steps, 3);

                ck_assert_int_eq(number_from(db, "PRAGMA user_version"), 3);
                ck_assert_int_eq(number_from(db, "SELECT value FROM saved"), 168);
                sqlite3_close(db);
        }
}

TEST(a_migration_that_fails_undoes_those_before_it) {
        const struct embedded_file steps[] = { migrations[0], SQL("DELETE FROM saved"),
                                               SQL("DROP TABLE absent") };
        const char *path = database_with_a_row();
        char problem[DATABASE_PROBLEM_MAX];
        sqlite3 *db = NULL;

        ck_assert_int_ne(database_open(path, (struct schema){ steps, 3 }, &db, problem), SQLITE_OK);
        ck_assert_ptr_nonnull(strstr(problem, "absent"));
        db = open_as(path, steps, 1);
        ck_assert_int_eq(number_from(db, "SELECT value FROM saved"), 83);
        sqlite3_close(db);
}
