/* The commands that are one D-Bus call each. */
#include <stdio.h>

#include "client/fields.h"
#include "ctl/ctl.h"
#include "daemon/describe.h"

static int call_reload(struct client *client, const struct request *request, const void *unused) {
        if (client_call(client, "Reload") < 0)
                return report_failure(client);

        json_auto_t *status = client_get_status(client);
        size_t warnings = field_count(status, "config_warnings");
        for (size_t i = 0; i < warnings; i++)
                fprintf(stderr, "%s\n", text_of(field_item(status, "config_warnings", i)));
        if (warnings > 0)
                return confirm(request, "The config is reloaded and in force, with warnings.");
        return confirm(request, "The config is reloaded and in force.");
}

static int call_clear_faults(struct client *client, const struct request *request, const void *unused) {
        json_auto_t *before = client_get_status(client);
        char names[1024] = "";

        if (!before)
                return report_failure(client);
        if (client_call(client, "ClearFaults") < 0)
                return report_failure(client);
        for (size_t i = 0; i < field_count(before, "latched_faults"); i++)
                text_append(names, sizeof(names), "%s%s", i > 0 ? ", " : "",
                            text_of(field_item(before, "latched_faults", i)));
        if (!names[0])
                return confirm(request, "No fault was latched.");
        return confirm(request, "Cleared the latch of %s. bmsd switches on again once no fault remains.",
                       names);
}

static int call_lift_restrictions(struct client *client, const struct request *request, const void *unused) {
        if (client_call(client, "LiftRestrictions") < 0)
                return report_failure(client);
        return confirm(request, "No restriction is in force any more.");
}

static int run_call(struct request *request, online_command *call) {
        int status = request_parse(request, NULL);

        if (status >= 0)
                return status;
        return request_run_online(request, call, NULL);
}

static int reload(struct request *request) {
        return run_call(request, call_reload);
}

static int clear_faults(struct request *request) {
        return run_call(request, call_clear_faults);
}

static int lift_restrictions(struct request *request) {
        return run_call(request, call_lift_restrictions);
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
