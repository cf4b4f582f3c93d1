/* Read-only queries on history.db, each on a connection of its own, so any thread may make one. */
#pragma once

#include <jansson.h>
#include <stdint.h>

#define HISTORY_POINTS 600
#define HISTORY_TRIPS 50
#define HISTORY_LONGEST_MS (INT64_C(366) * 24 * 3600 * 1000)
/* A reader keeps bmsd from emptying its write-ahead log, so none may stay for long. */
#define HISTORY_PATIENCE_S 10

struct history_query {
        int64_t span_ms;
        int64_t to_ms;  /* 0 for the present */
        int64_t trip;   /* if not 0, that trip's black box in place of the span */
        unsigned cell;  /* to follow beside the lowest and the highest, or 0 */
        unsigned cells; /* how many the pack has, by which the cost is judged */
};

/* These return an object for the caller to own. On failure it has only "error", in words for a user. */

/* from_ms, to_ms, step_ms, and rows that begin with their time:
 *   pack          voltage, current, soc
 *   cells         lowest, highest, the chosen one
 *   temperatures  lowest, highest */
json_t *history_series(const char *path, const struct history_query *query);

/* trips: the latest, newest first, each with trip, time_ms and faults. */
json_t *history_trips(const char *path);
