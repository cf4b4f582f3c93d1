/* Reads a libconfig file into a struct, by a table of settings. */
#pragma once

#include <libconfig.h>

#include "config/reader/setting.h"
#include "config/reader/source.h"

#define SETTING_PATH_MAX 160

struct reader {
        struct source source;
        config_t tree;
        struct diagnostics *diagnostics;
        const char *manual; /* the page that describes the file */
        char *unsound;      /* the paths of the settings that are missing or wrong, one a line */
};

/* Stores each setting that is present and right in target, and reports the others; a wrong
 * real number becomes NaN. Fails only if the file could not be parsed at all.
 * Call reader_done() either way. */
int reader_read(struct reader *reader, const char *path, const char *manual, const struct setting *root,
                void *target, struct diagnostics *diagnostics);
void reader_done(struct reader *reader);

/* Paths are as in "protection.cell_overvoltage.trip_v" and "steps.[2].at_s". */

bool reader_has(const struct reader *reader, const char *path);

/* False if that setting, one within it or one around it has an error. */
bool reader_is_sound(const struct reader *reader, const char *path);

/* These name the line of the setting, or else of the nearest group around it. */
void reader_error(struct reader *reader, const char *path, const char *format, ...) PRINTF_LIKE(3);
void reader_warning(struct reader *reader, const char *path, const char *format, ...) PRINTF_LIKE(3);

/* Adds an error for each setting that needs a restart and differs between the two structs. */
void reader_refuse_restart_changes(struct reader *reader, const struct setting *root, const void *running,
                                   const void *wanted);
