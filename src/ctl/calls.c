/* The commands that are one D-Bus call each. */
#include "ctl/ctl.h"

static int call(struct client *client, const struct request *request, const void *method) {
        if (client_call(client, method) < 0)
                return report_failure(client);
        return EXIT_SUCCESS;
}

static int run_method(struct request *request, const char *method) {
        int status = request_parse(request, NULL);

        if (status >= 0)
                return status;
        return request_run_online(request, call, method);
}

static int reload(struct request *request) {
        return run_method(request, "Reload");
}

static int clear_faults(struct request *request) {
        return run_method(request, "ClearFaults");
}

static int lift_restrictions(struct request *request) {
        return run_method(request, "LiftRestrictions");
}

const struct command reload_command = { .name = "reload",
                                        .summary = "apply the config file, or say what is wrong with it",
                                        .run = reload };
const struct command clear_faults_command = { .name = "clear-faults",
                                              .summary = "lift the latches of faults whose cause has gone",
                                              .run = clear_faults };
const struct command lift_restrictions_command = { .name = "lift-restrictions",
                                                   .summary = "end every restriction now",
                                                   .run = lift_restrictions };
