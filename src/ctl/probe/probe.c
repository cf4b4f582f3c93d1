/* bmsctl probe: checks a config against the hardware, closing no switch and bleeding no cell. */
#include "ctl/probe/probe.h"

#include <errno.h>
#include <grp.h>
#include <math.h>
#include <pwd.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/utf8.h"
#include "config/scenario_file.h"
#include "ctl/ctl.h"
#include "io/kernel.h"
#include "sim/simulator.h"

#define DEFAULT_CONFIG SYSCONFDIR "/bmsd/bmsd.conf"
#define SERVICE_USER "bmsd"
#define READINGS_PER_ROW 8

void probe_note(struct probe *probe, enum finding finding, const char *subject, const char *format, ...) {
        static const char *const results[] = { "ok", "warning", "failed" };
        char name[DEVICE_PATH_MAX], message[512];
        va_list arguments;

        va_start(arguments, format);
        vsnprintf(message, sizeof(message), format, arguments);
        va_end(arguments);
        snprintf(name, sizeof(name), "%s", subject);
        text_make_valid(name);
        text_make_valid(message);
        json_array_append_new(probe->checks, json_pack("{ss ss ss}", "result", results[finding], "subject",
                                                       name, "message", message));
        probe->failures += finding == FINDING_FAILED;
}

static int become(const struct passwd *user) {
        if (initgroups(SERVICE_USER, user->pw_gid) < 0)
                return -errno;
        if (setgid(user->pw_gid) < 0)
                return -errno;
        if (setuid(user->pw_uid) < 0)
                return -errno;
        return 0;
}

/* Root may open anything, which would say nothing about the service. */
static void become_service_user(struct probe *probe, const char *config_path) {
        const struct passwd *user = geteuid() == 0 ? getpwnam(SERVICE_USER) : NULL;

        if (!user)
                return;

        int r = become(user);
        if (r < 0) {
                probe_note(probe, FINDING_FAILED, "user", "cannot become " SERVICE_USER ": %s", strerror(-r));
                return;
        }
        probe_note(probe, FINDING_OK, "user", "probing as " SERVICE_USER ", like the service");
        if (access(config_path, R_OK) < 0)
                probe_note(probe, FINDING_WARNING, "config", "user " SERVICE_USER " cannot read %s",
                           config_path);
}

static void examine(struct probe *probe, struct io *io) {
        struct board *board = probe_open(probe, io);

        if (board)
                probe_scan(probe, io, board);
        board_close(board);
}

static void examine_hardware(struct probe *probe, const char *config_path) {
        CLEANUP(kernel_io_done) struct kernel_io kernel;
        int r = kernel_io_init(&kernel);

        become_service_user(probe, config_path);
        if (r < 0)
                probe_note(probe, FINDING_FAILED, "timer", "%s", strerror(-r));
        else
                examine(probe, &kernel.io);
}

static void examine_simulator(struct probe *probe, const struct scenario *scenario) {
        CLEANUP(freep)
        struct simulator *simulator =
                simulator_new(&probe->config.pack, &probe->config.board, scenario, NULL, kernel_wall_ms());

        if (!simulator) {
                probe_note(probe, FINDING_FAILED, "simulator", "%s", strerror(ENOMEM));
                return;
        }
        examine(probe, &simulator->io);
        if (simulator->plant.violations > 0)
                probe_note(probe, FINDING_FAILED, "simulator", "a bug in bmsd: %s",
                           simulator->plant.first_violation);
}

static json_t *json_reading(double value) {
        return isfinite(value) ? json_real(value) : json_null();
}

static json_t *json_readings(const double *values, unsigned count) {
        json_t *array = json_array();

        for (unsigned i = 0; i < count; i++)
                json_array_append_new(array, json_reading(values[i]));
        return array;
}

static void report_json(const struct probe *probe) {
        const struct measurement *scan = &probe->measurement;
        json_auto_t *report = json_pack("{sb sb sO so so so}", "passed", probe->failures == 0, "simulated",
                                        probe->simulated, "checks", probe->checks, "cell_voltages",
                                        json_readings(scan->cell_v, scan->cells), "temperatures",
                                        json_readings(scan->temperature_c, scan->sensors), "current",
                                        json_reading(scan->current_a));

        print_json(report);
}

static void print_readings(const char *title, const double *values, unsigned count, int decimals) {
        if (extremes_of(values, count).lowest_number == 0)
                return;
        for (unsigned i = 0; i < count; i++) {
                if (i % READINGS_PER_ROW == 0)
                        printf("\n%-18s", i == 0 ? title : "");
                if (isnan(values[i]))
                        printf(" %7s", "-");
                else
                        printf(" %7.*f", decimals, values[i]);
        }
}

static void report_text(const struct probe *probe) {
        const struct measurement *scan = &probe->measurement;
        bool has_cells = extremes_of(scan->cell_v, scan->cells).lowest_number > 0;

        for (size_t i = 0; i < json_array_size(probe->checks); i++) {
                const json_t *check = json_array_get(probe->checks, i);

                printf("%-8s %-20s %s\n", json_string_value(json_object_get(check, "result")),
                       json_string_value(json_object_get(check, "subject")),
                       json_string_value(json_object_get(check, "message")));
        }
        print_readings("Cells (V)", scan->cell_v, scan->cells, 3);
        print_readings("Temperatures (C)", scan->temperature_c, scan->sensors, 1);
        print_readings("Current (A)", &scan->current_a, 1, 2);
        if (has_cells)
                putchar('\n');
        putchar('\n');
        if (probe->simulated)
                fputs("Simulated. ", stdout);
        if (probe->failures)
                puts("Put right what failed, and probe again.");
        else if (has_cells)
                puts("The board matches the config. Compare the cells with a meter.");
        else
                puts("The board matches the config.");
}

static int load(struct probe *probe, const char *config_path, const char *scenario_path,
                struct scenario *scenario) {
        CLEANUP(complaints_done) struct complaints complaints = { 0 };
        int r = config_load(config_path, NULL, &probe->config, &complaints);

        if (r >= 0 && scenario_path)
                r = scenario_load(scenario_path, &probe->config, scenario, &complaints);
        else if (r >= 0)
                scenario_init(scenario, &probe->config.pack);
        if (complaints.text)
                fprintf(stderr, "%s\n", complaints.text);
        return r;
}

static int run(struct request *request) {
        CLEANUP(scenario_done) struct scenario scenario = { 0 };
        struct probe probe = { 0 };
        const char *config_path = DEFAULT_CONFIG, *scenario_path = NULL;
        const struct command_option options[] = {
                { "config", 'c', "FILE", "default " DEFAULT_CONFIG, .text = &config_path },
                { "simulate", .help = "probe emulated chips instead", .flag = &probe.simulated },
                { "scenario", 0, "FILE", "with --simulate: the cells and faults", .text = &scenario_path },
                { 0 },
        };
        int status = request_parse(request, options);

        if (status >= 0)
                return status;
        if (scenario_path && !probe.simulated)
                return usage_error("--scenario needs --simulate");
        if (load(&probe, config_path, scenario_path, &scenario) < 0)
                return EXIT_BAD_CONFIG;

        probe.checks = json_array();
        measurement_reset(&probe.measurement, 0, 0);
        if (probe.simulated)
                examine_simulator(&probe, &scenario);
        else
                examine_hardware(&probe, config_path);
        if (request->json)
                report_json(&probe);
        else
                report_text(&probe);
        json_decref(probe.checks);
        return probe.failures ? EXIT_FAILURE : EXIT_SUCCESS;
}

const struct command probe_command = { .name = "probe",
                                       .summary = "check a config against the hardware, switching nothing on",
                                       .run = run };
