/* Keeps copies of the config in force, since the file may be half edited when the daemon dies.
 *
 * The one in the runtime directory serves --safe-state. The one in the state directory is removed by an
 * orderly stop, so a start that finds it follows a crash or a power cut. */
#pragma once

#include "config/config.h"
#include "daemon/options.h"

/* Where a config came from, and what was said of it. */
struct config_origin {
        char *path;
        char *warnings; /* one a line; NULL for none */
        bool is_fallback;
};

void config_origin_done(struct config_origin *origin);

/* Loads the config that this run is to use. diagnostics is about that one. */
int config_in_force_load(const struct options *options, struct config *config, struct config_origin *origin,
                         struct diagnostics *diagnostics);

void config_in_force_remember(const struct options *options, const char *path);
void config_in_force_note_refusal(const struct options *options);
void config_in_force_forget(const struct options *options);
