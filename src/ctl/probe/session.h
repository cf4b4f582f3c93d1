/* Runs an examination on the hardware, the simulator or a recording. These return the exit status. */
#pragma once

#include "base/usage.h"
#include "ctl/probe/probe.h"

struct session_options {
        const char *config_path; /* NULL in a replay for the recorded one */
        const char *scenario_path, *record_path;
        bool simulate, json;
};

/* The rows of a table of options. */
#define SESSION_OPTIONS(options)                                                                             \
        { "config", 'c', "FILE", "default " DEFAULT_CONFIG, .text = &(options).config_path },                \
                { "simulate", .help = "use emulated chips instead", .flag = &(options).simulate },           \
                { "scenario", 0, "FILE", "with --simulate: the cells and faults",                            \
                  .text = &(options).scenario_path },                                                        \
        {                                                                                                    \
                "record", 0, "FILE", "write every bus operation there", .text = &(options).record_path       \
        }

int session_run(const struct session_options *options, const struct examination *examination,
                const void *context);

/* Repeats whichever of the examinations was recorded, with a context of NULL. The list ends with NULL. */
int session_replay(const struct session_options *options, const char *recording_path,
                   const struct examination *const *examinations);
