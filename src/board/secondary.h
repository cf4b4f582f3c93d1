/* When the protector's cells and temperatures are read, which is most of its time on the bus. Beside a front
 * end they are a second opinion, and once a second is enough while nothing moves. */
#pragma once

#include "core/measurement.h"

struct secondary_schedule {
        int64_t due_us;
        int64_t every_scan_until_us;
        double cell_v[MAX_CELLS];      /* the front end's, at the last reading */
        double secondary_v[MAX_CELLS]; /* in the last scan */
};

/* Call it once a scan, with what the front end has read. */
bool secondary_is_due(struct secondary_schedule *schedule, const struct measurement *measurement,
                      bool paths_closed, int64_t now_us);

/* Takes the protector's readings of a scan. */
void secondary_note(struct secondary_schedule *schedule, const struct measurement *measurement,
                    int64_t now_us);
