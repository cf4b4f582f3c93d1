/* Appends a field of a status to a D-Bus message. What is absent or of the wrong type goes as NaN, 0, false
 * or empty. Each returns a negative errno on failure. */
#pragma once

#include <jansson.h>
#include <systemd/sd-bus.h>

/* The signature is that of a kind of property, or "aa{sv}" for the rows of the packs. */
int reply_append(sd_bus_message *reply, const char *signature, const json_t *value);
