#include "bank/bank.h"

#include <errno.h>
#include <string.h>

void bank_init(struct bank *bank, bool has_spare, int64_t now_us) {
        *bank = (struct bank){ .has_spare = has_spare,
                               .stepped_at_us = now_us,
                               .limits = bank_limits_initial() };
}

void bank_done(struct bank *bank) {
        for (size_t i = 0; i < bank->count; i++)
                member_done(&bank->members[i]);
}

int bank_add(struct bank *bank, const char *id) {
        for (size_t i = 0; i < bank->count; i++)
                if (strcmp(bank->members[i].id, id) == 0)
                        return -EEXIST;
        if (bank->count == BANK_MAX_PACKS)
                return -ENOSPC;
        member_init(&bank->members[bank->count++], id);
        return 0;
}

/* An alarm halts some inverters, so a pack's fault is the bank's only if no pack is left for that path. */
static void judge_faults(struct bank *bank) {
        fault_set raised = 0, latched = 0, warnings = 0;
        unsigned lost_paths = OPENS_BOTH;

        for (size_t i = 0; i < bank->count; i++) {
                const struct member *member = &bank->members[i];

                if (!bank->packs[i].reading.live) {
                        warnings |= FAULT_BIT(FAULT_MEASUREMENT_STALE);
                        continue;
                }
                raised |= member->faults;
                latched |= member->latched;
                warnings |= member->warnings;
                lost_paths &= fault_set_opens(member->faults);
        }
        if (bank->live_count == 0)
                raised = FAULT_BIT(FAULT_MEASUREMENT_STALE);
        bank->faults = 0;
        for (enum fault fault = 0; fault < FAULT_COUNT; fault++)
                if (fault_rules[fault].opens & lost_paths)
                        bank->faults |= raised & FAULT_BIT(fault);
        bank->latched = latched & bank->faults;
        bank->warnings = (warnings | raised) & ~bank->faults;
}

void bank_step(struct bank *bank, int64_t now_us) {
        bank->live_count = 0;
        for (size_t i = 0; i < bank->count; i++) {
                struct pack_reading *reading = &bank->packs[i].reading;

                *reading = bank->members[i].reading;
                reading->live = !member_problem(&bank->members[i], now_us);
                bank->live_count += reading->live;
        }
        bank_limits_step(&bank->limits, bank->packs, bank->count, bank->has_spare,
                         seconds_from_us(now_us - bank->stepped_at_us));
        judge_faults(bank);
        bank->stepped_at_us = now_us;
        bank->steps++;
}
