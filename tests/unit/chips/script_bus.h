/* Buses that expect exactly the given bytes and answer with the given bytes, with no emulator behind. */
#pragma once

#include "io/io.h"

struct exchange {
        const char *sent;  /* hex; NULL accepts anything */
        const char *reply; /* hex; NULL for a write */
};

struct script_bus {
        struct io io;
        struct spi spi;
        struct i2c i2c;
        const struct exchange *script;
        size_t count, done;
        int64_t now_us;
};

void script_bus_init(struct script_bus *bus, const struct exchange *script, size_t count);
