#include "store/readings.h"

#include "store/packing.h"

enum column {
        TIME_MS,
        SCANS,
        BASE,
        FIRST_STATISTIC
};

/* The columns of each statistic. */
enum offset {
        VOLTAGE,
        CURRENT,
        SOC,
        CELLS,
        SENSORS,
        COLUMNS_PER_STATISTIC
};

#define SELECT_SCANS "SELECT time_ms, 1, base, voltage_mv, current_ma, soc_cpct, cells, sensors FROM "
#define SELECT_SUMMARIES                                                                                     \
        "SELECT time_ms, scans, base, mean_mv, mean_ma, mean_cpct, mean_cells, mean_sensors, "               \
        "min_mv, min_ma, min_cpct, min_cells, min_sensors, "                                                 \
        "max_mv, max_ma, max_cpct, max_cells, max_sensors FROM "
#define IN_RANGE " WHERE time_ms BETWEEN ?1 AND ?2"

static const struct source {
        const char *sql;
        bool is_summary;
} sources[] = {
        [READINGS_SCANS] = { .sql = SELECT_SCANS "scans" IN_RANGE " ORDER BY time_ms" },
        [READINGS_MINUTES] = { .sql = SELECT_SUMMARIES "minutes" IN_RANGE " ORDER BY time_ms",
                               .is_summary = true },
        [READINGS_HOURS] = { .sql = SELECT_SUMMARIES "hours" IN_RANGE " ORDER BY time_ms",
                             .is_summary = true },
        [READINGS_BLACK_BOXES] = { .sql = SELECT_SCANS "box_scans" IN_RANGE
                                                       " AND trip IN (SELECT id FROM trip_log" IN_RANGE
                                                       " AND ?3 IN (0, id)) ORDER BY trip, time_ms" },
};

static void unpack(sqlite3_stmt *row, int statistic, struct readings *ret) {
        int first = FIRST_STATISTIC + statistic * COLUMNS_PER_STATISTIC;
        int64_t base = sqlite3_column_int64(row, BASE);

        ret->voltage_v = packing_read_number(row, first + VOLTAGE, PACK_STEPS);
        ret->current_a = packing_read_number(row, first + CURRENT, PACK_STEPS);
        ret->soc_pct = packing_read_number(row, first + SOC, SOC_STEPS);
        ret->cells = packing_read_list(row, first + CELLS, ret->cell_v, MAX_CELLS, CELL_STEPS, base);
        ret->sensors = packing_read_list(row, first + SENSORS, ret->sensor_c, MAX_SENSORS, SENSOR_STEPS,
                                         SENSOR_BASE);
}

int readings_visit(sqlite3 *db, const struct readings_query *query,
                   void (*visit)(const struct readings_row *row, void *context), void *context) {
        const struct source *source = &sources[query->source];
        STATEMENT *select = NULL;
        struct readings mean, min, max;
        int r = statement_prepare(db, source->sql, &select);

        if (r != SQLITE_OK)
                return r;
        sqlite3_bind_int64(select, 1, query->from_ms);
        sqlite3_bind_int64(select, 2, query->to_ms);
        if (query->source == READINGS_BLACK_BOXES)
                sqlite3_bind_int64(select, 3, query->trip);
        while (sqlite3_step(select) == SQLITE_ROW) {
                struct readings_row row = { .time_ms = sqlite3_column_int64(select, TIME_MS),
                                            .scans = sqlite3_column_int64(select, SCANS),
                                            .min = &mean,
                                            .mean = &mean,
                                            .max = &mean };

                unpack(select, 0, &mean);
                if (source->is_summary) {
                        unpack(select, 1, &min);
                        unpack(select, 2, &max);
                        row.min = &min;
                        row.max = &max;
                }
                visit(&row, context);
        }
        return sqlite3_reset(select);
}
