/* What every link to an inverter shares: its options, following bmsd, and saying how the link is doing. */
#pragma once

#include "base/command_line.h"
#include "client/watch.h"
#include "inverter/report.h"

#define FEED_OPTION_ROWS 8
#define FEED_TEXT_MAX 160

struct feed {
        struct report_settings settings;
        struct target target;
        struct watch *watch;
        struct report report;
        int64_t silent_until_us;
        const char *problem;

        int64_t began_at_us, heard_at_us;
        enum {
                INVERTER_AWAITED,
                INVERTER_HEARD,
                INVERTER_SILENT
        } inverter;
        char status[2 * FEED_TEXT_MAX];
};

/* Fills in the defaults, and the table of the options that change them. */
void feed_init(struct feed *feed, double max_pack_v, struct command_option options[FEED_OPTION_ROWS]);
/* Once the options are read. Returns the status to exit with, or -1 to go on. */
int feed_check_options(struct feed *feed);

int feed_start(struct feed *feed, sd_event *loop);
void feed_done(struct feed *feed);

/* Brings the report up to date. NULL for the first seconds, until bmsd has had time to answer. */
const struct report *feed_refresh(struct feed *feed);

void feed_note_heard(struct feed *feed);
/* Once a second: logs when the inverter comes or goes, and shows it in systemctl status with the remark. */
void feed_show_link(struct feed *feed, const char *remark, const char *hint_if_silent);
