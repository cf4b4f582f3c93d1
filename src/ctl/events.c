#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "ctl/ctl.h"

int command_events(struct client *client, const struct request *request) {
        json_auto_t *events = client_get_events(client, request->count);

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
