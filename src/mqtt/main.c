#include <errno.h>
#include <mosquitto.h>

#include "base/usage.h"
#include "client/loop.h"
#include "mqtt/publisher.h"

static int parse(struct publisher_settings *settings, int argc, char **argv) {
        struct command_option login_options[LOGIN_OPTION_ROWS];
        const struct command_option options[] = {
                { "broker", 0, "HOST[:PORT]", "default localhost; port 1883, or 8883 with TLS",
                  .text = &settings->login.address },
                { "id", 0, "ID", "the topics' next level; default from the pack's name",
                  .text = &settings->id },
                { "interval", 0, "SECONDS", "between states; default 10", .number = &settings->interval_s,
                  .min = 1, .max = 3600 },
                { "discovery-prefix", 0, "TOPIC", "default homeassistant",
                  .text = &settings->discovery_prefix },
                { "no-discovery", .help = "do not announce the pack to Home Assistant",
                  .flag = &settings->no_discovery },
                { "allow-restrictions",
                  .help = "obey commands that stop or cap charging or discharging for a time",
                  .flag = &settings->takes_commands },
                TARGET_OPTIONS(settings->target),
                { 0 },
        };
        const struct command_line line = {
                .summary = "Publish the pack to an MQTT broker, and to Home Assistant.",
                .see_also = "bmsd-mqtt(8)",
                .options = options,
                .shared_options = login_options,
        };

        login_init(&settings->login, login_options);
        settings->login.address = "localhost";

        int status = command_line_parse(&line, &argc, &argv);
        if (status < 0)
                status = target_settle(&settings->target);
        if (status < 0)
                status = login_check_prefix(settings->discovery_prefix);
        if (status >= 0)
                return status;
        /* The packs of one host may all have the default pack.name. */
        if (!settings->id)
                settings->id = settings->target.pack;
        return login_settle(&settings->login);
}

static int publish(const struct publisher_settings *settings) {
        CLEANUP(sd_event_unrefp) sd_event *loop = NULL;
        int r = loop_new(&loop);

        if (r < 0)
                return loop_run(loop, r);

        struct publisher *publisher = publisher_new(loop, settings);
        if (!publisher)
                return loop_run(loop, -ENOMEM);

        int status = loop_run(loop, 0);
        publisher_free(publisher);
        return status;
}

int main(int argc, char **argv) {
        struct publisher_settings settings = { .discovery_prefix = "homeassistant", .interval_s = 10 };
        int status = parse(&settings, argc, argv);

        if (status >= 0)
                return status;
        mosquitto_lib_init();
        status = publish(&settings);
        mosquitto_lib_cleanup();
        return status;
}
