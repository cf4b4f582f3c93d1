/* Reads what arrives on the topic of commands. No I/O. */
#pragma once

#include <stddef.h>

#include "core/charge/restrictions.h"

#define MAX_COMMAND_BYTES 256

/* Returns why the payload is no command, in words for a user and with nothing of the payload in them, or
 * NULL. */
const char *command_read(const void *payload, size_t size, struct restriction *ret);
