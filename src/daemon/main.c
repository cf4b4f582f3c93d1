#include <malloc.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "base/log.h"
#include "base/usage.h"
#include "config/reader/units.h"
#include "config/scenario_file.h"
#include "daemon/manager.h"
#include "daemon/safe_state.h"
#include "io/kernel.h"

struct inputs {
        struct config config;
        struct config_origin origin;
        struct scenario scenario;
        struct cell_log log;
};

static void inputs_done(struct inputs *inputs) {
        config_origin_done(&inputs->origin);
        scenario_done(&inputs->scenario);
        cell_log_done(&inputs->log);
}

static int read_inputs(const struct options *options, struct inputs *inputs) {
        CLEANUP(diagnostics_done) struct diagnostics diagnostics = { 0 };

        config_in_force_load(options, &inputs->config, &inputs->origin, &diagnostics);
        if (diagnostics.errors == 0 && options->scenario)
                scenario_load(options->scenario, &inputs->config, &inputs->scenario, &diagnostics);
        else if (diagnostics.errors == 0 && options->simulate)
                scenario_init(&inputs->scenario, &inputs->config.pack);
        if (options->play)
                cell_log_read(options->play, &inputs->log, &diagnostics);
        if (diagnostics.text)
                log_message(diagnostics.errors ? LOG_ERR : LOG_WARNING, "%s", diagnostics.text);
        if (options->strict && diagnostics.errors == 0 && diagnostics.warnings > 0) {
                log_error("%s: not accepted, since --strict allows no warning", options->config);
                return EXIT_BAD_CONFIG;
        }
        return diagnostics.errors ? EXIT_BAD_CONFIG : EXIT_SUCCESS;
}

static int report_valid(const struct config_origin *origin, const struct config *config) {
        const struct protector_settings *protector = &config->board.protector;

        printf("%s: valid%s\n", origin->path, origin->warnings ? ", with the warnings above" : "");
        if (!protector->present)
                return EXIT_SUCCESS;

        struct protector_capabilities capabilities =
                protector_driver_at(protector->driver)->capabilities(protector, config->pack.cells);
        puts("The protector will be set to:");
        for (enum hard_limit limit = 0; limit < HARD_LIMIT_COUNT; limit++) {
                const char *name = config_hard_limit_name(limit);

                if (!isnan(capabilities.limits[limit]))
                        printf("  %-29s %g%s (asked for %g)\n", name, capabilities.limits[limit],
                               setting_unit(name), protector->limits[limit]);
        }
        printf("It takes the nearest safe value that it can hold. Its currents depend on shunt_mohm = %g.\n",
               protector->shunt_mohm);
        return EXIT_SUCCESS;
}

static int run_on(const struct options *options, struct inputs *inputs, struct io *io,
                  const struct simulation *simulation) {
        if (options->safe_state)
                return safe_state_apply(io, &inputs->config.board, inputs->config.pack.cells);
        return manager_run(options, &inputs->config, &inputs->origin, io, simulation);
}

static int run_on_hardware(const struct options *options, struct inputs *inputs) {
        CLEANUP(kernel_io_done) struct kernel_io kernel;
        const struct simulation none = { .ends_at_us = INT64_MAX };
        int r = kernel_io_init(&kernel);

        if (r < 0)
                log_error("cannot make a timer: %s", strerror(-r));
        return r < 0 ? EXIT_FAILURE : run_on(options, inputs, &kernel.io, &none);
}

static int run_simulated(const struct options *options, struct inputs *inputs) {
        const struct cell_log *log = options->play ? &inputs->log : NULL;
        double duration_s = fmin(options->duration_s,
                                 log ? log->rows[log->count - 1].time_s - log->rows[0].time_s : INFINITY);
        CLEANUP(freep)
        struct simulator *simulator = simulator_new(&inputs->config.pack, &inputs->config.board,
                                                    &inputs->scenario, log, kernel_wall_ms());
        const struct simulation simulation = { simulator, options->speed,
                                               isfinite(duration_s) ? llround(duration_s * 1e6) : INT64_MAX,
                                               options->state_dir };

        if (!simulator)
                return EXIT_FAILURE;

        int status = run_on(options, inputs, &simulator->io, &simulation);
        if (simulator->plant.violations == 0)
                return status;
        log_error("the emulators saw %u violations, which is a bug in bmsd; the first: %s",
                  simulator->plant.violations, simulator->plant.first_violation);
        return EXIT_FAILURE;
}

int main(int argc, char **argv) {
        CLEANUP(inputs_done) struct inputs inputs = { 0 };
        struct options options;
        int status = options_parse(argc, argv, &options);

        if (status >= 0)
                return status;
        /* Each further arena reserves 64 MiB, all of which counts against the limit on locked memory. */
        mallopt(M_ARENA_MAX, 1);
        status = read_inputs(&options, &inputs);
        if (status != EXIT_SUCCESS)
                return status;
        if (options.check_config)
                return report_valid(&inputs.origin, &inputs.config);
        return options.simulate ? run_simulated(&options, &inputs) : run_on_hardware(&options, &inputs);
}
