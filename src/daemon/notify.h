/* Readiness, status and the watchdog, for systemd. Without systemd these do nothing. */
#pragma once

#include "daemon/manager_state.h"

int notify_start(struct manager *manager);
/* After each scan. */
void notify_progress(struct manager *manager);
void notify_reloading(const struct manager *manager);
void notify_reloaded(const struct manager *manager);
void notify_stopping(void);
