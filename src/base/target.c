#include "base/target.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

#include "base/bus_names.h"
#include "base/usage.h"

#define ID_CHARACTERS "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_-"

/* It becomes part of a file's name, a unit's name, a bus name and a topic. */
static bool is_pack_id(const char *text) {
        size_t length = strlen(text);

        if (length >= PACK_ID_MAX || !isalnum((unsigned char) text[0]))
                return false;
        return strspn(text, ID_CHARACTERS) == length;
}

static void name_pack(struct target *target) {
        const char *from_systemd = getenv("STATE_DIRECTORY");
        /* No part of a bus name may begin with a digit. */
        const char *escape = isdigit((unsigned char) target->pack[0]) ? "_" : "";

        snprintf(target->bus_name, sizeof(target->bus_name), PACK_BUS_PREFIX "%s%s", escape, target->pack);
        snprintf(target->config, sizeof(target->config), SYSCONFDIR "/bmsd/packs/%s.conf", target->pack);
        if (!from_systemd || !from_systemd[0])
                snprintf(target->state_dir, sizeof(target->state_dir), DEFAULT_STATE_DIR "/packs/%s",
                         target->pack);
}

int target_settle(struct target *target) {
        if (target->pack && target->bank)
                return usage_error("choose one of --pack and --bank");
        if (target->pack && !is_pack_id(target->pack))
                return usage_error("\"%s\" cannot name a pack; use up to %d letters, digits, _ and -, and "
                                   "begin with a letter or digit",
                                   target->pack, PACK_ID_MAX - 1);
        snprintf(target->bus_name, sizeof(target->bus_name), "%s", target->bank ? BANK_BUS_NAME : BUS_NAME);
        snprintf(target->config, sizeof(target->config), "%s", DEFAULT_CONFIG);
        snprintf(target->state_dir, sizeof(target->state_dir), "%s", default_state_dir());
        if (target->pack)
                name_pack(target);
        return -1;
}
