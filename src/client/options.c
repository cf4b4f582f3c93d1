#include "client/options.h"

#include <errno.h>
#include <getopt.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "base/usage.h"

#define MAX_OPTIONS 24
#define FIRST_VALUE 256

static int help(const char *summary, const struct companion_option *options) {
        printf("Usage: %s [OPTION]...\n%s\n\n", program_invocation_short_name, summary);
        for (; options->name; options++) {
                char form[64];

                snprintf(form, sizeof(form), "--%s %s", options->name,
                         options->value_name ? options->value_name : "");
                printf("  %-26s %s\n", form, options->help);
        }
        printf("  -h, --help, --version\n\nSee %s(8).\n", program_invocation_short_name);
        return EXIT_SUCCESS;
}

int companion_parse(int argc, char **argv, const char *summary, const struct companion_option *options) {
        struct option known[MAX_OPTIONS + 3] = { { "help", no_argument, NULL, 'h' },
                                                 { "version", no_argument, NULL, 'V' } };

        for (int i = 0; i < MAX_OPTIONS && options[i].name; i++)
                known[i + 2] =
                        (struct option){ options[i].name, options[i].flag ? no_argument : required_argument,
                                         NULL, FIRST_VALUE + i };
        for (int value; (value = getopt_long(argc, argv, "h", known, NULL)) != -1;) {
                if (value == 'h')
                        return help(summary, options);
                if (value < FIRST_VALUE)
                        return value == 'V' ? usage_version() : usage_error(NULL);

                const struct companion_option *option = &options[value - FIRST_VALUE];
                if (option->flag)
                        *option->flag = true;
                else if (option->text)
                        *option->text = optarg;
                else if (isnan(*option->number = usage_number(optarg, option->min, option->max)))
                        return usage_error("--%s takes a number from %g to %g", option->name, option->min,
                                           option->max);
        }
        return optind < argc ? usage_error("unexpected argument \"%s\"", argv[optind]) : -1;
}

bool endpoint_parse(struct endpoint *endpoint, const char *text) {
        bool bracketed = text[0] == '[';
        const char *host = text + bracketed;
        size_t length = strcspn(host, bracketed ? "]" : ":");
        const char *rest = host + length;

        if (length == 0 || length >= sizeof(endpoint->host) || (bracketed && *rest++ != ']'))
                return false;
        memcpy(endpoint->host, host, length);
        endpoint->host[length] = '\0';
        if (!*rest)
                return true;
        if (*rest++ != ':' || rest[strspn(rest, "0123456789")])
                return false;

        double port = usage_number(rest, 0, 65535);
        if (isnan(port))
                return false;
        endpoint->port = (unsigned) port;
        return true;
}
