/* A serial port for 8N1, with nothing translated. */
#pragma once

#include <stdbool.h>

struct serial_settings {
        const char *device;
        unsigned baud;
        bool drives_rts; /* the kernel raises RTS while it sends */
};

bool serial_baud_is_known(unsigned baud);

/* Returns a descriptor that never blocks, or a negative errno. */
int serial_open(const struct serial_settings *settings);

/* What to do about an error of that port. */
const char *serial_hint(int error);
