#include "store/summary.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "store/packing.h"

enum statistic {
        MIN,
        MEAN,
        MAX,
        STATISTIC_COUNT
};

/* Counted from 0, as when reading. Each statistic has the pack's three numbers and then two lists. */
enum column {
        TIME_MS,
        SCANS,
        BASE,
        FIRST_STATISTIC
};

enum {
        CELLS_OFFSET = SUMMARY_FIRST_CELL,
        SENSORS_OFFSET,
        COLUMNS_PER_STATISTIC
};

static const double pack_steps[SUMMARY_FIRST_CELL] = { PACK_STEPS, PACK_STEPS, SOC_STEPS };

int summary_init(struct summary *summary, sqlite3 *db, const char *table, int64_t period_ms) {
        char load[80], save[120];

        summary->period_ms = period_ms;
        summary->start_ms = NEVER;
        snprintf(load, sizeof(load), "SELECT * FROM %s WHERE time_ms = ?", table);
        snprintf(save, sizeof(save), "REPLACE INTO %s VALUES (?,?,?, ?,?,?,?,?, ?,?,?,?,?, ?,?,?,?,?)",
                 table);

        int r = statement_prepare(db, load, &summary->load);
        return r == SQLITE_OK ? statement_prepare(db, save, &summary->save) : r;
}

void summary_done(struct summary *summary) {
        sqlite3_finalize(summary->load);
        sqlite3_finalize(summary->save);
}

static void tally_add(struct tally *tally, double value) {
        if (!isfinite(value))
                return;
        if (tally->count == 0 || value < tally->min)
                tally->min = value;
        if (tally->count == 0 || value > tally->max)
                tally->max = value;
        tally->sum += value;
        tally->count++;
}

static double tally_get(const struct tally *tally, enum statistic statistic) {
        if (tally->count == 0)
                return NAN;
        if (statistic == MEAN)
                return clamp(tally->sum / (double) tally->count, tally->min, tally->max);
        return statistic == MIN ? tally->min : tally->max;
}

static void take_row(struct summary *summary) {
        sqlite3_stmt *row = summary->load;
        int64_t base = sqlite3_column_int64(row, BASE);
        double values[STATISTIC_COUNT][SUMMARY_VALUES];

        summary->scans = sqlite3_column_int64(row, SCANS);
        for (int statistic = 0; statistic < STATISTIC_COUNT; statistic++) {
                int column = FIRST_STATISTIC + statistic * COLUMNS_PER_STATISTIC;
                double *list = values[statistic];

                for (int i = 0; i < SUMMARY_VALUES; i++)
                        list[i] = i < SUMMARY_FIRST_CELL ? packing_read_number(row, column + i, pack_steps[i])
                                                         : NAN;
                summary->shape.cells = packing_read_list(
                        row, column + CELLS_OFFSET, list + SUMMARY_FIRST_CELL, MAX_CELLS, CELL_STEPS, base);
                summary->shape.sensors =
                        packing_read_list(row, column + SENSORS_OFFSET, list + SUMMARY_FIRST_SENSOR,
                                          MAX_SENSORS, SENSOR_STEPS, SENSOR_BASE);
        }
        for (unsigned i = 0; i < SUMMARY_VALUES; i++)
                if (!isnan(values[MEAN][i]))
                        summary->tallies[i] =
                                (struct tally){ values[MIN][i], values[MAX][i],
                                                values[MEAN][i] * (double) summary->scans, summary->scans };
}

static int enter_period(struct summary *summary, int64_t start_ms) {
        int r = summary_save(summary);

        if (r != SQLITE_OK)
                return r;
        summary->start_ms = start_ms;
        summary->scans = 0;
        summary->shape = (struct record_shape){ 0 };
        memset(summary->tallies, 0, sizeof(summary->tallies));
        sqlite3_bind_int64(summary->load, 1, start_ms);
        if (sqlite3_step(summary->load) == SQLITE_ROW)
                take_row(summary);
        return sqlite3_reset(summary->load);
}

int summary_add(struct summary *summary, const struct record *record, struct record_shape shape) {
        const double pack[SUMMARY_FIRST_CELL] = { record->voltage_v, record->current_a, record->soc_pct };
        int64_t start_ms = period_start_ms(record->time_ms, summary->period_ms);
        int r = start_ms == summary->start_ms ? SQLITE_OK : enter_period(summary, start_ms);

        if (r != SQLITE_OK)
                return r;
        for (unsigned i = 0; i < SUMMARY_FIRST_CELL; i++)
                tally_add(&summary->tallies[i], pack[i]);
        for (unsigned i = 0; i < shape.cells; i++)
                tally_add(&summary->tallies[SUMMARY_FIRST_CELL + i], record->values[i].value);
        for (unsigned i = 0; i < shape.sensors; i++)
                tally_add(&summary->tallies[SUMMARY_FIRST_SENSOR + i], record->values[shape.cells + i].value);
        if (shape.cells > summary->shape.cells)
                summary->shape.cells = shape.cells;
        if (shape.sensors > summary->shape.sensors)
                summary->shape.sensors = shape.sensors;
        summary->scans++;
        summary->unsaved = true;
        return SQLITE_OK;
}

int summary_save(struct summary *summary) {
        sqlite3_stmt *save = summary->save;
        double values[SUMMARY_VALUES];
        int64_t base = 0;

        if (!summary->unsaved)
                return SQLITE_OK;
        for (enum statistic statistic = 0; statistic < STATISTIC_COUNT; statistic++) {
                int column = 1 + FIRST_STATISTIC + (int) statistic * COLUMNS_PER_STATISTIC;

                for (unsigned i = 0; i < SUMMARY_VALUES; i++)
                        values[i] = tally_get(&summary->tallies[i], statistic);
                if (statistic == MIN)
                        base = packing_cell_base(values + SUMMARY_FIRST_CELL, summary->shape.cells);
                for (int i = 0; i < SUMMARY_FIRST_CELL; i++)
                        packing_bind_number(save, column + i, values[i], pack_steps[i]);
                packing_bind_list(save, column + CELLS_OFFSET, values + SUMMARY_FIRST_CELL,
                                  summary->shape.cells, CELL_STEPS, base);
                packing_bind_list(save, column + SENSORS_OFFSET, values + SUMMARY_FIRST_SENSOR,
                                  summary->shape.sensors, SENSOR_STEPS, SENSOR_BASE);
        }
        sqlite3_bind_int64(save, 1 + TIME_MS, summary->start_ms);
        sqlite3_bind_int64(save, 1 + SCANS, summary->scans);
        sqlite3_bind_int64(save, 1 + BASE, base);
        summary->unsaved = false;
        return statement_run(save);
}
