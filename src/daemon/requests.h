/* Passes what clients ask for to the control thread, and answers them once it is done. */
#pragma once

#include "daemon/manager_state.h"

/* These answer call, which may be NULL, once a scan has run with the change. */
int requests_submit(struct manager *manager, struct command command, sd_bus_message *call,
                    sd_bus_error *error);
int requests_reload(struct manager *manager, sd_bus_message *call, sd_bus_error *error);

/* Answers the commands that have come back, up to that position of the ring, and the bans that have been
 * saved. */
void requests_answer(struct manager *manager, uint32_t answers);

/* Once the control thread has stopped. */
void requests_finish(struct manager *manager);
