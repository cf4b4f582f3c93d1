/* A config, for other people to see. */
#pragma once

#include <stdio.h>

#include "base/diagnostics.h"

/* Writes the settings that the file and its includes give, and then bmsd's verdict on them. bmsd has no
 * secret setting, but a comment, a stray setting or a wrong file may hold a secret, so none of those is shown
 * or quoted. Fails, and adds an error, if the file cannot be read or parsed. */
int config_show(FILE *out, const char *path, struct diagnostics *diagnostics);
