/* Usage: daemon count|commits|punctual|alerts|probes STALL_MS BMSD_OPTION... */
#include <malloc.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

#include "base/log.h"
#include "base/usage.h"
#include "bench.h"
#include "config/scenario_file.h"
#include "daemon/manager.h"
#include "io/kernel.h"

int64_t bench_now_ns(void) {
        struct timespec now;

        clock_gettime(CLOCK_MONOTONIC, &now);
        return now.tv_sec * INT64_C(1000000000) + now.tv_nsec;
}

bool bench_wait_unpaced(const struct io_ops *ops, struct io *io, int64_t deadline_us, struct gpio *edge) {
        struct simulator *simulator = (struct simulator *) io;
        void (*pace)(void *context) = simulator->on_waited;

        simulator->on_waited = NULL;

        bool alerted = ops->wait(io, deadline_us, edge);
        simulator->on_waited = pace;
        return alerted;
}

static int measure(const char *mode, int64_t stall_us, const struct options *options,
                   const struct config *config) {
        CLEANUP(diagnostics_done) struct diagnostics diagnostics = { 0 };
        static struct scenario scenario;
        bool in_real_time = strcmp(mode, "count") != 0 && strcmp(mode, "commits") != 0;

        if (!options->scenario)
                scenario_init(&scenario, &config->pack);
        else if (scenario_load(options->scenario, config, &scenario, &diagnostics) < 0)
                return usage_error("%s", diagnostics.text);

        CLEANUP(freep)
        struct simulator *simulator =
                simulator_new(&config->pack, &config->board, &scenario, NULL, kernel_wall_ms());
        const struct simulation simulation = { simulator, options->speed, llround(options->duration_s * 1e6),
                                               options->state_dir };
        if (!simulator)
                return EXIT_FAILURE;
        count_install(simulator);
        if (strcmp(mode, "probes") == 0)
                probes_install(simulator, options->state_dir);
        if (in_real_time)
                punctual_install(simulator, config, strcmp(mode, "alerts") == 0);
        if (strcmp(mode, "commits") == 0)
                disk_await_commits(simulator, config->history.commit_interval_s * US_PER_S);
        if (stall_us > 0)
                disk_stall(kernel_now_us() + WARM_UP_US / 2, kernel_now_us() + simulation.ends_at_us,
                           stall_us);

        const struct config_origin origin = { .path = (char *) options->config };
        int status = manager_run(options, config, &origin, &simulator->io, &simulation);
        if (in_real_time)
                punctual_report();
        count_report();
        disk_report();
        printf("cells %u\nviolations %u\n", config->pack.cells, simulator->plant.violations);
        return status;
}

int main(int argc, char **argv) {
        CLEANUP(diagnostics_done) struct diagnostics diagnostics = { 0 };
        static struct config config;
        struct options options;
        double stall_ms = argc > 3 ? usage_number(argv[2], 0, 60000) : NAN;

        if (isnan(stall_ms) || options_parse(argc - 2, argv + 2, &options) >= 0 ||
            !isfinite(options.duration_s))
                return usage_error("expected count, commits, punctual, alerts or probes, a stall in ms, and "
                                   "bmsd's options "
                                   "with --duration");
        mallopt(M_ARENA_MAX, 1);
        if (config_load(options.config, NULL, &config, &diagnostics) < 0) {
                log_error("%s", diagnostics.text);
                return EXIT_BAD_CONFIG;
        }
        return measure(argv[1], llround(stall_ms * 1000), &options, &config);
}
