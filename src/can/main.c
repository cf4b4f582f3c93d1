#include <math.h>
#include <stdio.h>
#include <string.h>

#include "base/log.h"
#include "base/units.h"
#include "base/usage.h"
#include "can/frames.h"
#include "can/heard.h"
#include "can/port.h"
#include "can/sma.h"
#include "client/loop.h"
#include "inverter/feed.h"

/* Other devices on the bus may use the same identifiers, and must not keep this program from sending. */
#define MAX_FRAMES_HEARD 256

struct sender {
        struct feed feed;
        struct dialect dialect;
        struct port port;
        bool print;
        int port_error;
        bool warned_of_victron, warned_of[SMA_LIMIT_COUNT];
        char remark[FEED_TEXT_MAX];
};

static void note_heard(struct sender *sender, struct heard heard) {
        if (heard.is_inverter)
                feed_note_heard(&sender->feed);
        if (sender->dialect.protocol == PROTOCOL_SMA && !isnan(heard.voltage_v))
                snprintf(sender->remark, sizeof(sender->remark), ", and measures %.1f V", heard.voltage_v);
        if (!heard.is_victron || !protocol_says_pylontech(sender->dialect.protocol) ||
            sender->warned_of_victron)
                return;
        log_warning(
                "a Victron is on the bus, and goes on charging at a limit of 0 A when a battery calls itself "
                "Pylontech; use --protocol victron");
        snprintf(sender->remark, sizeof(sender->remark), ", but a Victron needs --protocol victron");
        sender->warned_of_victron = true;
}

static void listen_to_bus(struct sender *sender) {
        struct can_frame frame;

        for (unsigned count = 0; count < MAX_FRAMES_HEARD && port_receive(&sender->port, &frame); count++)
                note_heard(sender, heard_in(&frame));
        feed_show_link(&sender->feed, sender->remark,
                       "check the cable, and the battery type that it is set to");
}

static void warn_of_sma_limits(struct sender *sender, const struct report *report) {
        char warning[SMA_WARNING_MAX];

        for (enum sma_limit limit = 0; limit < SMA_LIMIT_COUNT; limit++) {
                if (sender->warned_of[limit] || sma_accepts(report, limit, warning))
                        continue;
                log_warning("%s; sending the nearest of those", warning);
                sender->warned_of[limit] = true;
        }
}

static int transmit(struct sender *sender, const struct report *report) {
        struct can_frame frames[MAX_FRAMES];
        size_t count = frames_encode(&sender->dialect, report, frames);

        if (sender->print)
                return port_print(&sender->port, frames, count);

        int r = port_send(&sender->port, frames, count);
        if (r < 0 && r != sender->port_error)
                log_error("%s: %s; %s", sender->port.interface, strerror(-r), port_hint(r));
        else if (r != sender->port_error)
                log_info("%s: working again", sender->port.interface);
        sender->port_error = r;
        listen_to_bus(sender);
        return 0;
}

static int on_second(sd_event_source *timer, uint64_t due_us, void *data) {
        struct sender *sender = data;
        const struct report *report = feed_refresh(&sender->feed);

        if (!report)
                return loop_repeat(timer, due_us, 100 * US_PER_MS);
        if (sender->dialect.protocol == PROTOCOL_SMA)
                warn_of_sma_limits(sender, report);

        int r = transmit(sender, report);
        if (r >= 0)
                return loop_repeat(timer, due_us, US_PER_S);
        log_error("cannot write the output: %s", strerror(-r));
        return sd_event_exit(sd_event_source_get_event(timer), EXIT_FAILURE);
}

static int check(struct sender *sender, const char *protocol) {
        const struct report_settings *settings = &sender->feed.settings;
        bool makes_requests = !isnan(settings->force_below_pct) || settings->requests_full_charge;

        sender->dialect.protocol = protocol_from_name(protocol);
        if (sender->dialect.protocol == PROTOCOL_COUNT)
                return usage_error("unknown protocol \"%s\"; choose pylontech, pylontech-v2, sol-ark, "
                                   "luxpower, sma or victron",
                                   protocol);
        if (sender->dialect.protocol == PROTOCOL_SMA && makes_requests)
                return usage_error("the sma protocol cannot ask for a charge; set that in the inverter");
        return feed_check_options(&sender->feed);
}

static int parse(struct sender *sender, int argc, char **argv) {
        const char *protocol = "pylontech";
        double modules = 1;
        struct command_option feed_options[FEED_OPTION_ROWS];
        const struct command_option options[] = {
                { "interface", 0, "NAME", "default can0", .text = &sender->port.interface },
                { "protocol", 0, "NAME", "pylontech (default), pylontech-v2, sol-ark, luxpower, sma, victron",
                  .text = &protocol },
                { "modules", 0, "N", "how many modules to claim; default 1", .number = &modules, .min = 1,
                  .max = 255 },
                { "invert-current", .help = "report a charging current as negative",
                  .flag = &sender->dialect.invert_current },
                { "coarse-voltage", .help = "report the pack's voltage in 0.1 V, not 0.01 V",
                  .flag = &sender->dialect.coarse_voltage },
                { "pad", .help = "make every frame 8 bytes long", .flag = &sender->dialect.pad },
                { "print", .help = "print the frames as candump -L does, and send none",
                  .flag = &sender->print },
                { 0 },
        };
        const struct command_line line = {
                .summary = "Tell an inverter the pack's limits over CAN.",
                .see_also = "bmsd-can(8)",
                .options = options,
                .shared_options = feed_options,
        };

        feed_init(&sender->feed, HIGHEST_PACK_V, feed_options);

        int status = command_line_parse(&line, &argc, &argv);
        if (status >= 0)
                return status;
        sender->dialect.modules = (unsigned) modules;
        return check(sender, protocol);
}

int main(int argc, char **argv) {
        struct sender sender = { .port = { "can0", -1 } };
        CLEANUP(sd_event_unrefp) sd_event *loop = NULL;
        int status = parse(&sender, argc, argv);

        if (status >= 0)
                return status;

        int r = loop_new(&loop);
        if (r >= 0)
                r = feed_start(&sender.feed, loop);
        if (r >= 0)
                r = loop_add_timer(loop, NULL, on_second, &sender);
        status = loop_run(loop, r);
        feed_done(&sender.feed);
        port_close(&sender.port);
        return status;
}
