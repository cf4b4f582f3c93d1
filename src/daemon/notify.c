#include "daemon/notify.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>
#include <systemd/sd-daemon.h>

#include "daemon/describe.h"
#include "io/kernel.h"

static int on_watchdog(sd_event_source *source, uint64_t due_us, void *data) {
        struct manager *manager = data;

        if (manager->view.scan_count != manager->scans_at_last_feed)
                sd_notify(false, "WATCHDOG=1");
        manager->scans_at_last_feed = manager->view.scan_count;
        sd_event_source_set_time_relative(source, manager->watchdog_period_us);
        return sd_event_source_set_enabled(source, SD_EVENT_ONESHOT);
}

int notify_start(struct manager *manager) {
        uint64_t timeout_us;

        if (sd_watchdog_enabled(false, &timeout_us) <= 0)
                return 0;
        manager->watchdog_period_us = timeout_us / 4;
        return sd_event_add_time_relative(manager->loop, NULL, CLOCK_MONOTONIC, manager->watchdog_period_us,
                                          manager->watchdog_period_us / 4 + 1, on_watchdog, manager);
}

void notify_progress(struct manager *manager) {
        const struct snapshot *view = &manager->view;
        char status[sizeof(manager->status)] = "", faults[sizeof(status)];

        if (!manager->ready && manager->bus.name_settled) {
                manager->ready = true;
                sd_notify(false, "READY=1");
        }
        text_append(status, sizeof(status), "STATUS=%s", view->state);
        if (!isnan(view->soc_pct))
                text_append(status, sizeof(status), ", %.0f %% charged", view->soc_pct);
        if (view->faults | view->warnings)
                text_append(status, sizeof(status), ": %s",
                            describe_faults(view->faults | view->warnings, faults, sizeof(faults)));
        if (strcmp(status, manager->status) == 0)
                return;
        memcpy(manager->status, status, sizeof(status));
        sd_notify(false, status);
}

void notify_reloading(const struct manager *manager) {
        if (manager->ready)
                sd_notifyf(false, "RELOADING=1\nMONOTONIC_USEC=%" PRId64, kernel_now_us());
}

void notify_reloaded(const struct manager *manager) {
        if (manager->ready)
                sd_notify(false, "READY=1");
}

void notify_stopping(void) {
        sd_notify(false, "STOPPING=1");
}
