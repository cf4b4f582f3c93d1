/* Which battery a program means: the single bmsd, one of several packs on the host, or their bank. */
#pragma once

#include <limits.h>
#include <stdbool.h>

#define PACK_ID_MAX 64
#define BUS_NAME_MAX (PACK_ID_MAX + 16)

/* The options set the first three, and target_settle() the rest. */
struct target {
        bool user_bus, bank;
        const char *pack; /* or NULL */

        char bus_name[BUS_NAME_MAX];
        char config[PATH_MAX], state_dir[PATH_MAX]; /* the defaults */
};

/* Rows for a client's table of options. */
// clang-format off
#define TARGET_OPTIONS(target)                                                                  \
        { "user", .help = "use the session bus instead of the system bus", .flag = &(target).user_bus }, \
        { "pack", 0, "NAME", "one of several packs on this host", .text = &(target).pack },     \
        { "bank", .help = "the packs that bmsd-bank joins, as one battery", .flag = &(target).bank }
// clang-format on

/* Once the options are read. Returns the status to exit with, or -1 to go on. */
int target_settle(struct target *target);
