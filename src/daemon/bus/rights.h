/* Who may call what. It takes the place of sd-bus's own check, which trusts everyone on a session bus. */
#pragma once

#include <systemd/sd-bus.h>

/* Each includes those before it. Root and the user that bmsd runs as have them all. */
enum right {
        RIGHT_RESTRICT, /* the group bmsd-automation */
        RIGHT_OPERATE,  /* the group bmsd-operators */
        RIGHT_CONFIGURE,
};

/* Negative, with error set, unless the caller has the right. */
int rights_check(sd_bus_message *call, enum right right, sd_bus_error *error);
