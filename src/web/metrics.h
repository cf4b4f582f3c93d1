/* The Prometheus text format. */
#pragma once

#include <jansson.h>

/* With no status, only bmsd_up 0. The name may be NULL. The caller frees the text; NULL if out of memory. */
char *metrics_render(const char *name, const json_t *status);
