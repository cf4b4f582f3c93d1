/* The text of the kernel's w1_slave, and the bytes of a DS18B20 that it holds. */
#include <math.h>
#include <string.h>

#include "chips/ds18b20/ds18b20.h"
#include "fuzz.h"
#include "io/kernel.h"
#include "sim/chips/ds18b20_emulator.h"

static void check(const uint8_t scratchpad[W1_SCRATCHPAD_BYTES]) {
        const char *cause;
        double temperature_c = ds18b20_decode(scratchpad, NAN, &cause);

        if (cause)
                return;
        if (!(temperature_c >= -55 && temperature_c <= 125) || temperature_c == 85)
                abort();
        if (ds18b20_emulator_crc(scratchpad, W1_SCRATCHPAD_BYTES) != 0)
                abort();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
        CLEANUP(freep) char *text = strndup((const char *) data, size);
        uint8_t scratchpad[W1_SCRATCHPAD_BYTES];

        if (!text || w1dev_parse(text, scratchpad) < 0)
                return 0;
        check(scratchpad);
        /* Again with a true CRC. */
        scratchpad[W1_SCRATCHPAD_BYTES - 1] = ds18b20_emulator_crc(scratchpad, W1_SCRATCHPAD_BYTES - 1);
        check(scratchpad);
        return 0;
}
