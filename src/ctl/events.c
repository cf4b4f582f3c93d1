#include "ctl/events.h"

#include <stdarg.h>

#include "client/explain.h"
#include "client/fields.h"
#include "ctl/archive.h"
#include "ctl/ctl.h"

#define DEFAULT_COUNT 20
#define MAX_COUNT 100000

void print_plain_line(FILE *out, const char *format, ...) {
        CLEANUP(freep) char *text = NULL;
        va_list arguments;

        va_start(arguments, format);
        if (vasprintf(&text, format, arguments) < 0)
                text = NULL;
        va_end(arguments);
        if (!text)
                return;
        make_printable(text);
        fprintf(out, "%s\n", text);
}

void print_events(FILE *out, const char *indent, const json_t *events) {
        for (size_t i = 0; i < json_array_size(events); i++) {
                const json_t *event = json_array_get(events, i);

                print_plain_line(out, "%s%s  %s: %s", indent, phrase_event_time(event).text,
                                 field_text(event, "name"), field_text(event, "message"));
        }
}

static int show(const struct request *request, const json_t *events) {
        if (request->json)
                return print_json(events);
        print_events(stdout, "", events);
        return EXIT_SUCCESS;
}

static int show_stored(const struct request *request, const char *state_dir, unsigned count) {
        CLEANUP(archive_done) struct archive archive;

        if (archive_open(&archive, state_dir) < 0)
                return command_failed("%s", archive.problem);

        json_auto_t *events = archive_events(&archive, count);
        if (archive.problem[0])
                return command_failed("%s", archive.problem);
        return show(request, events);
}

/* The daemon has the events that are not yet stored, and anybody may ask it. */
static int show_latest(const struct request *request, unsigned count) {
        CLEANUP(client_done) struct client client;
        json_auto_t *events = NULL;

        if (client_open(&client, &request->target) >= 0)
                events = client_get_events(&client, count);
        if (events)
                return show(request, events);
        if (request->target.bank)
                return report_failure(&client);
        fprintf(stderr, "bmsctl: %s\nbmsctl: reading the history in %s instead\n", client_problem(&client),
                request->target.state_dir);
        return show_stored(request, request->target.state_dir, count);
}

static int run(struct request *request) {
        const char *state_dir = NULL;
        double count = DEFAULT_COUNT;
        const struct command_option options[] = {
                { "count", 'n', "N", "how many; default 20", .number = &count, .min = 1, .max = MAX_COUNT },
                { "state-dir", 0, "DIR", "read history.db there, and do not ask the daemon",
                  .text = &state_dir },
                { 0 },
        };
        int status = request_parse(request, options);

        if (status >= 0)
                return status;
        if (state_dir)
                return show_stored(request, state_dir, (unsigned) count);
        if (count > RECENT_EVENTS && !request->target.bank)
                return show_stored(request, request->target.state_dir, (unsigned) count);
        return show_latest(request, (unsigned) count);
}

const struct command events_command = { .name = "events",
                                        .summary = "show the latest faults, warnings and changes",
                                        .run = run };
