#include <errno.h>
#include <stdio.h>

#include "base/command_line.h"
#include "base/usage.h"
#include "client/loop.h"
#include "web/server.h"

#define DEFAULT_PORT 8267

struct web {
        struct server server;
        struct watch *watch;
};

static void on_update(void *context) {
        struct web *web = context;

        latest_update(&web->server.latest, web->watch);
}

static int serve(const struct endpoint *address, const char *database_path, const struct target *target) {
        struct web web = { .server = { .latest = LATEST_INIT, .database_path = database_path } };
        CLEANUP(sd_event_unrefp) sd_event *loop = NULL;
        int r = loop_new(&loop);

        if (r < 0)
                return loop_run(loop, r);
        web.watch = watch_new(loop, target, on_update, &web);
        if (!web.watch)
                return loop_run(loop, -ENOMEM);
        on_update(&web);
        if (server_start(&web.server, address))
                r = loop_run(loop, 0);
        else
                r = EXIT_FAILURE;
        server_stop(&web.server);
        watch_free(web.watch);
        latest_done(&web.server.latest);
        return r;
}

int main(int argc, char **argv) {
        const char *listen = "127.0.0.1", *state_dir = NULL;
        struct target target = { 0 };
        const struct command_option options[] = {
                { "listen", 0, "HOST:PORT", "default 127.0.0.1:8267", .text = &listen },
                { "state-dir", 0, "DIR", "default $STATE_DIRECTORY, else " DEFAULT_STATE_DIR,
                  .text = &state_dir },
                TARGET_OPTIONS(target),
                { 0 },
        };
        struct endpoint address = { .port = DEFAULT_PORT };
        const struct command_line line = {
                .summary = "Show the pack in a browser, and to Prometheus.",
                .see_also = "bmsd-web(8)",
                .options = options,
        };
        int status = command_line_parse(&line, &argc, &argv);

        if (status < 0)
                status = target_settle(&target);
        if (status >= 0)
                return status;
        if (!endpoint_parse(&address, listen))
                return usage_error("--listen takes HOST:PORT or [IPV6]:PORT, such as 0.0.0.0:%d",
                                   DEFAULT_PORT);

        if (target.bank)
                return serve(&address, NULL, &target);

        CLEANUP(freep) char *database_path = NULL;
        if (asprintf(&database_path, "%s/history.db", state_dir ? state_dir : target.state_dir) < 0) {
                database_path = NULL;
                return loop_run(NULL, -ENOMEM);
        }
        return serve(&address, database_path, &target);
}
