#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/log.h"
#include "base/units.h"
#include "base/usage.h"
#include "client/loop.h"
#include "inverter/feed.h"
#include "rs485/answers.h"
#include "rs485/serial.h"

/* For the inverter to turn its driver off. */
#define TURNAROUND_US 5000
#define READ_BYTES 256

struct responder {
        struct feed feed;
        struct station station;
        struct serial_settings serial;
        bool verbose;
        sd_event_source *port; /* NULL while it is closed */
        int port_error;
        struct message_reader reader;
        bool heard_bytes;
        int other_address; /* the last that was asked and is not this one; -1 for none */
};

static void note_port(struct responder *responder, int error) {
        if (error < 0)
                responder->port = sd_event_source_disable_unref(responder->port);
        if (error == responder->port_error)
                return;
        if (error < 0)
                log_error("%s: %s; %s", responder->serial.device, strerror(-error), serial_hint(error));
        else
                log_info("%s: open at %u bit/s", responder->serial.device, responder->serial.baud);
        responder->port_error = error;
}

static void trace(const struct responder *responder, const char *direction, const struct message *message) {
        char text[MESSAGE_TEXT_MAX];

        if (responder->verbose)
                log_info("%s %.*s", direction, (int) message_write(message, text) - 1, text);
}

static int respond(struct responder *responder, int fd, const struct message *request, enum result result) {
        const struct report *report = feed_refresh(&responder->feed);
        struct message answer;
        char text[MESSAGE_TEXT_MAX];

        if (result == RESULT_GOOD)
                trace(responder, "heard", request);
        if (!report)
                return 0;
        if (!answer_request(&responder->station, report, request, result, &answer)) {
                if (result == RESULT_GOOD && request->address != responder->station.address)
                        responder->other_address = request->address;
                return 0;
        }
        if (result == RESULT_GOOD)
                feed_note_heard(&responder->feed);
        trace(responder, "sent", &answer);
        usleep(TURNAROUND_US);
        /* An answer that does not fit the port's buffer is lost, and the inverter asks again. */
        if (write(fd, text, message_write(&answer, text)) < 0 && errno != EAGAIN)
                return -errno;
        return 0;
}

static int receive(struct responder *responder, int fd) {
        uint8_t bytes[READ_BYTES];
        ssize_t count = read(fd, bytes, sizeof(bytes));
        int r = 0;

        if (count < 0)
                return errno == EAGAIN ? 0 : -errno;
        if (count == 0)
                return -ENODEV;
        responder->heard_bytes = true;
        for (ssize_t i = 0; r >= 0 && i < count; i++) {
                struct message request;
                enum result result;

                if (message_read(&responder->reader, bytes[i], &request, &result))
                        r = respond(responder, fd, &request, result);
        }
        return r;
}

static int on_bytes(sd_event_source *source, int fd, uint32_t events, void *responder) {
        note_port(responder, receive(responder, fd));
        return 0;
}

static int open_port(struct responder *responder, sd_event *loop) {
        int fd = serial_open(&responder->serial);

        if (fd < 0)
                return fd;

        int r = sd_event_add_io(loop, &responder->port, fd, EPOLLIN, on_bytes, responder);
        if (r < 0) {
                close(fd);
                return r;
        }
        responder->reader.begun = false;
        sd_event_source_set_io_fd_own(responder->port, true);
        return 0;
}

static void show_link(struct responder *responder) {
        char hint[FEED_TEXT_MAX] = "check the cable, and the battery type that it is set to";

        if (responder->other_address >= 0)
                snprintf(hint, sizeof(hint), "something asks for address %d, so try --address",
                         responder->other_address);
        else if (responder->heard_bytes)
                snprintf(hint, sizeof(hint),
                         "bytes arrive but no request, so check --baud, and that A and B are not swapped");
        feed_show_link(&responder->feed, "", hint);
}

static int on_second(sd_event_source *timer, uint64_t due_us, void *data) {
        struct responder *responder = data;

        if (!responder->port)
                note_port(responder, open_port(responder, sd_event_source_get_event(timer)));
        /* Even with nobody asking, so that the last readings are recent and the log is true. */
        feed_refresh(&responder->feed);
        show_link(responder);
        return loop_repeat(timer, due_us, US_PER_S);
}

static bool is_unit(double unit_a) {
        return unit_a == 0.1 || unit_a == 0.01 || unit_a == 0.001;
}

static int check(struct responder *responder, double baud, double address) {
        responder->serial.baud = (unsigned) baud;
        responder->station.address = (unsigned) address;
        if (baud != floor(baud) || !serial_baud_is_known(responder->serial.baud))
                return usage_error("--baud takes 9600, 115200 or 500000");
        if (address != floor(address))
                return usage_error("--address takes a whole number");
        if (!is_unit(responder->station.current_unit_a) || !is_unit(responder->station.limit_unit_a))
                return usage_error("a unit is 0.1, 0.01 or 0.001 amperes");
        return feed_check_options(&responder->feed);
}

static int parse(struct responder *responder, int argc, char **argv) {
        double baud = 9600, address = 2;
        struct command_option feed_options[FEED_OPTION_ROWS];
        const struct command_option options[] = {
                { "device", 0, "FILE", "the serial port", .text = &responder->serial.device,
                  .required = true },
                { "baud", 0, "RATE", "9600 (the default), 115200 or 500000", .number = &baud, .min = 1,
                  .max = 1e7 },
                { "address", 0, "N", "default 2", .number = &address, .min = 1, .max = 254 },
                { "rts", .help = "switch the transceiver's direction with RTS",
                  .flag = &responder->serial.drives_rts },
                { "current-unit", 0, "AMPERES", "of the current in command 61; default 0.01",
                  .number = &responder->station.current_unit_a, .min = 0.001, .max = 0.1 },
                { "limit-unit", 0, "AMPERES", "of the limits in command 63; default 0.1",
                  .number = &responder->station.limit_unit_a, .min = 0.001, .max = 0.1 },
                { "verbose", .help = "log each request and answer", .flag = &responder->verbose },
                { 0 },
        };
        const struct command_line line = {
                .summary = "Tell an inverter the pack's limits over RS485, as a Pylontech battery does.",
                .see_also = "bmsd-rs485(8)",
                .options = options,
                .shared_options = feed_options,
        };

        feed_init(&responder->feed, HIGHEST_RS485_V, feed_options);

        int status = command_line_parse(&line, &argc, &argv);
        return status >= 0 ? status : check(responder, baud, address);
}

int main(int argc, char **argv) {
        /* The error is one that no port gives, so that the first opening is logged. */
        struct responder responder = { .station = { .current_unit_a = 0.01, .limit_unit_a = 0.1 },
                                       .port_error = -EINPROGRESS,
                                       .other_address = -1 };
        CLEANUP(sd_event_unrefp) sd_event *loop = NULL;
        int status = parse(&responder, argc, argv);

        if (status >= 0)
                return status;

        int r = loop_new(&loop);
        if (r >= 0)
                r = feed_start(&responder.feed, loop);
        if (r >= 0)
                r = loop_add_timer(loop, NULL, on_second, &responder);
        status = loop_run(loop, r);
        sd_event_source_disable_unref(responder.port);
        feed_done(&responder.feed);
        return status;
}
