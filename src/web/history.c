#include "web/history.h"

#include "web/cell_map.h"
#include "web/records.h"
#include "web/series.h"

#define BLACK_BOX_REACH_MS 60000
#define BLACK_BOX_STEP_MS 50
/* A coarser tier is good enough if it gives a chart this many points. */
#define ENOUGH_POINTS (HISTORY_POINTS / 2)
/* No tier is asked for more rows. Only a history of many scans a second comes near it. */
#define MAX_ROWS 100000

struct tier {
        const char *name;
        enum readings_source source;
        int64_t period_ms;
        const char *first_sql, *count_sql;
};

#define TIER(name, source, period_ms, view)                                                                  \
        {                                                                                                    \
                name, source, period_ms,                                                                     \
                        "SELECT time_ms FROM " view                                                          \
                        " WHERE time_ms BETWEEN ?1 AND ?2 ORDER BY time_ms LIMIT 1",                         \
                        "SELECT count(*) FROM (SELECT 1 FROM " view                                          \
                        " WHERE time_ms BETWEEN ?1 AND ?2 LIMIT ?3)"                                         \
        }

/* Finest first. */
static const struct tier tiers[] = {
        TIER("scans", READINGS_SCANS, 1000, "pack_history"),
        TIER("minutes", READINGS_MINUTES, MS_PER_MINUTE, "pack_history_minute"),
        TIER("hours", READINGS_HOURS, MS_PER_HOUR, "pack_history_hour"),
};

static const struct tier black_box = { .name = "black_box",
                                       .source = READINGS_BLACK_BOXES,
                                       .period_ms = BLACK_BOX_STEP_MS };

struct collectors {
        struct series *series;
        struct cell_map *map; /* may be NULL */
};

static void collect(const struct readings_row *row, void *context) {
        const struct collectors *collectors = context;

        series_add(collectors->series, row);
        if (collectors->map)
                cell_map_add(collectors->map, row);
}

static void collect_extremes(const struct readings_row *row, void *context) {
        const struct collectors *collectors = context;

        series_widen(collectors->series, row);
}

static void read_rows(struct reader *reader, struct readings_query rows, struct collectors *collectors) {
        if (reader->result == SQLITE_OK)
                reader->result = readings_visit(reader->db, &rows, collect, collectors);
        if (reader->result != SQLITE_OK || rows.source != READINGS_SCANS)
                return;
        /* The summaries count every scan, but this tier has only one in each history.interval_ms, and may
         * have missed the peak that caused a trip. */
        rows.source = READINGS_BLACK_BOXES;
        reader->result = readings_visit(reader->db, &rows, collect_extremes, collectors);
}

/* Whole periods of the tier, and as few as give no more than that many steps. */
static struct grid grid_of(const struct tier *tier, int64_t from_ms, int64_t to_ms, int64_t steps) {
        int64_t periods = (to_ms - from_ms - 1) / steps / tier->period_ms + 1;

        return grid_over(from_ms, to_ms, periods * tier->period_ms);
}

static json_t *read_series(struct reader *reader, const struct tier *tier, const struct history_query *query,
                           int64_t from_ms, int64_t to_ms) {
        struct grid grid = query->trip ? grid_over(from_ms, to_ms, tier->period_ms)
                                       : grid_of(tier, from_ms, to_ms, HISTORY_POINTS);
        CLEANUP(series_freep) struct series *series = series_new(grid, query->cell);
        CLEANUP(cell_map_freep) struct cell_map *map = NULL;

        if (query->map_columns > 0)
                map = cell_map_new(grid_of(tier, from_ms, to_ms, query->map_columns));
        if (!series || (query->map_columns > 0 && !map)) {
                reader->result = SQLITE_NOMEM;
                return NULL;
        }
        read_rows(reader, (struct readings_query){ tier->source, from_ms, to_ms, query->trip },
                  &(struct collectors){ series, map });

        json_t *answer = json_pack("{ss sI sI sI}", "source", tier->name, "from_ms", (json_int_t) from_ms,
                                   "to_ms", (json_int_t) to_ms, "step_ms", (json_int_t) grid.step_ms);
        series_write(series, answer);
        json_object_set_new(answer, "trips", records_trips_between(reader, from_ms, to_ms, grid.step_ms));
        if (map)
                json_object_set_new(answer, "cell_map", cell_map_to_json(map));
        return answer;
}

static bool coarser_is_better(struct reader *reader, const struct tier *finer, const struct tier *coarser,
                              int64_t from_ms, int64_t to_ms) {
        int64_t coarser_first_ms = reader_integer(reader, coarser->first_sql, from_ms, to_ms, 0);

        if (coarser_first_ms == 0)
                return false;
        if ((to_ms - from_ms) / coarser->period_ms >= ENOUGH_POINTS)
                return true;

        int64_t finer_first_ms = reader_integer(reader, finer->first_sql, from_ms, to_ms, 0);
        bool pruned = finer_first_ms == 0 || finer_first_ms > coarser_first_ms + coarser->period_ms;
        if (pruned)
                return true;
        return reader_integer(reader, finer->count_sql, from_ms, to_ms, MAX_ROWS) == MAX_ROWS;
}

static const struct tier *choose_tier(struct reader *reader, int64_t from_ms, int64_t to_ms) {
        const struct tier *chosen = &tiers[0];

        for (size_t next = 1; next < COUNT_OF(tiers); next++)
                if (coarser_is_better(reader, chosen, &tiers[next], from_ms, to_ms))
                        chosen = &tiers[next];
        return chosen;
}

json_t *history_series(struct reader *reader, const struct history_query *query) {
        if (query->trip) {
                int64_t trip_ms = reader_integer(reader, "SELECT time_ms FROM trips WHERE trip = ?1",
                                                 query->trip, 0, 0);

                return read_series(reader, &black_box, query, trip_ms - BLACK_BOX_REACH_MS,
                                   trip_ms + BLACK_BOX_REACH_MS);
        }

        int64_t to_ms = query->to_ms ? query->to_ms : reader_present_ms(reader);
        int64_t from_ms = to_ms - query->span_ms;
        return read_series(reader, choose_tier(reader, from_ms, to_ms), query, from_ms, to_ms);
}
