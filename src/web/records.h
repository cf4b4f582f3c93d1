/* The short lists in history.db: trips, events and daily energy. The caller owns what they return. */
#pragma once

#include "web/reader.h"

#define RECORDS_TRIPS 50
#define RECORDS_MAX_DAYS 366

/* trips       the latest, newest first, each with trip, time_ms, faults and pause
 * last        null, or the latest that was no pause, with message and cleared_ms, which may be null
 * present_ms  the time to measure its age from */
json_t *records_trips(struct reader *reader);

/* A list of trips, oldest first. Repeats within one step are left out: a chart could not tell them apart. */
json_t *records_trips_between(struct reader *reader, int64_t from_ms, int64_t to_ms, int64_t step_ms);

/* events: the latest, oldest first, in the form that bmsd gives them. */
json_t *records_events(struct reader *reader, unsigned count);

/* days: the host's calendar days up to today, oldest first, each with day and the four totals of the view
 * energy_history_day. These are null for a day on which nothing was recorded. */
json_t *records_energy(struct reader *reader, unsigned days);
