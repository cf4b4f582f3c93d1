#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "base/units.h"
#include "ctl/ctl.h"
#include "ctl/json_failure.h"

#define COMMAND(name) extern const struct command name;
#include "ctl/commands.def"
#undef COMMAND

#define COMMAND(name) &(name),
static const struct command *const commands[] = {
#include "ctl/commands.def"
};

static int help(void) {
        puts("Usage: bmsctl [--user] [--pack NAME | --bank] [--json] [COMMAND [OPTION]...]\nQuery and "
             "control the "
             "battery-management daemon.\n");
        for (size_t i = 0; i < COUNT_OF(commands); i++)
                printf("  %-18s %s\n", commands[i]->name, commands[i]->summary);
        puts("\nbmsctl COMMAND --help lists its options. See bmsctl(1).");
        return EXIT_SUCCESS;
}

static bool asks_for_help(const char *argument) {
        return strcmp(argument, "--help") == 0 || strcmp(argument, "-h") == 0;
}

/* The only option before the command that takes a value. Like any other, it may be cut short. */
static bool names_a_pack(const char *argument) {
        size_t length = strlen(argument);

        return length > strlen("--") && strncmp(argument, "--pack", length) == 0;
}

static int run(int argc, char **argv) {
        struct request request = { .command = commands[0], .argc = argc, .argv = argv };
        int at = 1;

        while (at < argc && argv[at][0] == '-')
                at += names_a_pack(argv[at]) ? 2 : 1;
        if (at >= argc) {
                if (argc > 1 && asks_for_help(argv[argc - 1]))
                        return help();
                return request.command->run(&request);
        }
        for (size_t i = 0; i < COUNT_OF(commands); i++) {
                if (strcasecmp(commands[i]->name, argv[at]) != 0)
                        continue;
                request.command = commands[i];
                memmove(argv + at, argv + at + 1, (size_t) (argc - at) * sizeof(char *));
                request.argc--;
                return request.command->run(&request);
        }
        return usage_error("unknown command \"%s\"", argv[at]);
}

/* The parser may fail before it has come to this option. Like any other, it may be cut short. */
static bool asks_for_json(int argc, char **argv) {
        for (int at = 1; at < argc && strcmp(argv[at], "--") != 0; at++) {
                size_t length = strlen(argv[at]);

                if (length > strlen("--") && strncmp(argv[at], "--json", length) == 0)
                        return true;
        }
        return false;
}

int main(int argc, char **argv) {
        bool json = asks_for_json(argc, argv);

        /* getopt starts its messages with this. */
        argv[0] = program_invocation_short_name;
        if (json)
                json_failure_begin();

        int status = run(argc, argv);
        if (json)
                json_failure_end(status);
        if (fflush(stdout) == 0 && !ferror(stdout))
                return status;
        perror("bmsctl: cannot write the output");
        return EXIT_FAILURE;
}
