/* What every program's command line has in common. */
#pragma once

#include "base/cleanup.h"

#define EXIT_USAGE 2
#define EXIT_BAD_CONFIG 78
#define DEFAULT_CONFIG SYSCONFDIR "/bmsd/bmsd.conf"
#define DEFAULT_STATE_DIR LOCALSTATEDIR "/lib/bmsd"

/* $STATE_DIRECTORY, which systemd sets, or else DEFAULT_STATE_DIR. */
const char *default_state_dir(void);

/* Each prints, and returns the status to exit with. With no format, getopt has named the mistake. */
int usage_error(const char *format, ...) PRINTF_LIKE(1);
int usage_version(void);

/* NaN unless the whole text is a number within the range. */
double usage_number(const char *text, double min, double max);
