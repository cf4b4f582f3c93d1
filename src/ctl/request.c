#include <stdio.h>

#include "base/bus_names.h"
#include "ctl/ctl.h"

int request_parse(struct request *request, const struct command_option *options) {
        const struct command_option shared[] = {
                { "user", .help = "talk to a bmsd on the session bus", .flag = &request->user_bus },
                { "json", .help = "print reports as JSON", .flag = &request->json },
                { 0 },
        };
        const struct command_line line = {
                .subcommand = request->command->name,
                .operands = request->command->operands,
                .summary = request->command->summary,
                .see_also = "bmsctl(1)",
                .options = options,
                .shared_options = shared,
                .checks_all_before_help = true,
        };

        return command_line_parse(&line, &request->argc, &request->argv);
}

int request_run_online(const struct request *request,
                       int (*run)(struct client *client, const struct request *request, const void *data),
                       const void *data) {
        CLEANUP(client_done) struct client client;

        if (client_open(&client, request->user_bus) < 0)
                return report_failure(&client);
        return run(&client, request, data);
}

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
        json_dumpf(value, stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(14));
        putchar('\n');
        return EXIT_SUCCESS;
}
