/* The event log in the database. Calls return an SQLite result code. */
#pragma once

#include "store/database.h"
#include "store/record.h"

int events_write(sqlite3 *db, const struct event *event);

/* Calls visit for each of the newest events, oldest first. */
int events_read(sqlite3 *db, unsigned max_count, void (*visit)(const struct event *event, void *context),
                void *context);
