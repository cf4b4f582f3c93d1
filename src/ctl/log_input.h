/* How fit and replay read a log: the options that describe it, and the checks of its units. */
#pragma once

#include <math.h>

#include "base/cell_log.h"

struct log_input {
        struct cell_log_options options;
        const char *sign;
};

// clang-format off
#define LOG_INPUT_DEFAULTS { .options = { .temperature_c = NAN } }

/* Rows for a table of struct command_option. */
#define LOG_INPUT_OPTIONS(input)                                                                             \
        { "temperature-c", 0, "CELSIUS", "the cell's temperature, for a log without one",                    \
          .number = &(input).options.temperature_c, .min = -50, .max = 90 },                                 \
        { "columns", 0, "MAP", "columns that are not found, as in \"time=Prog Time:h,current=4:mA\"",        \
          .text = &(input).options.columns },                                                                \
        { "current-sign", 0, "HOW", "inverted, or voltage for a current that has no sign",                   \
          .text = &(input).sign, .choice = log_input_sign_choice }
// clang-format on

const char *log_input_sign_choice(unsigned index);

/* After the options are parsed. */
void log_input_settle(struct log_input *input);

/* Prints how a tester's columns were read. capacity_ah may be NaN. */
int log_input_read(const struct log_input *input, const char *path, double capacity_ah, struct cell_log *log,
                   struct diagnostics *diagnostics);

/* Prints them to standard error, and empties them. */
void diagnostics_flush(struct diagnostics *diagnostics);
