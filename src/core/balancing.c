#include "core/balancing.h"

#include <string.h>

/* Noise must not make two equal cells take turns on every scan. */
#define INCUMBENT_ADVANTAGE_V 0.001

void balancing_step(bool *bleeding, const struct balancing_settings *settings,
                    const struct measurement *measurement, bool permitted) {
        struct extremes cells = extremes_of(measurement->cell_v, measurement->cells);
        struct extremes sensors = extremes_of(measurement->temperature_c, measurement->sensors);
        bool was_bleeding[MAX_CELLS];

        memcpy(was_bleeding, bleeding, measurement->cells * sizeof(bool));
        memset(bleeding, 0, measurement->cells * sizeof(bool));
        if (!permitted || !settings->enabled || !cells.complete || !sensors.complete ||
            sensors.highest > settings->max_temperature_c)
                return;

        for (unsigned chosen = 0; chosen < settings->max_cells; chosen++) {
                unsigned best = MAX_CELLS;
                double best_v = 0;

                for (unsigned i = 0; i < measurement->cells; i++) {
                        double cell_v = measurement->cell_v[i];
                        double needed_v = was_bleeding[i] ? settings->threshold_v / 2 : settings->threshold_v;
                        double rank_v = was_bleeding[i] ? cell_v + INCUMBENT_ADVANTAGE_V : cell_v;

                        if (bleeding[i] || cell_v <= settings->floor_v || cell_v - cells.lowest < needed_v)
                                continue;
                        if (settings->avoid_neighbours &&
                            ((i > 0 && bleeding[i - 1]) || (i + 1 < measurement->cells && bleeding[i + 1])))
                                continue;
                        if (rank_v > best_v) {
                                best = i;
                                best_v = rank_v;
                        }
                }
                if (best == MAX_CELLS)
                        return;
                bleeding[best] = true;
        }
}
