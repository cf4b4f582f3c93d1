/* The state that a restart keeps, as named rows. Calls return an SQLite result code. */
#pragma once

#include "store/database.h"
#include "store/record.h"

int saved_write(sqlite3 *db, const struct saved_state *state);

/* Whether the rows are whole, as far as SQLite can tell. */
int saved_check(sqlite3 *db);

/* Rows that this version does not know are passed over, and values are held to their range. */
int saved_read(sqlite3 *db, struct saved_state *state);
