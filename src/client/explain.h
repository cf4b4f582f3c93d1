/* A pack's status in words, the same in every client. */
#pragma once

#include <jansson.h>

#include "core/protect/fault.h"

/* Returns, for the caller to own:
 *   level       "ok", "warning" or "fault"
 *   headline    the answer to "is it well?"
 *   charge, discharge
 *               each path's state and limits, or what keeps it switched off
 *   conditions  causes before their consequences, and warnings last; each with level, name, meaning and
 * remedy (which may be empty) The events, which may be NULL, supply the cell and reading that raised a
 * condition. */
json_t *explain(const json_t *status, const json_t *events);

struct phrase {
        char text[40];
};

/* "3.30 V", or "? V" for NaN. The unit is appended as it is. */
struct phrase phrase_number(double value, int decimals, const char *unit);
/* "full in 2 h 05 min", "empty in 40 min", or nothing. */
struct phrase phrase_time_left(const json_t *status);
/* An event's local time, by strftime's "%F %T". */
struct phrase phrase_event_time(const json_t *event);

/* Replaces the control characters of UTF-8 text, which a terminal would obey, with '?'. */
void make_printable(char *text);
