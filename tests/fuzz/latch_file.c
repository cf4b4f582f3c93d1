#include <inttypes.h>
#include <string.h>

#include "fuzz.h"
#include "store/latch_file.h"

/* Whatever is accepted must survive being written and read again. */
static void check(const char *text, size_t length) {
        struct latch_record first, second;
        char written[LATCH_FILE_MAX];

        if (latch_file_parse(text, length, &first) < 0)
                return;
        if (latch_file_parse(written, latch_file_format(&first, written), &second) < 0)
                abort();
        if (first.simulated != second.simulated || !latches_equal(&first.latches, &second.latches))
                abort();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
        char text[LATCH_FILE_MAX + 32];
        uint32_t sum = UINT32_C(2166136261);

        check((const char *) data, size);
        if (size > LATCH_FILE_MAX)
                return 0;
        /* Again with a true checksum, which the fuzzer would never find. */
        for (size_t i = 0; i < size; i++)
                sum = (sum ^ data[i]) * UINT32_C(16777619);
        memcpy(text, data, size);
        check(text,
              size + (size_t) snprintf(text + size, sizeof(text) - size, "checksum %08" PRIx32 "\n", sum));
        return 0;
}
