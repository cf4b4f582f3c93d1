/* From bmsd's status to what an inverter is told. */
#pragma once

#include <jansson.h>

#include "can/frames.h"

/* Before bmsd has been heard. The voltage may be NaN. */
struct report report_initial(double charge_limit_v);

/* With no status: zero current limits, an alarm and no readings, but the voltage limits stay.
 * The same, and returns false, if the pack's voltage is beyond the protocol. */
bool report_update(struct report *report, const json_t *status);
