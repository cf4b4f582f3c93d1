/* The ways in which testers write a time, other than as a number. Each gives NaN for any other text. */
#pragma once

#include <stdbool.h>

/* "26:03:04.5" or "1d 02:03:04.5", in seconds. */
double time_parse_duration_s(const char *text);

/* A date and a time of day, in seconds since 1970. day_first says how to read "03/04/2026". */
double time_parse_date_s(const char *text, bool day_first);
