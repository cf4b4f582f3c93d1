/* Writing a text file whole or not at all. These return 0 or a negative errno. */
#pragma once

#include <sys/types.h>

/* -EEXIST if anything has that name, even a dangling link. */
int file_create(const char *path, const char *text, mode_t mode);

/* For a regular file, or a link to one. On failure the old one stays. */
int file_replace(const char *path, const char *text, mode_t mode);
