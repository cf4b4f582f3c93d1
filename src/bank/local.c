#include "bank/local.h"

#include <errno.h>

#include "client/loop.h"

static void on_update(void *context) {
        const struct local_pack *pack = context;
        json_t *status = watch_status(pack->watch);

        if (status)
                member_hear(pack->member, status, loop_now_us());
        else
                member_lose(pack->member, watch_problem(pack->watch));
}

int local_packs_start(struct local_packs *local, sd_event *loop, struct bank *bank, bool user_bus) {
        for (size_t i = 0; i < bank->count; i++) {
                struct local_pack *pack = &local->packs[i];
                struct target target = { .user_bus = user_bus, .pack = bank->members[i].id };

                if (target_settle(&target) >= 0)
                        return -EINVAL;
                pack->member = &bank->members[i];
                pack->watch = watch_new(loop, &target, on_update, pack);
                if (!pack->watch)
                        return -ENOMEM;
                watch_leave_events(pack->watch);
        }
        return 0;
}

void local_packs_done(struct local_packs *local) {
        for (size_t i = 0; i < BANK_MAX_PACKS; i++)
                watch_free(local->packs[i].watch);
}
