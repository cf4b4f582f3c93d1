#include "ctl/probe/session.h"

#include <errno.h>
#include <grp.h>
#include <pwd.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/usage.h"
#include "config/scenario_file.h"
#include "ctl/probe/emulation.h"
#include "ctl/probe/enclosure.h"
#include "io/kernel.h"

#define SERVICE_USER "bmsd"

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

static void examine(struct probe *probe, struct io *io, const struct examination *examination,
                    const void *context) {
        tap_init(&probe->tap, io, probe_observe, probe);
        probe->io = &probe->tap.io;
        examination->run(probe, context);
}

static void examine_hardware(struct probe *probe, const struct examination *examination,
                             const void *context) {
        CLEANUP(kernel_io_done) struct kernel_io kernel;
        int r = kernel_io_init(&kernel);

        if (r < 0)
                probe_note(probe, FINDING_FAILED, "timer", "%s", strerror(-r));
        else
                examine(probe, &kernel.io, examination, context);
}

static void examine_simulator(struct probe *probe, const struct scenario *scenario,
                              const struct examination *examination, const void *context) {
        probe->simulator =
                simulator_new(&probe->config.pack, &probe->config.board, scenario, NULL, kernel_wall_ms());
        if (!probe->simulator) {
                probe_note(probe, FINDING_FAILED, "simulator", "%s", strerror(ENOMEM));
                return;
        }
        examine(probe, &probe->simulator->io, examination, context);
        if (probe->simulator->plant.violations > 0)
                probe_note(probe, FINDING_FAILED, "simulator", "a bug in bmsd: %s",
                           probe->simulator->plant.first_violation);
}

static void print_diagnostics(struct diagnostics *diagnostics) {
        if (diagnostics->text)
                fprintf(stderr, "%s\n", diagnostics->text);
        diagnostics_done(diagnostics);
}

static int load(struct probe *probe, const char *config_path, const char *scenario_path,
                struct scenario *scenario) {
        CLEANUP(print_diagnostics) struct diagnostics diagnostics = { 0 };
        int r = config_load(config_path, NULL, &probe->config, &diagnostics);

        if (r < 0)
                return r;
        if (scenario_path)
                return scenario_load(scenario_path, &probe->config, scenario, &diagnostics);
        scenario_init(scenario, &probe->config.pack);
        return 0;
}

static void probe_init(struct probe *probe, const struct session_options *options) {
        *probe = (struct probe){ .checks = json_array(), .prints_findings = !options->json };
        measurement_reset(&probe->measurement, 0, 0);
}

static void probe_done(struct probe *probe) {
        json_decref(probe->checks);
        json_decref(probe->differences);
        free(probe->simulator);
}

static void end_recording(struct probe *probe, const char *path) {
        int r = recorder_close(&probe->recorder);

        if (r < 0)
                probe_note(probe, FINDING_FAILED, "recording", "%s: %s", path, strerror(-r));
        else if (probe->recorder.is_full)
                probe_note(probe, FINDING_WARNING, "recording", "%s ends early, at 64 MiB or two hours",
                           path);
        else
                probe_note(probe, FINDING_OK, "recording", "written to %s", path);
}

int session_run(const struct session_options *options, const struct examination *examination,
                const void *context) {
        const char *config_path = options->config_path;
        CLEANUP(scenario_done) struct scenario scenario = { 0 };
        CLEANUP(probe_done) struct probe probe;

        probe_init(&probe, options);
        if (options->scenario_path && !options->simulate)
                return usage_error("--scenario needs --simulate");
        if (load(&probe, config_path, options->scenario_path, &scenario) < 0)
                return EXIT_BAD_CONFIG;
        if (!options->scenario_path && examination->default_scenario)
                examination->default_scenario(&scenario);
        /* While this is still the user who named the file. */
        if (options->record_path &&
            enclosure_record(&probe.recorder, options->record_path, examination->command, config_path) < 0)
                return EXIT_FAILURE;
        if (options->simulate) {
                examine_simulator(&probe, &scenario, examination, context);
        } else {
                become_service_user(&probe, config_path);
                examine_hardware(&probe, examination, context);
        }
        if (options->record_path)
                end_recording(&probe, options->record_path);
        return probe_report(&probe, examination);
}

static const struct examination *recorded_examination(const struct recording *recording,
                                                      const struct examination *const *examinations) {
        const char *command = recording->parts[RECORDING_COMMAND];

        for (; command && *examinations; examinations++) {
                size_t length = strlen((*examinations)->command);

                if (strncmp(command, (*examinations)->command, length) == 0 &&
                    strcmp(command + length, "\n") == 0)
                        return *examinations;
        }
        return NULL;
}

static void report_divergence(struct probe *probe, const struct recording *recording) {
        const struct replay *replay = probe->replay;
        const char *cause = "it was made with another config or another version of bmsd";

        if (!replay->has_diverged)
                probe_note(probe, FINDING_OK, "replay", "the drivers repeat all %zu operations",
                           recording->operation_count);
        else if (replay->line == 0)
                probe_note(probe, FINDING_FAILED, "replay",
                           "the recording ends where the drivers ask for \"%s\"; it was cut short",
                           replay->asked);
        else if (!replay->asked[0])
                probe_note(probe, FINDING_FAILED, "replay", "the drivers finish before line %u; %s",
                           replay->line, cause);
        else
                probe_note(probe, FINDING_FAILED, "replay",
                           "line %u has \"%s\" where the drivers ask for \"%s\"; %s", replay->line,
                           replay->expected, replay->asked, cause);
}

int session_replay(const struct session_options *options, const char *recording_path,
                   const struct examination *const *examinations) {
        CLEANUP(recording_done) struct recording recording;
        struct diagnostics diagnostics = { 0 };
        CLEANUP(probe_done) struct probe probe;
        struct replay replay;
        int r = recording_load(&recording, recording_path, &diagnostics);
        const struct examination *examination = recorded_examination(&recording, examinations);

        probe_init(&probe, options);
        if (r == 0 && !examination)
                r = diagnostics_error(&diagnostics, recording_path, 0,
                                      "a line must say \"command probe\" or \"command selftest\"");
        print_diagnostics(&diagnostics);
        if (r < 0 || !examination)
                return EXIT_FAILURE;
        if (options->config_path)
                r = config_load(options->config_path, NULL, &probe.config, &diagnostics);
        else
                r = enclosure_load(&recording, recording_path, &probe.config, &diagnostics);
        print_diagnostics(&diagnostics);
        if (r < 0)
                return EXIT_BAD_CONFIG;

        replay_init(&replay, &recording);
        replay.observe = probe_observe;
        replay.context = &probe;
        probe.replay = &replay;
        probe.io = &replay.io;
        examination->run(&probe, NULL);
        replay_finish(&replay);
        probe.replay_is_over = true;
        report_divergence(&probe, &recording);
        emulation_compare(&probe, &recording);
        return probe_report(&probe, examination);
}
