/* Every cell's mean voltage in each step of time, for the heat map. */
#pragma once

#include <jansson.h>

#include "store/readings.h"
#include "web/grid.h"

struct cell_map;

/* NULL if out of memory. */
struct cell_map *cell_map_new(struct grid grid);
void cell_map_free(struct cell_map *map);

static inline void cell_map_freep(struct cell_map **map) {
        cell_map_free(*map);
}

void cell_map_add(struct cell_map *map, const struct readings_row *row);

/* Returns, for the caller to own, step_ms and columns. A column has time_ms, median_v, and offsets_mv: how
 * far each cell was above that median. A step in which no cell was read has no column. */
json_t *cell_map_to_json(const struct cell_map *map);
