/* Events as lines of text. */
#pragma once

#include <jansson.h>
#include <stdio.h>

#include "base/cleanup.h"

/* The most that the daemon keeps at hand. */
#define RECENT_EVENTS 200

/* Prints one line, with no character in it that a terminal would obey. */
void print_plain_line(FILE *out, const char *format, ...) PRINTF_LIKE(2);

void print_events(FILE *out, const char *indent, const json_t *events);
