#pragma once

#include "base/complaints.h"
#include "config/reader/setting.h"
#include "core/budget.h"

int budget_load(const char *path, struct budget_design *design, struct complaints *complaints);

extern const struct setting budget_root;
