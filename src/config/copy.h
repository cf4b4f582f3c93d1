/* A copy of a config that stands alone. */
#pragma once

/* Writes a file that config_load() reads as it would read path now, with nothing left to include.
 * If path is not valid, or the write fails, an earlier copy stays as it was. */
int config_copy(const char *path, const char *copy_path);

void config_remove_copy(const char *copy_path);
