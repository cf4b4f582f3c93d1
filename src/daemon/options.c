#include "daemon/options.h"

#include <getopt.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "base/usage.h"

#define DEFAULT_CONFIG SYSCONFDIR "/bmsd/bmsd.conf"
#define DEFAULT_STATE_DIR LOCALSTATEDIR "/lib/bmsd"

static int help(void) {
        puts("Usage: bmsd [OPTION]...\n"
             "Measure, protect and balance a lithium battery pack.\n"
             "\n"
             "  --config FILE       default " DEFAULT_CONFIG "\n"
             "  --check-config      validate the file and exit, touching no hardware\n"
             "  --state-dir DIR     default $STATE_DIRECTORY, else " DEFAULT_STATE_DIR "\n"
             "  --user              serve the session bus instead of the system bus\n"
             "  --safe-state        stop all balancing, apply the stop policy and exit\n"
             "  --simulate          run the drivers against emulated chips on a modelled pack\n"
             "  --scenario FILE     with --simulate: initial cells, load and timed faults\n"
             "  --play LOG.csv      with --simulate: every cell follows this log, until it ends\n"
             "  --speed N|max       with --simulate: simulated seconds for each real one\n"
             "  --duration SECONDS  with --simulate: stop after this much simulated time\n"
             "  -h, --help          show this text\n"
             "  --version           show the version\n"
             "\n"
             "See bmsd(8) and bmsd.conf(5).");
        return EXIT_SUCCESS;
}

static int take_option(int option, struct options *options) {
        if (optarg && !optarg[0])
                return usage_error("an option was given an empty value");
        switch (option) {
        case 'c':
                options->config = optarg;
                break;
        case 'k':
                options->check_config = true;
                break;
        case 'd':
                options->state_dir = optarg;
                break;
        case 'u':
                options->user_bus = true;
                break;
        case 'z':
                options->safe_state = true;
                break;
        case 's':
                options->simulate = true;
                break;
        case 'n':
                options->scenario = optarg;
                break;
        case 'p':
                options->play = optarg;
                break;
        case 'x':
                options->speed =
                        optarg && strcmp(optarg, "max") == 0 ? INFINITY : usage_number(optarg, 0.1, 1e6);
                return isnan(options->speed)
                               ? usage_error("--speed takes a number from 0.1 to 1000000, or max")
                               : -1;
        case 't':
                options->duration_s = usage_number(optarg, 0.001, 1e9);
                return isnan(options->duration_s)
                               ? usage_error("--duration takes a positive number of seconds")
                               : -1;
        case 'h':
                return help();
        case 'V':
                return usage_version();
        default:
                return usage_error(NULL);
        }
        return -1;
}

int options_parse(int argc, char **argv, struct options *options) {
        static const struct option known[] = {
                { "config", required_argument, NULL, 'c' },
                { "check-config", no_argument, NULL, 'k' },
                { "state-dir", required_argument, NULL, 'd' },
                { "user", no_argument, NULL, 'u' },
                { "safe-state", no_argument, NULL, 'z' },
                { "simulate", no_argument, NULL, 's' },
                { "scenario", required_argument, NULL, 'n' },
                { "play", required_argument, NULL, 'p' },
                { "speed", required_argument, NULL, 'x' },
                { "duration", required_argument, NULL, 't' },
                { "help", no_argument, NULL, 'h' },
                { "version", no_argument, NULL, 'V' },
                { 0 },
        };
        const char *state_dir = getenv("STATE_DIRECTORY");
        bool needs_simulate = false;

        *options = (struct options){
                .config = DEFAULT_CONFIG,
                .state_dir = state_dir && state_dir[0] ? state_dir : DEFAULT_STATE_DIR,
                .speed = 1,
                .duration_s = INFINITY,
        };
        for (int option; (option = getopt_long(argc, argv, "h", known, NULL)) != -1;) {
                int status = take_option(option, options);

                if (status >= 0)
                        return status;
                needs_simulate = needs_simulate || strchr("npxt", option);
        }
        if (optind < argc)
                return usage_error("unexpected argument \"%s\"", argv[optind]);
        if (needs_simulate && !options->simulate)
                return usage_error("--scenario, --play, --speed and --duration need --simulate");
        if (options->check_config && options->safe_state)
                return usage_error("choose one of --check-config and --safe-state");
        return -1;
}
