/* The files of page/, compiled in. */
#pragma once

#include "base/embedded.h"

extern const struct embedded_file assets[];
extern const size_t assets_count;
