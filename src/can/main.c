#include <errno.h>
#include <math.h>
#include <string.h>

#include "base/command_line.h"
#include "base/log.h"
#include "base/units.h"
#include "base/usage.h"
#include "can/port.h"
#include "can/report.h"
#include "client/loop.h"
#include "client/watch.h"

/* An alarm halts some inverters, so a restart of this program waits this long for bmsd before sending one. */
#define START_GRACE_US (3 * US_PER_S)

struct sender {
        struct dialect dialect;
        struct port port;
        bool print, user_bus;
        struct watch *watch;
        struct report report;
        int64_t silent_until_us;
        const char *problem;
        int port_error;
};

static void note_problem(struct sender *sender, const char *problem) {
        if (problem == sender->problem)
                return;
        if (problem)
                log_warning("%s; sending an alarm, and allowing no current", problem);
        else
                log_info("sending the pack's limits");
        sender->problem = problem;
}

static int transmit(struct sender *sender) {
        struct can_frame frames[MAX_FRAMES];
        size_t count = frames_encode(&sender->dialect, &sender->report, frames);

        if (sender->print)
                return port_print(&sender->port, frames, count);

        int r = port_send(&sender->port, frames, count);
        if (r < 0 && r != sender->port_error)
                log_error("%s: %s; %s", sender->port.interface, strerror(-r), port_hint(r));
        else if (r != sender->port_error)
                log_info("%s: working again", sender->port.interface);
        sender->port_error = r;
        return 0;
}

static int on_second(sd_event_source *timer, uint64_t due_us, void *data) {
        struct sender *sender = data;
        const json_t *status = watch_status(sender->watch);

        if (!status && loop_now_us() < sender->silent_until_us)
                return loop_repeat(timer, due_us, 100 * US_PER_MS);
        sender->silent_until_us = NEVER;
        if (report_update(&sender->report, status))
                note_problem(sender, status ? NULL : watch_problem(sender->watch));
        else
                note_problem(sender, "the pack is above the 327 V that these protocols can carry");

        int r = transmit(sender);
        if (r >= 0)
                return loop_repeat(timer, due_us, US_PER_S);
        log_error("cannot write the output: %s", strerror(-r));
        return sd_event_exit(sd_event_source_get_event(timer), EXIT_FAILURE);
}

static int parse(struct sender *sender, int argc, char **argv) {
        const char *protocol = "pylontech";
        double modules = 1, fallback_v = NAN;
        const struct command_option options[] = {
                { "interface", 0, "NAME", "default can0", .text = &sender->port.interface },
                { "protocol", 0, "NAME", "pylontech (the default), sma or victron", .text = &protocol },
                { "fallback-voltage", 0, "VOLTS", "the charge voltage limit until bmsd is first heard",
                  .number = &fallback_v, .min = 1, .max = HIGHEST_PACK_V },
                { "modules", 0, "N", "how many Pylontech modules to claim; default 1", .number = &modules,
                  .min = 1, .max = 255 },
                { "invert-current", .help = "report a charging current as negative",
                  .flag = &sender->dialect.invert_current },
                { "pad", .help = "make every frame 8 bytes long", .flag = &sender->dialect.pad },
                { "print", .help = "print the frames as candump -L does, and send none",
                  .flag = &sender->print },
                { "user", .help = "follow a bmsd on the session bus", .flag = &sender->user_bus },
                { 0 },
        };
        const struct command_line line = {
                .summary = "Tell an inverter the pack's limits over CAN.",
                .see_also = "bmsd-can(8)",
                .options = options,
        };
        int status = command_line_parse(&line, &argc, &argv);

        if (status >= 0)
                return status;
        sender->report = report_initial(fallback_v);
        sender->dialect.modules = (unsigned) modules;
        sender->dialect.protocol = protocol_from_name(protocol);
        if (sender->dialect.protocol == PROTOCOL_COUNT)
                return usage_error("unknown protocol \"%s\"; choose pylontech, sma or victron", protocol);
        return -1;
}

static int set_up(struct sender *sender, sd_event **ret_loop) {
        int r = loop_new(ret_loop);

        if (r < 0)
                return r;
        sender->watch = watch_new(*ret_loop, sender->user_bus, NULL, NULL);
        if (!sender->watch)
                return -ENOMEM;
        return loop_add_timer(*ret_loop, NULL, on_second, sender);
}

int main(int argc, char **argv) {
        struct sender sender = { .port = { "can0", -1 }, .silent_until_us = loop_now_us() + START_GRACE_US };
        CLEANUP(sd_event_unrefp) sd_event *loop = NULL;
        int status = parse(&sender, argc, argv);

        if (status >= 0)
                return status;

        int r = set_up(&sender, &loop);
        status = loop_run(loop, r);
        watch_free(sender.watch);
        port_close(&sender.port);
        return status;
}
