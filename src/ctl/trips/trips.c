/* bmsctl trips */
#include "ctl/trips/trips.h"

#include <math.h>

#include "ctl/ctl.h"

#define DEFAULT_COUNT 20
#define MAX_COUNT 10000
#define MAX_TRIP_NUMBER 1e15

/* list is NULL when one trip was asked for, and trip when there has been none. */
static int show(const struct request *request, json_t *list, json_t *trip) {
        if (request->json) {
                json_auto_t *answer = json_pack("{sO* sO?}", "trips", list, "explained", trip);

                return print_json(answer);
        }
        if (!trip) {
                puts("No trip has been recorded.");
                return EXIT_SUCCESS;
        }
        if (list) {
                trips_print_list(stdout, list);
                puts("\nbmsctl trips NUMBER explains any of them.\n");
        }
        trip_print_explanation(stdout, trip);
        return EXIT_SUCCESS;
}

static int show_from(const struct request *request, const char *state_dir, unsigned count, int64_t number) {
        CLEANUP(archive_done) struct archive archive;
        json_auto_t *list = NULL;

        if (archive_open(&archive, state_dir) < 0)
                return command_failed("%s", archive.problem);
        if (number == 0) {
                list = trips_list(&archive, count);
                number = field_integer(trips_latest_cause(list), "trip");
        }

        json_auto_t *trip = trips_find(&archive, number);
        if (trip)
                trip_explain(&archive, trip);
        if (archive.problem[0])
                return command_failed("%s", archive.problem);
        if (!trip && !list)
                return command_failed("%s has no trip %lld; bmsctl trips lists them", archive.path,
                                      (long long) number);
        return show(request, list, trip);
}

static int run(struct request *request) {
        const char *state_dir = request->target.state_dir;
        double count = DEFAULT_COUNT, number = 0;
        const struct command_option options[] = {
                { "count", 'n', "N", "how many to list; default 20", .number = &count, .min = 1,
                  .max = MAX_COUNT },
                { "state-dir", 0, "DIR", "where history.db is; default " DEFAULT_STATE_DIR,
                  .text = &state_dir },
                { 0 },
        };
        int status = request_parse(request, options);

        if (status >= 0)
                return status;
        if (request->argc > 0)
                number = usage_number(request->argv[0], 1, MAX_TRIP_NUMBER);
        if (request->argc > 1 || number != floor(number))
                return usage_error("trips takes the number of one trip, from its list");
        return show_from(request, state_dir, (unsigned) count, (int64_t) number);
}

const struct command trips_command = { .name = "trips",
                                       .summary = "list the trips, and explain one from its black box",
                                       .operands = "[NUMBER]",
                                       .needs_files = true,
                                       .run = run };
