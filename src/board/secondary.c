#include "board/secondary.h"

#include <math.h>
#include <string.h>

/* Short of a second by more than a scan jitters. */
#define QUIET_INTERVAL_US (900 * US_PER_MS)
/* The protector's own conversions follow a step this much later. */
#define CATCH_UP_US (600 * US_PER_MS)
#define MOVED_V 0.01

static bool is_quiet(const struct secondary_schedule *schedule, const struct measurement *measurement) {
        for (unsigned i = 0; i < measurement->cells; i++)
                if (!(fabs(measurement->cell_v[i] - schedule->cell_v[i]) <= MOVED_V))
                        return false;
        return !isnan(measurement->stack_v);
}

/* A pulse of the load that only the protector caught must not stand for a second. */
void secondary_note(struct secondary_schedule *schedule, const struct measurement *measurement,
                    int64_t now_us) {
        for (unsigned i = 0; i < measurement->cells; i++) {
                if (fabs(measurement->secondary_cell_v[i] - schedule->secondary_v[i]) > MOVED_V)
                        schedule->every_scan_until_us = now_us + CATCH_UP_US;
                schedule->secondary_v[i] = measurement->secondary_cell_v[i];
        }
}

bool secondary_is_due(struct secondary_schedule *schedule, const struct measurement *measurement,
                      bool paths_closed, int64_t now_us) {
        if (!paths_closed || !is_quiet(schedule, measurement))
                schedule->every_scan_until_us = now_us + CATCH_UP_US;
        if (now_us > schedule->every_scan_until_us && now_us < schedule->due_us)
                return false;
        schedule->due_us = now_us + QUIET_INTERVAL_US;
        memcpy(schedule->cell_v, measurement->cell_v, measurement->cells * sizeof(double));
        return true;
}
