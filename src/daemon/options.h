/* bmsd's command line. */
#pragma once

#include <stdbool.h>

#include "base/target.h"

struct options {
        struct target target;
        const char *config, *state_dir;
        bool check_config, strict, safe_state, simulate;
        const char *scenario, *play;
        double speed;      /* INFINITY for max */
        double duration_s; /* INFINITY for no end */
};

/* Returns -1 to go on, or the status to exit with. The options must then stay in place. */
int options_parse(int argc, char **argv, struct options *options);
