#include "daemon/manager.h"

#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>

#include "daemon/bus/bus.h"
#include "daemon/describe.h"
#include "daemon/notify.h"
#include "daemon/requests.h"
#include "daemon/safe_state.h"

static void take_news(struct manager *manager) {
        struct control *control = &manager->control;
        /* Counted first: the snapshot that goes with these was posted before them. */
        uint32_t events = ring_head(&control->events), answers = ring_head(&control->answers);
        const struct snapshot *snapshot = mailbox_take(&control->snapshots);

        if (snapshot)
                manager->view = *snapshot;
        manager->view.config_warnings = manager->config_warnings;
        snapshot_add_counters(&manager->view, store_counters(manager->store));
        journal_watch(&manager->journal, &manager->view);
        for (uint32_t i = ring_tail(&control->events); i != events; i++) {
                const struct timed_event *timed = ring_at(&control->events, i);

                journal_add_fault(&manager->journal, timed);
                bus_signal_fault(manager, &timed->fault);
        }
        ring_release_before(&control->events, events);
        requests_answer(manager, answers);
}

static int on_news(sd_event_source *source, int fd, uint32_t events, void *data) {
        struct manager *manager = data;

        doorbell_answer(&manager->control.news);
        take_news(manager);
        bus_update(manager);
        notify_progress(manager);
        return atomic_load(&manager->control.finished) ? sd_event_exit(manager->loop, 0) : 0;
}

static int on_signal(sd_event_source *source, const struct signalfd_siginfo *info, void *data) {
        struct manager *manager = data;

        if (info->ssi_signo == SIGHUP)
                requests_reload(manager, NULL, NULL);
        else
                atomic_store(&manager->control.stopping, true);
        return 0;
}

static int open_loop(struct manager *manager) {
        static const int signals[] = { SIGHUP, SIGINT, SIGTERM };
        sigset_t mask;
        int r = sd_event_new(&manager->loop);

        sigemptyset(&mask);
        for (size_t i = 0; i < COUNT_OF(signals); i++)
                sigaddset(&mask, signals[i]);
        pthread_sigmask(SIG_BLOCK, &mask, NULL);
        signal(SIGPIPE, SIG_IGN);
        signal(SIGXFSZ, SIG_IGN);
        for (size_t i = 0; r >= 0 && i < COUNT_OF(signals); i++)
                r = sd_event_add_signal(manager->loop, NULL, signals[i], on_signal, manager);
        return r;
}

static int open_store(struct manager *manager, struct saved_state *saved) {
        const struct config *config = &manager->config;
        const struct options *options = manager->options;
        const struct store_settings settings = {
                .directory = options->state_dir,
                .shape = { config->pack.cells, board_sensor_count(&config->board, config->pack.cells) },
                .scan_interval_ms = config->scan_interval_ms,
                .simulated = options->simulate,
                .history = config->history,
        };
        int r = store_open(&settings, &manager->store);

        if (r < 0) {
                log_error("%s: %s", options->state_dir,
                          r == -EADDRINUSE ? "another bmsd is using this directory; stop it, or choose "
                                             "another with --state-dir"
                                           : strerror(-r));
                return r;
        }
        manager->journal.store = manager->store;
        store_load(manager->store, saved, journal_recall, &manager->journal);
        if (!saved->found || saved->simulated == options->simulate)
                return 0;
        if (options->simulate) {
                log_error("%s: this holds a real pack's history; give the simulation another --state-dir",
                          options->state_dir);
                return -EEXIST;
        }
        log_warning("%s: the saved state is a simulation's, and is not used", options->state_dir);
        *saved = (struct saved_state){ 0 };
        return 0;
}

static void ask_for_real_time(struct manager *manager) {
        const struct sched_param priority = { .sched_priority = (int) manager->config.realtime_priority };

        /* A simulation that races ahead would starve the machine. */
        if (priority.sched_priority == 0 || manager->options->speed > 1)
                return;

        int error = pthread_setschedparam(manager->control.thread, SCHED_FIFO, &priority);
        if (error)
                log_warning("no real-time priority (%s), so a busy system can delay a scan", strerror(error));
        if (mlockall(MCL_CURRENT | MCL_ONFAULT) < 0)
                log_warning("memory is not locked (%s), so paging can delay a scan", strerror(errno));
}

static int start_threads(struct manager *manager, const struct simulation *simulation) {
        int r = store_start(manager->store);

        if (r >= 0)
                r = control_start(&manager->control, manager->store, simulation);
        if (r >= 0)
                r = sd_event_add_io(manager->loop, NULL, manager->control.news.fd, EPOLLIN, on_news, manager);
        if (r >= 0)
                r = notify_start(manager);
        if (r < 0) {
                log_error("cannot start: %s", strerror(-r));
                return r;
        }
        ask_for_real_time(manager);
        take_news(manager);
        return 0;
}

static void load_calibration(struct manager *manager) {
        CLEANUP(diagnostics_done) struct diagnostics diagnostics = { 0 };

        if (calibration_load(manager->options->state_dir, &manager->config, &manager->calibration,
                             &diagnostics) < 0)
                log_error("%s\nthe readings are not calibrated; run bmsctl calibrate",
                          diagnostics.text ? diagnostics.text : "");
        scanner_calibrate(&manager->control.scanner, &manager->calibration);
}

static double downtime_s(struct io *io, const struct saved_state *saved) {
        if (saved->time_ms == 0 || !saved->clock_synchronised)
                return 0;
        if (!io->ops->wall_is_synchronised(io))
                return 0;
        return (double) (io->ops->wall_ms(io) - saved->time_ms) / 1000;
}

static int start(struct manager *manager, const struct config_origin *origin, struct io *io,
                 const struct simulation *simulation) {
        struct saved_state saved;
        struct chip_problem problem;
        char text[PROBLEM_TEXT_MAX];
        int64_t now_ms = io->ops->wall_ms(io);
        int r = open_loop(manager);

        if (r < 0)
                log_error("cannot make an event loop: %s", strerror(-r));
        if (r >= 0)
                r = open_store(manager, &saved);
        if (r >= 0)
                r = bus_start(manager);
        if (r < 0)
                return r;
        r = scanner_open(&manager->control.scanner, io, &manager->config, &saved.pack, downtime_s(io, &saved),
                         &problem);
        if (r < 0) {
                log_error("%s", describe_problem(&problem, text));
                return r;
        }
        load_calibration(manager);
        config_in_force_remember(manager->options, origin->path);
        journal_add_info(&manager->journal, now_ms, "started", "bmsd %s started with %u %scells",
                         PACKAGE_VERSION, manager->config.pack.cells,
                         simulation->simulator ? "simulated " : "");
        journal_add_wear_change(&manager->journal, now_ms, manager->control.scanner.pack.wear_change);
        if (origin->is_fallback)
                journal_add_info(&manager->journal, now_ms, "config_restored",
                                 "the last run ended abruptly, and its settings stay in force in place of %s",
                                 manager->options->config);
        if (manager->control.scanner.pack.protection.raised)
                journal_add_info(
                        &manager->journal, now_ms, "faults_restored", "still in force from the last run: %s",
                        describe_faults(manager->control.scanner.pack.protection.raised, text, sizeof(text)));
        return start_threads(manager, simulation);
}

static const char *stop_outcome(const struct manager *manager) {
        if (manager->control.stop_result < 0)
                return "the hardware did not confirm the safe state";
        if (manager->config.board.on_stop == STOP_HOLD)
                return "the protector stays on guard";
        return switched_off_words(OPENS_BOTH);
}

static void stop(struct manager *manager) {
        struct control *control = &manager->control;

        notify_stopping();
        control_stop(control);
        take_news(manager);
        requests_finish(manager);
        config_in_force_forget(manager->options);
        if (control->lost_power)
                log_warning("the simulated host has lost its supply, which ends the run");
        safe_state_report(control->scanner.board);
        journal_add_info(&manager->journal, manager->view.time_ms, "stopped",
                         "stopped after %" PRIu64 " scans, with %" PRIu64 " records dropped; %s",
                         manager->view.scan_count, store_dropped(manager->store), stop_outcome(manager));
}

int manager_run(const struct options *options, const struct config *config,
                const struct config_origin *origin, struct io *io, const struct simulation *simulation) {
        CLEANUP(freep) struct manager *manager = calloc(1, sizeof(*manager));

        if (!manager)
                return EXIT_FAILURE;
        manager->options = options;
        manager->name = config->pack.name;
        manager->config = *config;
        manager->config_warnings = origin->warnings ? strdup(origin->warnings) : NULL;

        int r = start(manager, origin, io, simulation);
        if (r >= 0)
                r = sd_event_loop(manager->loop);
        /* Hardware that is absent or broken has been reported, and stopping has still done all it can. */
        if (manager->control.started)
                stop(manager);
        bus_done(manager);
        sd_event_unref(manager->loop);
        /* A simulation's whole result is its history. */
        if (store_close(manager->store) < 0 && options->simulate)
                r = -EIO;
        control_done(&manager->control);
        free(manager->config_warnings);
        return r < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}
