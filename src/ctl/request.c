#include <getopt.h>
#include <math.h>
#include <stdio.h>

#include "base/bus_names.h"
#include "ctl/ctl.h"

#define MAX_OPTIONS 24
#define FIRST_LONG_ONLY 256

static int help(const struct command *command, const struct command_option *options, size_t count) {
        printf("Usage: bmsctl %s [OPTION]...%s%s\n%s\n\n", command->name, command->operands ? " " : "",
               command->operands ? command->operands : "", command->summary);
        for (const struct command_option *option = options; option < options + count; option++) {
                char form[64];

                snprintf(form, sizeof(form), "%s%.1s%s--%s %s", option->letter ? "-" : "", &option->letter,
                         option->letter ? ", " : "", option->name,
                         option->value_name ? option->value_name : "");
                printf("  %-24s %s\n", form, option->help);
        }
        puts("\nSee bmsctl(1).");
        return EXIT_SUCCESS;
}

static int take(const struct command_option *option) {
        if (option->flag)
                *option->flag = true;
        else if (option->text)
                *option->text = optarg;
        else if (isnan(*option->number = usage_number(optarg, option->min, option->max)))
                return usage_error("--%s takes a number from %g to %g", option->name, option->min,
                                   option->max);
        return -1;
}

static int read_options(struct request *request, const struct command_option *options, size_t count,
                        bool *given) {
        struct option known[MAX_OPTIONS + 1] = { 0 };
        char letters[2 * MAX_OPTIONS + 1] = "", *next_letter = letters;

        for (size_t i = 0; i < count; i++) {
                known[i] =
                        (struct option){ options[i].name, options[i].flag ? no_argument : required_argument,
                                         NULL,
                                         options[i].letter ? options[i].letter : FIRST_LONG_ONLY + (int) i };
                if (options[i].letter)
                        next_letter +=
                                sprintf(next_letter, "%c%s", options[i].letter, options[i].flag ? "" : ":");
        }
        for (int value; (value = getopt_long(request->argc, request->argv, letters, known, NULL)) != -1;) {
                size_t i = 0;

                while (i < count && known[i].val != value)
                        i++;

                int status = i < count ? take(&options[i]) : usage_error(NULL);
                if (status >= 0)
                        return status;
                given[i] = true;
        }
        request->argc -= optind;
        request->argv += optind;
        return -1;
}

int request_parse(struct request *request, const struct command_option *options) {
        bool wants_help = false, wants_version = false, given[MAX_OPTIONS] = { 0 };
        struct command_option all[MAX_OPTIONS];
        size_t count = 0;

        for (; options && options[count].name && count + 4 < MAX_OPTIONS; count++)
                all[count] = options[count];
        all[count++] = (struct command_option){ "user", .help = "talk to a bmsd on the session bus",
                                                .flag = &request->user_bus };
        all[count++] =
                (struct command_option){ "json", .help = "print reports as JSON", .flag = &request->json };
        all[count++] = (struct command_option){ "help", 'h', .help = "show this text", .flag = &wants_help };
        all[count++] =
                (struct command_option){ "version", .help = "show the version", .flag = &wants_version };

        int status = read_options(request, all, count, given);
        if (status >= 0)
                return status;
        if (wants_help)
                return help(request->command, all, count);
        if (wants_version)
                return usage_version();
        for (size_t i = 0; i < count; i++)
                if (all[i].required && !given[i])
                        return usage_error("%s needs --%s", request->command->name, all[i].name);
        return request->argc > 0 && !request->command->operands
                       ? usage_error("unexpected argument \"%s\"", request->argv[0])
                       : -1;
}

int request_run_online(const struct request *request,
                       int (*run)(struct client *client, const struct request *request, const void *data),
                       const void *data) {
        CLEANUP(client_done) struct client client;

        return client_open(&client, request->user_bus) < 0 ? report_failure(&client)
                                                           : run(&client, request, data);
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
