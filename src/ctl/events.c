#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "ctl/ctl.h"

#define DEFAULT_COUNT 20
#define MAX_COUNT 200

static int show_events(struct client *client, const struct request *request, const void *count) {
        json_auto_t *events = client_get_events(client, (unsigned) *(const double *) count);

        if (!events)
                return report_failure(client);
        if (request->json)
                return print_json(events);
        for (size_t i = 0; i < json_array_size(events); i++) {
                const json_t *event = json_array_get(events, i);
                time_t seconds = (time_t) (json_integer_value(json_object_get(event, "time_ms")) / 1000);
                char when[32] = "?";
                struct tm local;

                if (localtime_r(&seconds, &local))
                        strftime(when, sizeof(when), "%F %T", &local);
                printf("%s  %s: %s\n", when, json_string_value(json_object_get(event, "name")),
                       json_string_value(json_object_get(event, "message")));
        }
        return EXIT_SUCCESS;
}

static int run(struct request *request) {
        double count = DEFAULT_COUNT;
        const struct command_option options[] = { { "count", 'n', "N", "how many; default 20",
                                                    .number = &count, .min = 1, .max = MAX_COUNT },
                                                  { 0 } };
        int status = request_parse(request, options);

        if (status >= 0)
                return status;
        return request_run_online(request, show_events, &count);
}

const struct command events_command = { .name = "events",
                                        .summary = "show the latest faults, warnings and changes",
                                        .run = run };
