/* All that bmsd-bank reads from the broker. Each line is a message, from two packs by turns. */
#include "bank/bank.h"

#include <math.h>
#include <string.h>

#include "bank/status.h"
#include "client/fields.h"
#include "fuzz.h"

/* Whatever arrives, the limits are numbers, and no more than those of the live packs together. */
static void check(const struct bank *bank) {
        json_auto_t *status = bank_status(bank);
        CLEANUP(freep) char *text = json_to_text(status);

        if (!text || field_count(status, "packs") != bank->count)
                abort();
        for (enum path path = 0; path < PATH_COUNT; path++) {
                double limit_a = bank->limits.current_a[path], summed_a = 0;

                for (size_t i = 0; i < bank->count; i++)
                        if (bank->packs[i].reading.live)
                                summed_a += bank->packs[i].reading.limit_a[path];
                if (!isfinite(limit_a) || limit_a < 0 || limit_a > summed_a)
                        abort();
        }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
        static struct bank bank;
        const uint8_t *end = data + size;

        bank_init(&bank, size % 2, 0);
        bank_add(&bank, "a");
        bank_add(&bank, "b");
        for (int64_t count = 0; data < end && count < 16; count++) {
                const uint8_t *newline = memchr(data, '\n', (size_t) (end - data));
                size_t length = (size_t) ((newline ? newline : end) - data);
                int64_t now_us = count * US_PER_S / 2;

                member_hear_state(&bank.members[count % 2], data, length, false, now_us);
                member_hear_availability(&bank.members[count % 2], data, length);
                bank_step(&bank, now_us);
                check(&bank);
                data = newline ? newline + 1 : end;
        }
        bank_done(&bank);
        return 0;
}
