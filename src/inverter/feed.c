#include "inverter/feed.h"

#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <systemd/sd-daemon.h>

#include "base/log.h"
#include "base/units.h"
#include "base/usage.h"
#include "client/loop.h"

/* An alarm halts some inverters, so a restart of this program waits this long for bmsd before sending one. */
#define START_GRACE_US (3 * US_PER_S)
/* A Deye can pause for over 5 s, and some ask only every 10 s. */
#define SILENCE_S 30
#define FORCE_SPAN_PCT 10

void feed_init(struct feed *feed, double max_pack_v, struct command_option options[FEED_OPTION_ROWS]) {
        struct report_settings *settings = &feed->settings;
        const struct command_option rows[FEED_OPTION_ROWS] = {
                { "fallback-voltage", 0, "VOLTS", "the charge voltage limit until bmsd is first heard",
                  .number = &settings->fallback_v, .min = 1, .max = max_pack_v },
                { "force-charge-below", 0, "PERCENT", "ask for a charge, from the grid if need be",
                  .number = &settings->force_below_pct, .min = 0, .max = 90 },
                { "force-charge-until", 0, "PERCENT", "stop asking; default 10 points higher",
                  .number = &settings->force_until_pct, .min = 1, .max = 99 },
                { "request-full-charge", .help = "ask for a full charge when bmsd says that one is due",
                  .flag = &settings->requests_full_charge },
                TARGET_OPTIONS(feed->target),
                { 0 },
        };

        *feed = (struct feed){
                .settings = { .max_pack_v = max_pack_v,
                              .fallback_v = NAN,
                              .force_below_pct = NAN,
                              .force_until_pct = NAN },
                .heard_at_us = NEVER,
        };
        memcpy(options, rows, sizeof(rows));
}

int feed_check_options(struct feed *feed) {
        struct report_settings *settings = &feed->settings;

        if (isnan(settings->force_until_pct))
                settings->force_until_pct = fmin(settings->force_below_pct + FORCE_SPAN_PCT, 99);
        else if (!(settings->force_until_pct > settings->force_below_pct))
                return usage_error("--force-charge-until needs a lower --force-charge-below");
        return target_settle(&feed->target);
}

int feed_start(struct feed *feed, sd_event *loop) {
        feed->report = report_initial(&feed->settings);
        feed->problem = "waiting for the first status";
        feed->began_at_us = loop_now_us();
        feed->silent_until_us = feed->began_at_us + START_GRACE_US;
        feed->watch = watch_new(loop, &feed->target, NULL, NULL);
        return feed->watch ? 0 : -ENOMEM;
}

void feed_done(struct feed *feed) {
        feed->watch = watch_free(feed->watch);
}

static void note_problem(struct feed *feed, const char *problem) {
        if (problem == feed->problem)
                return;
        if (problem)
                log_warning("%s; sending an alarm, and allowing no current", problem);
        else
                log_info("sending the pack's limits");
        feed->problem = problem;
}

const struct report *feed_refresh(struct feed *feed) {
        const json_t *status = watch_status(feed->watch);

        if (!status && loop_now_us() < feed->silent_until_us)
                return NULL;
        feed->silent_until_us = NEVER;
        if (report_update(&feed->report, &feed->settings, status))
                note_problem(feed, status ? NULL : watch_problem(feed->watch));
        else
                note_problem(feed, "the pack's voltage is above what this protocol can carry");
        return &feed->report;
}

void feed_note_heard(struct feed *feed) {
        feed->heard_at_us = loop_now_us();
        if (feed->inverter != INVERTER_HEARD)
                log_info("an inverter is listening");
        feed->inverter = INVERTER_HEARD;
}

void feed_show_link(struct feed *feed, const char *remark, const char *hint_if_silent) {
        int64_t since_us = feed->heard_at_us == NEVER ? feed->began_at_us : feed->heard_at_us;
        const char *sending = feed->problem ? feed->problem : "sending the pack's limits";
        char status[sizeof(feed->status)];

        if (feed->inverter != INVERTER_SILENT && loop_now_us() - since_us > SILENCE_S * US_PER_S) {
                log_warning("no inverter has been heard for %d s; %s", SILENCE_S, hint_if_silent);
                feed->inverter = INVERTER_SILENT;
        }
        if (feed->inverter == INVERTER_HEARD)
                snprintf(status, sizeof(status), "STATUS=an inverter is listening%s; %s", remark, sending);
        else
                snprintf(status, sizeof(status), "STATUS=no inverter is heard; %s", sending);
        if (strcmp(status, feed->status) != 0)
                sd_notify(false, status);
        memcpy(feed->status, status, sizeof(status));
}
