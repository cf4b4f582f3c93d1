#include "daemon/options.h"

#include <math.h>

#include "base/command_line.h"
#include "base/usage.h"

static int read_command_line(int argc, char **argv, struct options *options) {
        const struct command_option table[] = {
                { "config", 0, "FILE", "default " DEFAULT_CONFIG, .text = &options->config },
                { "check-config", .help = "validate the file and exit, touching no hardware",
                  .flag = &options->check_config },
                { "strict", .help = "with --check-config: fail on a warning too", .flag = &options->strict },
                { "state-dir", 0, "DIR", "default $STATE_DIRECTORY, else " DEFAULT_STATE_DIR,
                  .text = &options->state_dir },
                { "user", .help = "serve the session bus instead of the system bus",
                  .flag = &options->target.user_bus },
                { "pack", 0, "NAME",
                  "be one of several on this host, with its own config, state and bus name",
                  .text = &options->target.pack },
                { "safe-state", .help = "stop all balancing, apply the stop policy and exit",
                  .flag = &options->safe_state },
                { "simulate", .help = "run the drivers against emulated chips on a modelled pack",
                  .flag = &options->simulate },
                { "scenario", 0, "FILE", "with --simulate: initial cells, load and timed faults",
                  .text = &options->scenario },
                { "play", 0, "LOG.csv", "with --simulate: every cell follows this log, until it ends",
                  .text = &options->play },
                { "speed", 0, "N|max", "with --simulate: simulated seconds for each real one",
                  .number = &options->speed, .min = 0.1, .max = 1e6, .infinity_word = "max" },
                { "duration", 0, "SECONDS", "with --simulate: stop after this much simulated time",
                  .number = &options->duration_s, .min = 0.001, .max = 1e9 },
                { 0 },
        };
        const struct command_line line = {
                .summary = "Measure, protect and balance a lithium battery pack.",
                .see_also = "bmsd(8) and bmsd.conf(5)",
                .options = table,
                .refuses_empty_values = true,
        };

        return command_line_parse(&line, &argc, &argv);
}

int options_parse(int argc, char **argv, struct options *options) {
        *options = (struct options){
                .speed = NAN,
                .duration_s = INFINITY,
        };

        int status = read_command_line(argc, argv, options);
        if (status < 0)
                status = target_settle(&options->target);
        if (status >= 0)
                return status;
        if (!options->config)
                options->config = options->target.config;
        if (!options->state_dir)
                options->state_dir = options->target.state_dir;

        bool sets_input = options->scenario || options->play;
        bool sets_time = !isnan(options->speed) || isfinite(options->duration_s);
        bool needs_simulator = sets_input || sets_time;
        if (needs_simulator && !options->simulate)
                return usage_error("--scenario, --play, --speed and --duration need --simulate");
        if (options->strict && !options->check_config)
                return usage_error("--strict needs --check-config");
        if (options->check_config && options->safe_state)
                return usage_error("choose one of --check-config and --safe-state");
        if (isnan(options->speed))
                options->speed = 1;
        return -1;
}
