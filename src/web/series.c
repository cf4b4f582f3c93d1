#include "web/series.h"

#include <math.h>
#include <stdlib.h>

#include "client/fields.h"

/* Means are given to the finest step that the history stores. */
#define MEAN_STEPS 1e4

struct range_and_mean {
        double min, max; /* NaN until a value is known */
        double sum, weight;
};

struct point {
        bool filled;
        int64_t time_ms; /* of its first row */
        struct range_and_mean voltage_v, current_a, soc_pct, cell_v, chosen_v, sensor_c;
};

struct series {
        struct grid grid;
        unsigned cell;
        struct point points[];
};

struct series *series_new(struct grid grid, unsigned cell) {
        struct series *series = calloc(1, sizeof(*series) + grid.steps * sizeof(struct point));

        if (!series)
                return NULL;
        series->grid = grid;
        series->cell = cell;
        return series;
}

void series_free(struct series *series) {
        free(series);
}

static void widen(struct range_and_mean *range, double min, double max) {
        range->min = fmin(range->min, min);
        range->max = fmax(range->max, max);
}

static void widen_point(struct point *point, const struct readings *min, const struct readings *max) {
        widen(&point->voltage_v, min->voltage_v, max->voltage_v);
        widen(&point->current_a, min->current_a, max->current_a);
        widen(&point->soc_pct, min->soc_pct, max->soc_pct);
        for (unsigned i = 0; i < min->cells && i < max->cells; i++)
                widen(&point->cell_v, min->cell_v[i], max->cell_v[i]);
        for (unsigned i = 0; i < min->sensors && i < max->sensors; i++)
                widen(&point->sensor_c, min->sensor_c[i], max->sensor_c[i]);
}

static void add_to_mean(struct range_and_mean *mean, double value, int64_t scans) {
        if (isnan(value))
                return;
        mean->sum += value * (double) scans;
        mean->weight += (double) scans;
}

void series_add(struct series *series, const struct readings_row *row) {
        const struct range_and_mean none = { .min = NAN, .max = NAN };
        struct point *point = &series->points[grid_index(&series->grid, row->time_ms)];

        if (!point->filled)
                *point = (struct point){ true, row->time_ms, none, none, none, none, none, none };
        widen_point(point, row->min, row->max);
        add_to_mean(&point->voltage_v, row->mean->voltage_v, row->scans);
        add_to_mean(&point->current_a, row->mean->current_a, row->scans);
        add_to_mean(&point->soc_pct, row->mean->soc_pct, row->scans);
        if (series->cell > 0 && series->cell <= row->mean->cells)
                add_to_mean(&point->chosen_v, row->mean->cell_v[series->cell - 1], row->scans);
}

void series_widen(struct series *series, const struct readings_row *row) {
        size_t index = grid_index(&series->grid, row->time_ms);

        while (index > 0 && !series->points[index].filled)
                index--;
        if (series->points[index].filled)
                widen_point(&series->points[index], row->min, row->max);
}

static double mean_of(const struct range_and_mean *mean) {
        if (mean->weight <= 0)
                return NAN;
        return round(mean->sum / mean->weight * MEAN_STEPS) / MEAN_STEPS;
}

static void append_row(json_t *rows, int64_t time_ms, const double *values, size_t count) {
        json_t *row = json_pack("[I]", (json_int_t) time_ms);

        for (size_t i = 0; i < count; i++)
                json_array_append_new(row, number_to_json(values[i]));
        json_array_append_new(rows, row);
}

static void write_point(const struct point *point, json_t *answer) {
        const double means[] = { mean_of(&point->voltage_v), mean_of(&point->current_a),
                                 mean_of(&point->soc_pct) };
        const double ranges[] = { point->voltage_v.min, point->voltage_v.max, point->current_a.min,
                                  point->current_a.max, point->soc_pct.min,   point->soc_pct.max };
        const double cells[] = { point->cell_v.min, point->cell_v.max, mean_of(&point->chosen_v) };
        const double sensors[] = { point->sensor_c.min, point->sensor_c.max };

        append_row(json_object_get(answer, "pack"), point->time_ms, means, COUNT_OF(means));
        append_row(json_object_get(answer, "pack_ranges"), point->time_ms, ranges, COUNT_OF(ranges));
        append_row(json_object_get(answer, "cells"), point->time_ms, cells, COUNT_OF(cells));
        append_row(json_object_get(answer, "temperatures"), point->time_ms, sensors, COUNT_OF(sensors));
}

void series_write(const struct series *series, json_t *answer) {
        static const char *const keys[] = { "pack", "pack_ranges", "cells", "temperatures" };

        for (size_t i = 0; i < COUNT_OF(keys); i++)
                json_object_set_new(answer, keys[i], json_array());
        for (size_t i = 0; i < series->grid.steps; i++)
                if (series->points[i].filled)
                        write_point(&series->points[i], answer);
}
