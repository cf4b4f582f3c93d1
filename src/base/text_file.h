/* The one place where users' files become text. */
#pragma once

#include <stddef.h>

#include "base/diagnostics.h"

/* Reads a regular file as UTF-8 with "\n" after every line, whatever its byte-order mark, encoding
 * (UTF-8, UTF-16, UTF-32, else Windows-1252) and line ends. The caller frees the text.
 * On failure, returns NULL and has added an error. */
char *text_file_read(const char *path, size_t max_bytes, struct diagnostics *diagnostics);

/* The same, but a NUL byte, which some instruments leave in their files, becomes a space. */
char *text_file_read_export(const char *path, size_t max_bytes, struct diagnostics *diagnostics);

/* path as seen from the directory of the file base. The caller frees it. */
char *path_beside(const char *base, const char *path);
