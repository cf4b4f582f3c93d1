/* A cell model as a file: bmsd-cell(5). */
#pragma once

#include "base/diagnostics.h"
#include "config/reader/setting.h"
#include "core/estimate/cell_model.h"

extern const struct setting cell_file_root;

int cell_file_read(const char *path, struct cell_model *model, struct diagnostics *diagnostics);

/* The same, unless it is the name of a built-in model. */
int cell_file_find(const char *name_or_path, struct cell_model *model, struct diagnostics *diagnostics);

/* comment may be NULL; each of its lines is written after a "# ". */
int cell_file_write(const char *path, const struct cell_model *model, const char *comment);
