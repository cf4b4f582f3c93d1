/* The commands that tell the estimator what only the owner can know. */
#include <math.h>

#include "base/units.h"
#include "ctl/ctl.h"

static int call_reset_cell(struct client *client, const struct request *request, const void *number) {
        if (client_call_with(client, "ResetCell", "u", (uint32_t) * (const double *) number) < 0)
                return report_failure(client);
        return confirm(request, "bmsd has forgotten what it had learned of cell %.0f.",
                       *(const double *) number);
}

static int call_set_soc(struct client *client, const struct request *request, const void *soc_pct) {
        if (client_call_with(client, "SetStateOfCharge", "d", *(const double *) soc_pct) < 0)
                return report_failure(client);
        return confirm(request, "The estimate goes on from a state of charge of %g %%.",
                       *(const double *) soc_pct);
}

/* NaN unless there is one operand, and it is a number within the range. */
static double only_number(const struct request *request, double min, double max) {
        return request->argc == 1 ? usage_number(request->argv[0], min, max) : NAN;
}

static int reset_cell(struct request *request) {
        int status = request_parse(request, NULL);

        if (status >= 0)
                return status;

        double number = only_number(request, 1, MAX_CELLS);
        if (number != floor(number))
                return usage_error("reset-cell takes the number of one cell, counted from 1");
        return request_run_online(request, call_reset_cell, &number);
}

static int set_soc(struct request *request) {
        int status = request_parse(request, NULL);

        if (status >= 0)
                return status;

        double soc_pct = only_number(request, 0, 100);
        if (isnan(soc_pct))
                return usage_error("set-soc takes one number from 0 to 100");
        return request_run_online(request, call_set_soc, &soc_pct);
}

const struct command reset_cell_command = {
        .name = "reset-cell",
        .summary = "forget what was learned of a cell that has been replaced",
        .operands = "N",
        .run = reset_cell
};
const struct command set_soc_command = {
        .name = "set-soc", .summary = "tell bmsd the state of charge", .operands = "PERCENT", .run = set_soc
};
