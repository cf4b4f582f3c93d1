/* Signals keep their default action here, so that status 0 can only mean a low battery. */
#include <errno.h>
#include <stdio.h>

#include "base/log.h"
#include "client/explain.h"
#include "client/fields.h"
#include "client/loop.h"
#include "client/watch.h"
#include "ctl/ctl.h"

struct waiter {
        sd_event *loop;
        struct watch *watch;
        bool json, real_only;
        const char *said;
};

static void say_once(struct waiter *waiter, const char *text) {
        if (waiter->said != text)
                log_info("%s", text);
        waiter->said = text;
}

static void on_update(void *context) {
        struct waiter *waiter = context;
        const json_t *status = watch_status(waiter->watch);

        if (!status) {
                say_once(waiter, watch_problem(waiter->watch));
        } else if (waiter->real_only && field_flag(status, "simulated")) {
                say_once(waiter, "the pack is simulated, and is ignored");
        } else if (!field_lists(status, "warnings", fault_rules[FAULT_BATTERY_LOW].name)) {
                say_once(waiter, "waiting for battery_low");
        } else {
                if (waiter->json)
                        print_json(status);
                else
                        printf("battery_low: %s, lowest cell %s\n",
                               phrase_number(field_number(status, "state_of_charge"), 1, " %").text,
                               phrase_number(field_range(status, "cell_voltages").lowest, 3, " V").text);
                sd_event_exit(waiter->loop, EXIT_SUCCESS);
        }
}

static int run(struct request *request) {
        struct waiter waiter = { 0 };
        const struct command_option options[] = {
                { "real-only", .help = "ignore a simulated pack", .flag = &waiter.real_only }, { 0 }
        };
        CLEANUP(sd_event_unrefp) sd_event *loop = NULL;
        int r = request_parse(request, options);

        if (r >= 0)
                return r;
        r = sd_event_new(&loop);
        if (r < 0)
                return loop_run(loop, r);

        CLEANUP(watch_freep) struct watch *watch = watch_new(loop, &request->target, on_update, &waiter);
        waiter.loop = loop;
        waiter.watch = watch;
        waiter.json = request->json;
        return loop_run(loop, watch ? 0 : -ENOMEM);
}

const struct command wait_low_command = { .name = "wait-low",
                                          .summary = "wait until the pack is nearly empty",
                                          .run = run };
