#pragma once

#include "config/setting.h"
#include "core/budget.h"
#include "util/complaints.h"

int budget_load(const char *path, struct budget_design *design, struct complaints *complaints);

extern const struct setting budget_root;
