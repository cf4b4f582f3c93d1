/* What bmsctl init says once the file is written: what to check, and what to run next. */
#pragma once

#include "config/draft/draft.h"

/* Returns the exit status. */
int init_print_summary(const struct draft *draft, const char *path, bool as_json);
