/* A Sunny Island rejects a limit outside its range without notice, and keeps the one before. */
#pragma once

#include "inverter/report.h"

/* From the table in section 5.3 of SMA's FSS-ConnectingBat-TI-en-10. */
#define SMA_MIN_V 41.0
#define SMA_MAX_CHARGE_V 63.0
#define SMA_MAX_DISCHARGE_V 48.0
#define SMA_MAX_A 1200.0

enum sma_limit {
        SMA_CHARGE_V,
        SMA_DISCHARGE_V,
        SMA_CHARGE_A,
        SMA_DISCHARGE_A,
        SMA_LIMIT_COUNT,
};

#define SMA_WARNING_MAX 200

/* Returns false, and says why in words for a user, if an SMA would reject that limit. */
bool sma_accepts(const struct report *report, enum sma_limit limit, char warning[SMA_WARNING_MAX]);

/* Moves each limit to the nearest that it accepts. */
void sma_fit_limits(struct report *report);
