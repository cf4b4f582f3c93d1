/* bmsctl report. A part that cannot be had is noted, since a report is wanted most when things are broken.
 * Of the owner's files it reads only the config and the history. */
#include <errno.h>
#include <string.h>
#include <sys/utsname.h>
#include <time.h>

#include "client/fields.h"
#include "config/show.h"
#include "ctl/ctl.h"
#include "ctl/events.h"
#include "ctl/new_file.h"
#include "ctl/trips/trips.h"

#define LISTED_TRIPS 20
/* The owner decides who else sees it. */
#define REPORT_MODE 0600

struct sources {
        const char *config, *state_dir;
        struct client client;
        struct archive archive;
        json_t *status; /* NULL if the daemon does not answer */
        json_t *missing;
};

static void begin_part(FILE *out, const char *title) {
        fprintf(out, "\n== %s ==\n", title);
}

static void note_missing(FILE *out, struct sources *sources, const char *part, const char *why) {
        char text[sizeof(sources->archive.problem) + 32];

        print_plain_line(out, "Not available: %s", why);
        snprintf(text, sizeof(text), "%s: %s", part, why);
        json_array_append_new(sources->missing, text_to_json(text));
}

/* The rest of the first line that starts so. */
static void write_system_fact(FILE *out, const char *label, const char *path, const char *start) {
        FILE *file = fopen(path, "re");
        char line[256];

        if (!file)
                return;
        while (fgets(line, sizeof(line), file))
                if (strncmp(line, start, strlen(start)) == 0) {
                        line[strcspn(line, "\n")] = '\0';
                        print_plain_line(out, "%s: %s", label, line + strlen(start));
                        break;
                }
        fclose(file);
}

static void write_versions(FILE *out, const struct sources *sources) {
        const char *running = sources->status ? field_text(sources->status, "version") : "not running";
        struct utsname host;

        begin_part(out, "Versions");
        fprintf(out, "bmsctl: %s\n", PACKAGE_VERSION);
        print_plain_line(out, "bmsd: %s", running);
        fprintf(out, "SQLite: %s\n", sqlite3_libversion());
        if (uname(&host) == 0)
                fprintf(out, "Kernel: %s %s on %s\n", host.sysname, host.release, host.machine);
        write_system_fact(out, "System", "/etc/os-release", "PRETTY_NAME=");
        write_system_fact(out, "Host", "/proc/device-tree/model", "");
}

static void write_config(FILE *out, struct sources *sources) {
        CLEANUP(diagnostics_done) struct diagnostics unreadable = { 0 };

        begin_part(out, "Config");
        print_plain_line(out, "# %s", sources->config);
        if (config_show(out, sources->config, &unreadable) < 0)
                note_missing(out, sources, "config", unreadable.text ? unreadable.text : "out of memory");
}

static void write_status(FILE *out, struct sources *sources) {
        begin_part(out, "Status");
        if (!sources->status) {
                note_missing(out, sources, "status", client_problem(&sources->client));
                return;
        }

        const char *key;
        json_t *value;
        json_object_foreach(sources->status, key, value) {
                CLEANUP(freep) char *text = json_dumps(value, JSON_ENCODE_ANY | JSON_REAL_PRECISION(10));

                print_plain_line(out, "%s: %s", key, text ? text : "?");
        }
}

static void write_events(FILE *out, struct sources *sources) {
        json_auto_t *events = NULL;

        begin_part(out, "Events");
        if (sources->status)
                events = client_get_events(&sources->client, RECENT_EVENTS);
        if (!events && !sources->archive.problem[0])
                events = archive_events(&sources->archive, RECENT_EVENTS);
        if (json_array_size(events) == 0 && sources->archive.problem[0])
                note_missing(out, sources, "events", sources->archive.problem);
        print_events(out, "", events);
}

static void write_black_box(FILE *out, struct archive *archive, const json_t *trip) {
        static const char sql[] =
                "SELECT printf('%.3f,%s,%s,%s,%s,%s,%s,%s', (time_ms - ?2) / 1000.0, voltage, current, soc, "
                "  charge_enabled, discharge_enabled, cells, sensors) AS line FROM blackbox_pack "
                "LEFT JOIN (SELECT time_ms, group_concat(ifnull(voltage, '?'), ' ') AS cells FROM "
                "  (SELECT * FROM blackbox_cells WHERE trip = ?1 ORDER BY time_ms, cell) GROUP BY time_ms) "
                "  USING (time_ms) "
                "LEFT JOIN (SELECT time_ms, group_concat(ifnull(temperature, '?'), ' ') AS sensors FROM "
                "  (SELECT * FROM blackbox_temperatures WHERE trip = ?1 ORDER BY time_ms, sensor) GROUP BY "
                "time_ms) "
                "  USING (time_ms) "
                "WHERE trip = ?1 ORDER BY time_ms";
        const struct query_values values = { .numbers = { field_integer(trip, "trip"),
                                                          field_integer(trip, "time_ms") } };
        json_auto_t *rows = archive_rows(archive, sql, values);

        begin_part(out, "Black box of the last trip");
        fputs("after_s,voltage,current,soc,charge_enabled,discharge_enabled,cell_voltages,temperatures\n",
              out);
        for (size_t i = 0; i < json_array_size(rows); i++)
                print_plain_line(out, "%s", field_text(json_array_get(rows, i), "line"));
}

static void write_trips(FILE *out, struct sources *sources) {
        struct archive *archive = &sources->archive;
        json_auto_t *trips = archive->problem[0] ? NULL : trips_list(archive, LISTED_TRIPS);
        json_t *last = trips_latest_cause(trips);

        begin_part(out, "Trips");
        if (last) {
                trips_print_list(out, trips);
                fputc('\n', out);
                trip_explain(archive, last);
                trip_print_explanation(out, last);
                write_black_box(out, archive, last);
        }
        if (archive->problem[0])
                note_missing(out, sources, "trips", archive->problem);
        else if (!last)
                fputs("No trip has been recorded.\n", out);
}

static struct tm local_now(void) {
        time_t now = time(NULL);
        struct tm local = { 0 };

        localtime_r(&now, &local);
        return local;
}

/* The caller frees it. */
static char *gather(struct sources *sources, const struct target *target) {
        const struct tm now = local_now();
        char *text = NULL, when[64];
        size_t size = 0;
        FILE *out = open_memstream(&text, &size);

        if (!out)
                return NULL;
        if (client_open(&sources->client, target) >= 0)
                sources->status = client_get_status(&sources->client);
        archive_open(&sources->archive, sources->state_dir);
        strftime(when, sizeof(when), "%F %T %z", &now);
        fprintf(out, "Written by bmsctl report at %s. All times are local.\n", when);
        write_versions(out, sources);
        write_config(out, sources);
        write_status(out, sources);
        write_events(out, sources);
        write_trips(out, sources);
        archive_done(&sources->archive);
        client_done(&sources->client);
        json_decref(sources->status);
        fclose(out);
        return text;
}

static int save(const struct request *request, const char *path, const char *text, json_t *missing) {
        int r = file_create(path, text, REPORT_MODE);

        if (r == -EEXIST)
                return command_failed("%s exists, and is left as it is; name another file with --output",
                                      path);
        if (r < 0)
                return command_failed("cannot write %s: %s", path, strerror(-r));
        if (request->json) {
                json_auto_t *answer =
                        json_pack("{sb so sO}", "ok", true, "file", text_to_json(path), "missing", missing);

                return print_json(answer);
        }
        for (size_t i = 0; i < json_array_size(missing); i++)
                print_plain_line(stdout, "Left out the %s", text_of(json_array_get(missing, i)));
        return confirm(request, "Wrote %s. Read it through, and attach it to your bug report.", path);
}

static int run(struct request *request) {
        json_auto_t *missing = json_array();
        struct sources sources = { .config = request->target.config,
                                   .state_dir = request->target.state_dir,
                                   .missing = missing };
        const struct tm now = local_now();
        char dated_name[64];
        const char *output = dated_name;
        const struct command_option options[] = {
                { "output", 'o', "FILE", "the file to write; default bmsd-report-DATE-TIME.txt",
                  .text = &output },
                { "config", 'c', "FILE", "default " DEFAULT_CONFIG, .text = &sources.config },
                { "state-dir", 0, "DIR", "where history.db is; default " DEFAULT_STATE_DIR,
                  .text = &sources.state_dir },
                { 0 },
        };
        int status = request_parse(request, options);

        if (status >= 0)
                return status;
        strftime(dated_name, sizeof(dated_name), "bmsd-report-%Y%m%d-%H%M%S.txt", &now);

        CLEANUP(freep) char *text = gather(&sources, &request->target);
        if (!text)
                return command_failed("out of memory");
        return save(request, output, text, missing);
}

const struct command report_command = { .name = "report",
                                        .summary = "write one file with all that a bug report needs",
                                        .needs_files = true,
                                        .run = run };
