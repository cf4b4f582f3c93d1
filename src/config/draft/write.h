/* Writes a plan as a commented config. */
#pragma once

#include "config/draft/plan.h"

/* The wiring is copied from the text of the board's example. The caller frees the result. */
char *plan_to_text(const struct plan *plan, const char *example);
