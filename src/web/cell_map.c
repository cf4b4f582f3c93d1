#include "web/cell_map.h"

#include <math.h>
#include <stdlib.h>

struct column {
        unsigned cells;
        double sum_v[MAX_CELLS], scans[MAX_CELLS];
};

struct cell_map {
        struct grid grid;
        struct column columns[];
};

struct cell_map *cell_map_new(struct grid grid) {
        struct cell_map *map = calloc(1, sizeof(*map) + grid.steps * sizeof(struct column));

        if (map)
                map->grid = grid;
        return map;
}

void cell_map_free(struct cell_map *map) {
        free(map);
}

void cell_map_add(struct cell_map *map, const struct readings_row *row) {
        struct column *column = &map->columns[grid_index(&map->grid, row->time_ms)];

        if (row->mean->cells > column->cells)
                column->cells = row->mean->cells;
        for (unsigned i = 0; i < row->mean->cells; i++) {
                if (isnan(row->mean->cell_v[i]))
                        continue;
                column->sum_v[i] += row->mean->cell_v[i] * (double) row->scans;
                column->scans[i] += (double) row->scans;
        }
}

static double cell_mean_v(const struct column *column, unsigned index) {
        return column->scans[index] > 0 ? column->sum_v[index] / column->scans[index] : NAN;
}

static int compare_numbers(const void *a, const void *b) {
        double one = *(const double *) a, other = *(const double *) b;

        return (one > other) - (one < other);
}

/* Unlike the mean, it is not moved by the one cell that strays. NaN if no cell is known. */
static double column_median_v(const struct column *column) {
        double known_v[MAX_CELLS];
        size_t count = 0;

        for (unsigned i = 0; i < column->cells; i++)
                if (column->scans[i] > 0)
                        known_v[count++] = cell_mean_v(column, i);
        if (count == 0)
                return NAN;
        qsort(known_v, count, sizeof(known_v[0]), compare_numbers);
        return (known_v[(count - 1) / 2] + known_v[count / 2]) / 2;
}

/* Whole millivolts keep the answer small: it has tens of thousands of them. */
static json_t *offsets_to_json(const struct column *column, double median_v) {
        json_t *offsets = json_array();

        for (unsigned i = 0; i < column->cells; i++) {
                double offset_mv = 1000 * (cell_mean_v(column, i) - median_v);

                json_array_append_new(offsets,
                                      isnan(offset_mv) ? json_null() : json_integer(llround(offset_mv)));
        }
        return offsets;
}

json_t *cell_map_to_json(const struct cell_map *map) {
        json_t *columns = json_array();

        for (size_t i = 0; i < map->grid.steps; i++) {
                json_int_t time_ms = map->grid.start_ms + (int64_t) i * map->grid.step_ms;
                double median_v = column_median_v(&map->columns[i]);

                if (isnan(median_v))
                        continue;
                json_array_append_new(columns, json_pack("{sI sf so}", "time_ms", time_ms, "median_v",
                                                         round(median_v * 1e4) / 1e4, "offsets_mv",
                                                         offsets_to_json(&map->columns[i], median_v)));
        }
        return json_pack("{sI so}", "step_ms", (json_int_t) map->grid.step_ms, "columns", columns);
}
