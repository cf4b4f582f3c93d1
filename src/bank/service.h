/* org.bmsd.Bank: a read-only org.bmsd.Pack1, kept on the bus through restarts of it. */
#pragma once

#include <systemd/sd-bus.h>
#include <systemd/sd-event.h>

#include "bank/journal.h"

/* Set the first three, and zero the rest. */
struct service {
        sd_event *loop;
        bool user_bus;
        const struct bank_journal *journal;

        sd_bus *bus;
        int64_t connect_at_us, announce_at_us;
        bool loss_logged;
        json_t *status, *announced;
        fault_set faults, warnings; /* as signalled */
};

/* After each step. The first call takes the name; if another program has it, the loop ends with a failure. */
void service_update(struct service *service, const struct bank *bank);
void service_done(struct service *service);
