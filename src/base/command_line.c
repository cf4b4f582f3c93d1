#include "base/command_line.h"

#include <assert.h>
#include <errno.h>
#include <getopt.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "base/usage.h"

#define MAX_OPTIONS 32
#define MAX_FORM 64
#define HELP_COLUMNS 80
/* Above every letter, so that getopt's code for an option without one cannot be mistaken. */
#define FIRST_LONG_ONLY 256

struct parser {
        const struct command_line *line;
        struct command_option options[MAX_OPTIONS];
        bool given[MAX_OPTIONS];
        size_t count;
        bool wants_help, wants_version;
};

static void add_options(struct parser *parser, const struct command_option *table) {
        for (; table && table->name; table++) {
                assert(parser->count < MAX_OPTIONS);
                parser->options[parser->count++] = *table;
        }
}

/* Such as "-n, --count N". Returns its length. */
static int write_form(const struct command_option *option, char form[MAX_FORM]) {
        char letter[8] = "";

        if (option->letter)
                snprintf(letter, sizeof(letter), "-%c, ", option->letter);
        if (option->value_name)
                return snprintf(form, MAX_FORM, "%s--%s %s", letter, option->name, option->value_name);
        return snprintf(form, MAX_FORM, "%s--%s", letter, option->name);
}

/* completion/bmsctl reads these lists. */
static void print_choices(const char *dashes, const char *name, choice_function *choice) {
        size_t column = HELP_COLUMNS;

        printf("\nValues of %s%.*s:", dashes, (int) strcspn(name, " "), name);
        for (unsigned i = 0; choice(i); i++) {
                if (column + 1 + strlen(choice(i)) > HELP_COLUMNS)
                        column = (size_t) printf("\n   ");
                column += (size_t) printf(" %s", choice(i));
        }
        putchar('\n');
}

static int print_help(const struct parser *parser) {
        const struct command_line *line = parser->line;
        char forms[MAX_OPTIONS][MAX_FORM];
        int width = 0;

        printf("Usage: %s", program_invocation_short_name);
        if (line->subcommand)
                printf(" %s", line->subcommand);
        printf(" [OPTION]...");
        if (line->operands)
                printf(" %s", line->operands);
        printf("\n%s\n\n", line->summary);

        for (size_t i = 0; i < parser->count; i++) {
                int length = write_form(&parser->options[i], forms[i]);

                if (length > width)
                        width = length;
        }
        for (size_t i = 0; i < parser->count; i++)
                printf("  %-*s  %s\n", width, forms[i], parser->options[i].help);
        for (size_t i = 0; i < parser->count; i++)
                if (parser->options[i].choice)
                        print_choices("--", parser->options[i].name, parser->options[i].choice);
        if (line->operands && line->operand_choice)
                print_choices("", line->operands, line->operand_choice);
        printf("\nSee %s.\n", line->see_also);
        return EXIT_SUCCESS;
}

static int take_number(const struct command_option *option, const char *value) {
        if (option->infinity_word && strcmp(value, option->infinity_word) == 0) {
                *option->number = INFINITY;
                return -1;
        }
        *option->number = usage_number(value, option->min, option->max);
        if (!isnan(*option->number))
                return -1;
        if (option->infinity_word)
                return usage_error("--%s takes a number from %.10g to %.10g, or %s", option->name,
                                   option->min, option->max, option->infinity_word);
        return usage_error("--%s takes a number from %.10g to %.10g", option->name, option->min, option->max);
}

static int take_choice(const struct command_option *option, const char *value) {
        const char *name = choices_find(option->choice, value);
        char names[CHOICES_TEXT_MAX];

        if (!name && !option->takes_others)
                return usage_error("--%s takes %s", option->name, choices_list(option->choice, names));
        *option->text = name ? name : value;
        return -1;
}

static int take(const struct command_line *line, const struct command_option *option, const char *value) {
        if (option->flag) {
                *option->flag = true;
                return -1;
        }
        if (line->refuses_empty_values && value[0] == '\0')
                return usage_error("--%s was given an empty value", option->name);
        if (option->number)
                return take_number(option, value);
        if (option->choice)
                return take_choice(option, value);
        *option->text = value;
        return -1;
}

static int code_of(const struct parser *parser, size_t index) {
        if (parser->options[index].letter)
                return parser->options[index].letter;
        return FIRST_LONG_ONLY + (int) index;
}

/* Both start as all zero, which ends them. */
static void describe_to_getopt(const struct parser *parser, struct option *names, char *letters) {
        for (size_t i = 0; i < parser->count; i++) {
                const struct command_option *option = &parser->options[i];

                names[i].name = option->name;
                names[i].has_arg = option->flag ? no_argument : required_argument;
                names[i].val = code_of(parser, i);
                if (!option->letter)
                        continue;
                *letters++ = option->letter;
                if (!option->flag)
                        *letters++ = ':';
        }
}

static int read_options(struct parser *parser, int argc, char **argv) {
        struct option names[MAX_OPTIONS + 1] = { 0 };
        char letters[2 * MAX_OPTIONS + 1] = "";
        int code;

        describe_to_getopt(parser, names, letters);
        while ((code = getopt_long(argc, argv, letters, names, NULL)) != -1) {
                size_t index = 0;

                while (index < parser->count && code_of(parser, index) != code)
                        index++;
                if (index == parser->count)
                        return usage_error(NULL);

                int status = take(parser->line, &parser->options[index], optarg);
                if (status >= 0)
                        return status;
                parser->given[index] = true;

                bool has_question = parser->wants_help || parser->wants_version;
                if (has_question && !parser->line->checks_all_before_help)
                        break;
        }
        return -1;
}

static int check_required(const struct parser *parser) {
        const char *command = parser->line->subcommand;

        if (!command)
                command = program_invocation_short_name;
        for (size_t i = 0; i < parser->count; i++)
                if (parser->options[i].required && !parser->given[i])
                        return usage_error("%s needs --%s", command, parser->options[i].name);
        return -1;
}

int command_line_parse(const struct command_line *line, int *argc, char ***argv) {
        struct parser parser = { .line = line };
        const struct command_option questions[] = {
                { "help", 'h', .help = "show this text", .flag = &parser.wants_help },
                { "version", .help = "show the version", .flag = &parser.wants_version },
                { 0 },
        };

        add_options(&parser, line->options);
        add_options(&parser, line->shared_options);
        add_options(&parser, questions);

        int status = read_options(&parser, *argc, *argv);
        if (status >= 0)
                return status;
        if (parser.wants_help)
                return print_help(&parser);
        if (parser.wants_version)
                return usage_version();
        status = check_required(&parser);
        if (status >= 0)
                return status;

        *argc -= optind;
        *argv += optind;
        if (*argc > 0 && !line->operands)
                return usage_error("unexpected argument \"%s\"", (*argv)[0]);
        return -1;
}
