#pragma once

#include "base/diagnostics.h"
#include "config/reader/setting.h"
#include "core/budget.h"

int budget_load(const char *path, struct budget_design *design, struct diagnostics *diagnostics);

extern const struct setting budget_root;
