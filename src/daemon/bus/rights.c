#include "daemon/bus/rights.h"

#include <grp.h>
#include <stdbool.h>
#include <string.h>
#include <unistd.h>

#include "base/cleanup.h"

static const struct {
        const char *group;
        const char *holders;
} rights[] = {
        [RIGHT_RESTRICT] = { .group = "bmsd-automation",
                             .holders = "root and the groups bmsd-operators and bmsd-automation" },
        [RIGHT_OPERATE] = { .group = "bmsd-operators", .holders = "root and the group bmsd-operators" },
        [RIGHT_CONFIGURE] = { .holders = "root and the user that bmsd runs as" },
};

static bool group_has(gid_t gid, enum right right) {
        for (enum right held = right; rights[held].group; held++) {
                const struct group *group = getgrnam(rights[held].group);

                if (group && group->gr_gid == gid)
                        return true;
        }
        return false;
}

static bool user_has_all(sd_bus_message *credentials) {
        uint32_t uid;

        if (sd_bus_message_read(credentials, "v", "u", &uid) < 0)
                return false;
        return uid == 0 || uid == geteuid();
}

static bool any_group_has(sd_bus_message *credentials, enum right right) {
        const void *array = NULL;
        size_t size = 0;

        if (sd_bus_message_enter_container(credentials, 'v', "au") < 0)
                return false;
        if (sd_bus_message_read_array(credentials, 'u', &array, &size) < 0)
                return false;
        sd_bus_message_exit_container(credentials);

        const uint32_t *gids = array;
        for (size_t i = 0; i < size / sizeof(gids[0]); i++)
                if (group_has(gids[i], right))
                        return true;
        return false;
}

/* Reads one entry of the dictionary. */
static bool entry_grants(sd_bus_message *credentials, enum right right) {
        const char *key = "";

        sd_bus_message_read(credentials, "s", &key);
        if (strcmp(key, "UnixUserID") == 0)
                return user_has_all(credentials);
        if (strcmp(key, "UnixGroupIDs") == 0)
                return any_group_has(credentials, right);
        sd_bus_message_skip(credentials, "v");
        return false;
}

/* The bus has the groups from the kernel, as of the connection. sd-bus would read them from /proc, where a
 * process id can have passed to another. */
static bool caller_has(sd_bus_message *call, enum right right) {
        CLEANUP(sd_bus_message_unrefp) sd_bus_message *credentials = NULL;

        if (sd_bus_call_method(sd_bus_message_get_bus(call), "org.freedesktop.DBus", "/org/freedesktop/DBus",
                               "org.freedesktop.DBus", "GetConnectionCredentials", NULL, &credentials, "s",
                               sd_bus_message_get_sender(call)) < 0)
                return false;
        if (sd_bus_message_enter_container(credentials, 'a', "{sv}") < 0)
                return false;
        while (sd_bus_message_enter_container(credentials, 'e', "sv") > 0) {
                if (entry_grants(credentials, right))
                        return true;
                if (sd_bus_message_exit_container(credentials) < 0)
                        return false;
        }
        return false;
}

int rights_check(sd_bus_message *call, enum right right, sd_bus_error *error) {
        if (caller_has(call, right))
                return 0;
        return sd_bus_error_setf(error, SD_BUS_ERROR_ACCESS_DENIED, "only %s may call %s",
                                 rights[right].holders, sd_bus_message_get_member(call));
}
