#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "base/bus_names.h"
#include "base/utf8.h"
#include "core/estimate/cell_model.h"
#include "ctl/ctl.h"

int request_parse(struct request *request, const struct command_option *options) {
        const struct command_option shared[] = {
                TARGET_OPTIONS(request->target),
                { "json", .help = "answer in JSON, even on failure", .flag = &request->json },
                { 0 },
        };
        const struct command_line line = {
                .subcommand = request->command->name,
                .operands = request->command->operands,
                .operand_choice = request->command->operand_choice,
                .summary = request->command->summary,
                .see_also = "bmsctl(1)",
                .options = options,
                .shared_options = shared,
                .checks_all_before_help = true,
        };
        int status = command_line_parse(&line, &request->argc, &request->argv);

        if (status >= 0)
                return status;
        if (request->target.bank && request->command->needs_files)
                return usage_error("the bank has no config or history; run %s for one pack, with --pack NAME",
                                   request->command->name);
        return target_settle(&request->target);
}

int request_run_online(const struct request *request, online_command *run, const void *data) {
        CLEANUP(client_done) struct client client;

        if (client_open(&client, &request->target) < 0)
                return report_failure(&client);
        return run(&client, request, data);
}

const char *cell_model_choice(unsigned index) {
        const struct cell_model *model = cell_model_at(index);

        return model ? model->name : NULL;
}

int confirm(const struct request *request, const char *format, ...) {
        char sentence[2048];
        va_list arguments;

        va_start(arguments, format);
        vsnprintf(sentence, sizeof(sentence), format, arguments);
        va_end(arguments);
        text_make_valid(sentence);
        if (!request->json) {
                puts(sentence);
                return EXIT_SUCCESS;
        }

        json_auto_t *answer = json_pack("{sb ss}", "ok", true, "message", sentence);
        return print_json(answer);
}

int command_failed(const char *format, ...) {
        va_list arguments;

        fputs("bmsctl: ", stderr);
        va_start(arguments, format);
        vfprintf(stderr, format, arguments);
        va_end(arguments);
        fputc('\n', stderr);
        return EXIT_FAILURE;
}

json_t *text_to_json(const char *text) {
        CLEANUP(freep) char *copy = strdup(text);

        if (!copy)
                return json_null();
        text_make_valid(copy);
        return json_string(copy);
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
