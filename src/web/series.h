/* Thins rows of the history to one point for each step, keeping the extremes as well as the mean. */
#pragma once

#include <jansson.h>

#include "store/readings.h"
#include "web/grid.h"

struct series;

/* cell is the one to follow beside the lowest and the highest, or 0. NULL if out of memory. */
struct series *series_new(struct grid grid, unsigned cell);
void series_free(struct series *series);

static inline void series_freep(struct series **series) {
        series_free(*series);
}

void series_add(struct series *series, const struct readings_row *row);

/* Counts a row towards the extremes of the latest point that is not after it, and towards no mean. */
void series_widen(struct series *series, const struct readings_row *row);

/* Adds these lists to the answer. Each row begins with its time.
 *   pack          mean voltage, current and state of charge
 *   pack_ranges   the lowest and the highest of each of those three
 *   cells         lowest, highest, and the mean of the chosen one
 *   temperatures  lowest, highest */
void series_write(const struct series *series, json_t *answer);
