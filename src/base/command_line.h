/* Reads a program's options from a table, and writes its --help from the same table. */
#pragma once

#include <stdbool.h>

#include "base/choices.h"

/* Exactly one of flag, text and number is set. It is left alone unless the option is given. */
struct command_option {
        const char *name;
        char letter; /* or 0 */
        const char *value_name, *help;
        bool *flag;
        const char **text;
        double *number;
        double min, max;
        const char *infinity_word; /* a word that is taken for INFINITY, or NULL */
        bool required;
        /* The names that a text may be. --help lists them, and the shell completes them from there. */
        choice_function *choice;
        bool takes_others; /* such as the name of a file */
};

struct command_line {
        const char *subcommand;          /* or NULL */
        const char *operands;            /* as --help shows them; NULL if it takes none */
        choice_function *operand_choice; /* of the first operand, for --help only; or NULL */
        const char *summary, *see_also;
        /* Each table ends with a nameless row, and may be NULL. --help and --version are always there. */
        const struct command_option *options, *shared_options;
        bool refuses_empty_values;
        /* Otherwise --help and --version answer at once, and what follows them is not read. */
        bool checks_all_before_help;
};

/* A long option may be cut to any prefix that no other shares. Returns the status to exit with, or -1 to go
 * on; only the operands are then left in argc and argv. Call it once, as getopt keeps state. */
int command_line_parse(const struct command_line *line, int *argc, char ***argv);
