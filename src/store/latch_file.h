/* The small file in which latches and bans outlive the daemon, and whatever befalls history.db. */
#pragma once

#include <stddef.h>

#include "core/pack_memory.h"

#define LATCH_FILE "latches"
#define LATCH_FILE_MAX 8192

struct latch_record {
        bool simulated;
        struct latches latches;
};

/* Returns the length. */
size_t latch_file_format(const struct latch_record *record, char text[LATCH_FILE_MAX]);

/* -EBADMSG if the text is damaged, or of a later version. */
int latch_file_parse(const char *text, size_t length, struct latch_record *ret);

/* -ENOENT if there is none. */
int latch_file_read(const char *directory, struct latch_record *ret);

/* A crash or a power cut leaves the old file or the new one. After the first time it needs no room on the
 * disk. */
int latch_file_write(const char *directory, const struct latch_record *record);

/* Renames it to latches.unreadable-N. Returns N. */
int latch_file_set_aside(const char *directory);
