#pragma once

#include "config/reader/setting.h"

/* The member of the group that the user most likely meant by that name, or NULL. */
const struct setting *spelling_suggest(const struct setting *group, const char *name);
