/* Reading and writing sysfs attributes, without allocating. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Opens a device's directory. wanted is a path if it has a slash. Otherwise the directories prefix0,
 * prefix1 and so on are tried in turn, since their numbers change between kernels. */
int sysfs_find(const char *prefix, const char *wanted, bool (*matches)(int directory, const char *wanted));

bool sysfs_starts_with(int directory, const char *attribute, const char *text);

int sysfs_read_number(int fd, double *ret);
/* NaN if it cannot be read. */
double sysfs_number(int directory, const char *attribute);

int sysfs_write(int directory, const char *attribute, const char *text);
int sysfs_write_number(int directory, const char *attribute, uint64_t value);
