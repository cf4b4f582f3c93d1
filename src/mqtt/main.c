#include <errno.h>
#include <mosquitto.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/command_line.h"
#include "base/log.h"
#include "base/units.h"
#include "base/usage.h"
#include "client/loop.h"
#include "mqtt/publisher.h"

#define PASSWORD_MAX 1024

static bool is_prefix(const char *text) {
        size_t length = strlen(text);

        if (length == 0 || length >= PREFIX_MAX)
                return false;
        if (mosquitto_pub_topic_check(text) != MOSQ_ERR_SUCCESS)
                return false;
        return mosquitto_validate_utf8(text, (int) length) == MOSQ_ERR_SUCCESS;
}

static int check(struct publisher_settings *settings, const char *address) {
        struct broker_settings *broker = &settings->broker;
        const char *files[] = { broker->ca_file, broker->cert_file, broker->key_file };

        broker->tls = broker->tls || broker->ca_file || broker->cert_file;
        broker->address.port = broker->tls ? 8883 : 1883;
        if (!endpoint_parse(&broker->address, address) || broker->address.port == 0)
                return usage_error("--broker takes HOST, HOST:PORT or [IPV6]:PORT");
        if (!is_prefix(settings->prefix) || !is_prefix(settings->discovery_prefix))
                return usage_error("a prefix is 1 to %d bytes of UTF-8, without + or #", PREFIX_MAX - 1);
        if (!broker->cert_file != !broker->key_file)
                return usage_error("--cert-file and --key-file go together");
        for (size_t i = 0; i < COUNT_OF(files); i++)
                if (files[i] && access(files[i], R_OK) < 0) {
                        log_error("%s: %s", files[i], strerror(errno));
                        return EXIT_BAD_CONFIG;
                }
        return -1;
}

/* A password is bytes, so the first line is taken as it is. */
static int read_first_line(const char *path, char *line, int size) {
        FILE *file = fopen(path, "re");
        int r = 0;

        if (!file)
                return -errno;
        if (!fgets(line, size, file) && ferror(file))
                r = -errno;
        fclose(file);
        line[strcspn(line, "\r\n")] = '\0';
        return r;
}

static int read_password(const char *path, char password[PASSWORD_MAX + 2]) {
        int r = read_first_line(path, password, PASSWORD_MAX + 2);

        if (r < 0) {
                log_error("%s: %s", path, strerror(-r));
                return EXIT_BAD_CONFIG;
        }
        if (strlen(password) > PASSWORD_MAX) {
                log_error("%s: the password is longer than %d bytes", path, PASSWORD_MAX);
                return EXIT_BAD_CONFIG;
        }
        return -1;
}

static int parse(struct publisher_settings *settings, char password[PASSWORD_MAX + 2], int argc,
                 char **argv) {
        struct broker_settings *broker = &settings->broker;
        const char *address = "localhost", *password_file = NULL;
        const struct command_option options[] = {
                { "broker", 0, "HOST[:PORT]", "default localhost; port 1883, or 8883 with TLS",
                  .text = &address },
                { "username", 0, "NAME", "log in as this user", .text = &broker->username },
                { "password-file", 0, "FILE", "its first line is that user's password",
                  .text = &password_file },
                { "tls", .help = "use TLS, and trust the system's authorities", .flag = &broker->tls },
                { "ca-file", 0, "FILE", "use TLS, and trust only these authorities",
                  .text = &broker->ca_file },
                { "cert-file", 0, "FILE", "use TLS, and present this certificate",
                  .text = &broker->cert_file },
                { "key-file", 0, "FILE", "that certificate's key", .text = &broker->key_file },
                { "prefix", 0, "TOPIC", "default bmsd", .text = &settings->prefix },
                { "id", 0, "ID", "the topics' next level; default from the pack's name",
                  .text = &settings->id },
                { "interval", 0, "SECONDS", "between states; default 10", .number = &settings->interval_s,
                  .min = 1, .max = 3600 },
                { "discovery-prefix", 0, "TOPIC", "default homeassistant",
                  .text = &settings->discovery_prefix },
                { "no-discovery", .help = "do not announce the pack to Home Assistant",
                  .flag = &settings->no_discovery },
                { "allow-restrictions", .help = "obey commands that stop or cap charging or discharging for a time",
                  .flag = &broker->takes_commands },
                { "user", .help = "follow a bmsd on the session bus", .flag = &settings->user_bus },
                { 0 },
        };
        const struct command_line line = {
                .summary = "Publish the pack to an MQTT broker, and to Home Assistant.",
                .see_also = "bmsd-mqtt(8)",
                .options = options,
        };
        int status = command_line_parse(&line, &argc, &argv);

        if (status < 0)
                status = check(settings, address);
        if (status < 0 && password_file)
                status = read_password(password_file, password);
        if (status >= 0)
                return status;
        if (password[0] && !broker->username)
                return usage_error("a password needs --username");
        broker->password = password[0] ? password : NULL;
        return -1;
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
        struct publisher_settings settings = { .prefix = "bmsd",
                                               .discovery_prefix = "homeassistant",
                                               .interval_s = 10 };
        char password[PASSWORD_MAX + 2] = "";
        int status = parse(&settings, password, argc, argv);

        if (status >= 0)
                return status;
        mosquitto_lib_init();
        status = publish(&settings);
        mosquitto_lib_cleanup();
        return status;
}
