/* bmsctl restrict */
#include <math.h>

#include "base/bus_names.h"
#include "core/charge/restrictions.h"
#include "ctl/ctl.h"

static const char *kind_choice(unsigned index) {
        return index < RESTRICTION_KIND_COUNT ? restriction_facts[index].name : NULL;
}

static int confirm_restriction(const struct request *request, const struct restriction *restriction) {
        static const char *const words[RESTRICTION_KIND_COUNT] = {
                [RESTRICT_STOP_CHARGE] = "Charging is stopped",
                [RESTRICT_STOP_DISCHARGE] = "Discharging is stopped",
                [RESTRICT_CHARGE_CURRENT] = "Chargers are asked for at most",
                [RESTRICT_DISCHARGE_CURRENT] = "Loads are asked for at most",
                [RESTRICT_SOC] = "Chargers are asked to stop at",
        };
        const char *unit = restriction_facts[restriction->kind].unit;
        double seconds = floor(restriction->left_s);

        if (!unit)
                return confirm(request, "%s for the next %.0f s.", words[restriction->kind], seconds);
        return confirm(request, "%s %g %s for the next %.0f s.", words[restriction->kind], restriction->cap,
                       unit, seconds);
}

static int call(struct client *client, const struct request *request, const void *data) {
        const struct restriction *wanted = data;

        if (sd_bus_call_method(client->bus, client->target->bus_name, PACK_PATH, PACK_INTERFACE, "Restrict",
                               &client->error, NULL, "sdu", restriction_facts[wanted->kind].name, wanted->cap,
                               (uint32_t) wanted->left_s) < 0)
                return report_failure(client);
        return confirm_restriction(request, wanted);
}

static int run(struct request *request) {
        struct restriction wanted = { 0 };
        const struct command_option options[] = {
                { "seconds", 0, "N", "how long it lasts", .number = &wanted.left_s, .min = 1,
                  .max = MAX_RESTRICTION_S, .required = true },
                { 0 },
        };
        int status = request_parse(request, options);

        if (status >= 0)
                return status;
        if (request->argc < 1 || request->argc > 2)
                return usage_error("give a kind, and a value unless it is a stop");

        const char *kind = choices_find(kind_choice, request->argv[0]);
        wanted.kind = restriction_kind_from_name(kind ? kind : "");
        if (request->argc == 2)
                wanted.cap = usage_number(request->argv[1], 0, INFINITY);
        else if (wanted.kind < RESTRICTION_KIND_COUNT && restriction_facts[wanted.kind].unit)
                wanted.cap = NAN;

        const char *problem = restriction_problem(&wanted);
        if (problem)
                return usage_error("%s", problem);
        return request_run_online(request, call, &wanted);
}

const struct command restrict_command = { .name = "restrict",
                                          .summary = "stop or cap charging or discharging for a time",
                                          .operands = "KIND [VALUE]",
                                          .run = run,
                                          .operand_choice = kind_choice };
