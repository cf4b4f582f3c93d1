#include <getopt.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "core/units.h"
#include "ctl/ctl.h"
#include "util/bus_names.h"
#include "util/usage.h"

#define DEFAULT_EVENTS 20

int report_failure(const struct client *client) {
        if (sd_bus_error_has_name(&client->error, ERROR_BAD_CONFIG)) {
                fprintf(stderr, "%s\nbmsctl: not reloaded; the old settings stay in force\n",
                        client_problem(client));
                return EXIT_BAD_CONFIG;
        }
        fprintf(stderr, "bmsctl: %s\n", client_problem(client));
        return EXIT_FAILURE;
}

int print_json(const json_t *value) {
        json_dumpf(value, stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(10));
        putchar('\n');
        return EXIT_SUCCESS;
}

static int command_reload(struct client *client, const struct request *request) {
        return client_call(client, "Reload") < 0 ? report_failure(client) : EXIT_SUCCESS;
}

static int command_clear_faults(struct client *client, const struct request *request) {
        return client_call(client, "ClearFaults") < 0 ? report_failure(client) : EXIT_SUCCESS;
}

static const struct command {
        const char *name, *summary;
        int (*run)(struct client *client, const struct request *request);
} commands[] = {
        { "status", "show the pack, and why a path is open (the default)", command_status },
        { "events", "show the latest faults, warnings and changes", command_events },
        { "reload", "apply the config file, or say what is wrong with it", command_reload },
        { "clear-faults", "lift the latches of faults whose cause has gone", command_clear_faults },
};

static int help(void) {
        puts("Usage: bmsctl [OPTION]... [COMMAND]\nQuery and control the battery-management daemon.\n");
        for (size_t i = 0; i < COUNT_OF(commands); i++)
                printf("  %-14s %s\n", commands[i].name, commands[i].summary);
        puts("\n"
             "  --user         talk to a bmsd on the session bus\n"
             "  --json         print reports as JSON\n"
             "  -n, --count N  with events: how many, at most 200; default 20\n"
             "  -h, --help     show this text\n"
             "  --version      show the version\n"
             "\n"
             "See bmsctl(1).");
        return EXIT_SUCCESS;
}

/* Returns -1 to go on, or the status to exit with. */
static int parse_options(int argc, char **argv, struct request *request) {
        static const struct option known[] = {
                { "user", no_argument, NULL, 'u' },        { "json", no_argument, NULL, 'j' },
                { "count", required_argument, NULL, 'n' }, { "help", no_argument, NULL, 'h' },
                { "version", no_argument, NULL, 'V' },     { 0 },
        };

        for (int option; (option = getopt_long(argc, argv, "hn:", known, NULL)) != -1;) {
                switch (option) {
                case 'u':
                        request->user_bus = true;
                        break;
                case 'j':
                        request->json = true;
                        break;
                case 'n':
                        if (isnan(usage_number(optarg, 1, 200)))
                                return usage_error("--count takes a number from 1 to 200; older events are "
                                                   "in history.db");
                        request->count = (unsigned) usage_number(optarg, 1, 200);
                        break;
                case 'h':
                        return help();
                case 'V':
                        return usage_version();
                default:
                        return usage_error(NULL);
                }
        }
        return argc - optind > 1 ? usage_error("unexpected argument \"%s\"", argv[optind + 1]) : -1;
}

static int run(const struct command *command, const struct request *request) {
        CLEANUP(client_done) struct client client;
        int status = client_open(&client, request->user_bus) < 0 ? report_failure(&client)
                                                                 : command->run(&client, request);

        if (fflush(stdout) == 0 && !ferror(stdout))
                return status;
        perror("bmsctl: cannot write the output");
        return EXIT_FAILURE;
}

int main(int argc, char **argv) {
        struct request request = { .count = DEFAULT_EVENTS };
        int status = parse_options(argc, argv, &request);
        const char *name = optind < argc ? argv[optind] : "status";

        if (status >= 0)
                return status;
        for (size_t i = 0; i < COUNT_OF(commands); i++)
                if (strcmp(commands[i].name, name) == 0)
                        return run(&commands[i], &request);
        return usage_error("unknown command \"%s\"", name);
}
