/* A stretch of the history, or a trip's black box, thinned for a chart. */
#pragma once

#include "web/reader.h"

#define HISTORY_POINTS 600
#define HISTORY_MAP_COLUMNS 240
#define HISTORY_LONGEST_MS (INT64_C(366) * 24 * 3600 * 1000)

struct history_query {
        int64_t span_ms;
        int64_t to_ms;        /* 0 for the present */
        int64_t trip;         /* if not 0, that trip's black box in place of the span */
        unsigned cell;        /* to follow beside the lowest and the highest, or 0 */
        unsigned map_columns; /* about how many the cell map has at most; 0 for no map */
};

/* Returns, for the caller to own: source, from_ms, to_ms, step_ms, the lists of series_write(), the trips
 * in that time, and if it was asked for, cell_map. */
json_t *history_series(struct reader *reader, const struct history_query *query);
