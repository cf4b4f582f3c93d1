#include <math.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/bus_names.h"
#include "client/fields.h"
#include "core/calibration.h"
#include "ctl/ctl.h"

#define AVERAGED_SCANS 24
#define POLL_US 20000
/* The means of the two halves of the averaging may differ by this much. */
#define STEADY_V 0.003
#define STEADY_SHARE 0.01

struct job {
        double cell, current_a, point;
        bool reset, dry_run;
        unsigned cells, given_cells;
        double meter[MAX_CHANNELS], shown[MAX_CHANNELS]; /* NaN where no reading was given */
        struct calibration_bounds bounds;
        struct calibration before, after;
};

static int refuse(unsigned number, const char *cause) {
        if (number == CURRENT_CHANNEL)
                fprintf(stderr, "bmsctl: the current: %s; nothing was changed\n", cause);
        else
                fprintf(stderr, "bmsctl: cell %u: %s; nothing was changed\n", number, cause);
        return EXIT_FAILURE;
}

static int fetch_points(struct client *client, struct job *job) {
        CLEANUP(sd_bus_message_unrefp) sd_bus_message *reply = NULL;
        struct calibration_bounds *bounds = &job->bounds;
        struct calibration_point point;
        uint32_t number;
        int r = sd_bus_call_method(client->bus, client->target->bus_name, PACK_PATH, CALIBRATION_INTERFACE,
                                   "GetPoints", &client->error, &reply, NULL);

        if (r >= 0)
                r = sd_bus_message_read(reply, "dddd", &bounds->low_v, &bounds->high_v,
                                        &bounds->cell_error_pct, &bounds->full_current_a);
        if (r >= 0)
                r = sd_bus_message_enter_container(reply, 'a', "(udd)");
        while (r >= 0) {
                r = sd_bus_message_read(reply, "(udd)", &number, &point.raw, &point.meter);
                if (r <= 0)
                        break;
                if (number >= MAX_CHANNELS)
                        continue;

                struct channel_calibration *channel = &job->before.channels[number];
                if (channel->count < MAX_POINTS)
                        channel->points[channel->count++] = point;
        }
        return r;
}

static int send_points(struct client *client, const struct job *job) {
        CLEANUP(sd_bus_message_unrefp) sd_bus_message *call = NULL;
        int r = sd_bus_message_new_method_call(client->bus, &call, client->target->bus_name, PACK_PATH,
                                               CALIBRATION_INTERFACE, "SetPoints");

        if (r >= 0)
                r = sd_bus_message_open_container(call, 'a', "(udd)");
        for (unsigned number = 0; number <= job->cells; number++)
                for (unsigned i = 0; r >= 0 && i < job->after.channels[number].count; i++)
                        r = sd_bus_message_append(call, "(udd)", number,
                                                  job->after.channels[number].points[i].raw,
                                                  job->after.channels[number].points[i].meter);
        if (r >= 0)
                r = sd_bus_message_close_container(call);
        return r < 0 ? r : sd_bus_call(client->bus, call, 0, &client->error, NULL);
}

static double reading_of(const json_t *status, unsigned number) {
        if (number == CURRENT_CHANNEL)
                return field_number(status, "current");
        return number_of(field_item(status, "cell_voltages", number - 1));
}

static double allowed_drift(const struct job *job, unsigned number) {
        if (number == CURRENT_CHANNEL)
                return STEADY_SHARE * job->bounds.full_current_a;
        return STEADY_V;
}

/* Returns -1 to go on. */
static int average(struct client *client, struct job *job, unsigned scans) {
        double drift[MAX_CHANNELS] = { 0 };
        json_int_t last_scan = -1;

        for (unsigned taken = 0; taken < scans; usleep(POLL_US)) {
                json_auto_t *status = client_get_status(client);

                if (!status)
                        return report_failure(client);
                if (json_integer_value(json_object_get(status, "scan_count")) == last_scan)
                        continue;
                last_scan = json_integer_value(json_object_get(status, "scan_count"));
                for (unsigned number = 0; number <= job->cells; number++) {
                        job->shown[number] += reading_of(status, number) / scans;
                        drift[number] += reading_of(status, number) / scans * (taken < scans / 2 ? -2 : 2);
                }
                taken++;
        }
        for (unsigned number = 0; number <= job->cells; number++) {
                if (isnan(job->meter[number]))
                        continue;
                if (isnan(job->shown[number]))
                        return refuse(number, "it has no valid reading");
                if (fabs(drift[number]) > allowed_drift(job, number))
                        return refuse(number, "it is still changing; wait until the pack is steady");
        }
        return -1;
}

static double raw_reading(const struct job *job, unsigned number) {
        struct correction correction =
                calibration_correction(&job->before.channels[number], number, &job->bounds);

        return (job->shown[number] - correction.offset) / correction.gain;
}

static int add_points(struct job *job) {
        for (unsigned number = 0; number <= job->cells; number++) {
                struct channel_calibration *channel = &job->after.channels[number];
                unsigned index = (unsigned) job->point - 1;

                if (isnan(job->meter[number]))
                        continue;
                if (channel->count < index)
                        return refuse(number, "it has no first point yet; leave out --point 2");
                channel->points[index] =
                        (struct calibration_point){ raw_reading(job, number), job->meter[number] };
                channel->count = index + 1;

                const char *problem = calibration_problem(channel, number, &job->bounds);
                if (problem)
                        return refuse(number, problem);
        }
        return -1;
}

static json_t *real_or_null(double value) {
        return isnan(value) ? json_null() : json_real(value);
}

static void report(const struct job *job, bool as_json) {
        json_auto_t *rows = json_array();

        if (!as_json)
                printf("%-8s %10s %10s %10s %10s %10s %6s\n", "", "meter", "before", "after", "gain",
                       "offset", "points");
        for (unsigned number = 0; number <= job->cells; number++) {
                const struct channel_calibration *channel = &job->after.channels[number];
                struct correction correction = calibration_correction(channel, number, &job->bounds);
                double after = correction.gain * raw_reading(job, number) + correction.offset;
                char name[16] = "current", meter[16] = "-";

                if (number != CURRENT_CHANNEL)
                        snprintf(name, sizeof(name), "cell %u", number);
                if (!isnan(job->meter[number]))
                        snprintf(meter, sizeof(meter), "%.4f", job->meter[number]);
                if (!as_json)
                        printf("%-8s %10s %10.4f %10.4f %10.6f %10.4f %6u\n", name, meter, job->shown[number],
                               after, correction.gain, correction.offset, channel->count);
                json_array_append_new(rows, json_pack("{ss so so so sf sf si}", "channel", name, "meter",
                                                      real_or_null(job->meter[number]), "before",
                                                      real_or_null(job->shown[number]), "after",
                                                      real_or_null(after), "gain", correction.gain, "offset",
                                                      correction.offset, "points", channel->count));
        }
        if (as_json)
                print_json(rows);
}

static int calibrate(struct client *client, const struct request *request, const void *data) {
        struct job *job = (struct job *) data;
        json_auto_t *pack = client_get_status(client);
        bool measured = job->given_cells > 0 || !isnan(job->current_a);

        if (!pack || fetch_points(client, job) < 0)
                return report_failure(client);
        job->cells = (unsigned) clamp((double) json_array_size(json_object_get(pack, "cell_voltages")), 0,
                                      MAX_CELLS);
        if (job->cell > job->cells)
                return usage_error("there is no cell %g: the pack has %u", job->cell, job->cells);

        bool lists_every_cell = isnan(job->cell) && job->given_cells > 0;
        if (lists_every_cell && job->given_cells != job->cells)
                return usage_error(
                        "the pack has %u cells, but %u voltages were given; for a single one, add --cell",
                        job->cells, job->given_cells);
        if (!job->reset)
                job->after = job->before;

        int status = average(client, job, measured ? AVERAGED_SCANS : 1);
        if (status < 0)
                status = add_points(job);
        if (status >= 0)
                return status;

        bool changes = measured || job->reset;
        bool saves = changes && !job->dry_run;
        if (saves && send_points(client, job) < 0)
                return report_failure(client);
        report(job, request->json);
        if (!changes || request->json)
                return EXIT_SUCCESS;
        return confirm(request, saves ? "The calibration is saved and in force." : "Nothing was changed.");
}

static int read_operands(const struct request *request, struct job *job) {
        for (unsigned number = 0; number < MAX_CHANNELS; number++)
                job->meter[number] = NAN;
        job->meter[CURRENT_CHANNEL] = job->current_a;
        job->given_cells = (unsigned) request->argc;
        if (job->given_cells > MAX_CELLS)
                return usage_error("a pack has at most %d cells", MAX_CELLS);

        bool names_one_cell = job->given_cells == 1 && job->cell == floor(job->cell);
        if (!isnan(job->cell) && !names_one_cell)
                return usage_error("--cell takes a cell's number, and goes with one voltage");
        for (unsigned i = 0; i < job->given_cells; i++) {
                double *meter_v = &job->meter[isnan(job->cell) ? i + 1 : (unsigned) job->cell];

                *meter_v = usage_number(request->argv[i], 0.5, 5.5);
                if (isnan(*meter_v))
                        return usage_error("\"%s\" is not a cell's voltage in volts, such as 3.3012",
                                           request->argv[i]);
        }
        if (job->point != floor(job->point))
                return usage_error("--point is 1 or 2");
        return -1;
}

static int run(struct request *request) {
        CLEANUP(freep) struct job *job = calloc(1, sizeof(*job));

        if (!job)
                return EXIT_FAILURE;
        job->cell = job->current_a = NAN;
        job->point = 1;

        const struct command_option options[] = {
                { "cell", 0, "N", "the one voltage given is this cell's", .number = &job->cell, .min = 1,
                  .max = MAX_CELLS },
                { "current", 0, "AMPERES", "the meter's current, positive when charging",
                  .number = &job->current_a, .min = -20000, .max = 20000 },
                { "point", 0, "1|2", "1, the default, starts afresh; 2 adds to the first",
                  .number = &job->point, .min = 1, .max = MAX_POINTS },
                { "reset", .help = "forget every point", .flag = &job->reset },
                { "dry-run", .help = "show the result, and change nothing", .flag = &job->dry_run },
                { 0 },
        };
        int status = request_parse(request, options);
        if (status < 0)
                status = read_operands(request, job);
        if (status >= 0)
                return status;
        return request_run_online(request, calibrate, job);
}

const struct command calibrate_command = {
        .name = "calibrate",
        .summary = "correct the readings by a meter's, or show the corrections",
        .operands = "[VOLTS]...",
        .run = run
};
