/* The config that a recording carries, so that one file is enough to replay it. */
#pragma once

#include "config/config.h"
#include "io/recording.h"

/* Begins a recording of that command on the board of that config. Says why if it cannot. */
int enclosure_record(struct recorder *recorder, const char *path, const char *command,
                     const char *config_path);

int enclosure_load(const struct recording *recording, const char *path, struct config *config,
                   struct diagnostics *diagnostics);
