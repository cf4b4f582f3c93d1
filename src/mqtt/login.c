#include "mqtt/login.h"

#include <errno.h>
#include <mosquitto.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/log.h"
#include "base/units.h"
#include "base/usage.h"
#include "mqtt/payloads.h"

void login_init(struct login *login, struct command_option options[LOGIN_OPTION_ROWS]) {
        struct broker_settings *broker = &login->broker;
        const struct command_option rows[LOGIN_OPTION_ROWS] = {
                { "username", 0, "NAME", "log in as this user", .text = &broker->username },
                { "password-file", 0, "FILE", "its first line is that user's password",
                  .text = &login->password_file },
                { "tls", .help = "use TLS, and trust the system's authorities", .flag = &broker->tls },
                { "ca-file", 0, "FILE", "use TLS, and trust only these authorities",
                  .text = &broker->ca_file },
                { "cert-file", 0, "FILE", "use TLS, and present this certificate",
                  .text = &broker->cert_file },
                { "key-file", 0, "FILE", "that certificate's key", .text = &broker->key_file },
                { "prefix", 0, "TOPIC", "default bmsd", .text = &login->prefix },
                { 0 },
        };

        *login = (struct login){ .prefix = "bmsd" };
        memcpy(options, rows, sizeof(rows));
}

static bool is_prefix(const char *text) {
        size_t length = strlen(text);

        if (length == 0 || length >= PREFIX_MAX)
                return false;
        if (mosquitto_pub_topic_check(text) != MOSQ_ERR_SUCCESS)
                return false;
        return mosquitto_validate_utf8(text, (int) length) == MOSQ_ERR_SUCCESS;
}

int login_check_prefix(const char *prefix) {
        if (is_prefix(prefix))
                return -1;
        return usage_error("a prefix is 1 to %d bytes of UTF-8, without + or #", PREFIX_MAX - 1);
}

static int check(struct broker_settings *broker, const char *address) {
        const char *files[] = { broker->ca_file, broker->cert_file, broker->key_file };

        broker->tls = broker->tls || broker->ca_file || broker->cert_file;
        broker->address.port = broker->tls ? 8883 : 1883;
        if (!endpoint_parse(&broker->address, address) || broker->address.port == 0)
                return usage_error("--broker takes HOST, HOST:PORT or [IPV6]:PORT");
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

int login_settle(struct login *login) {
        struct broker_settings *broker = &login->broker;
        bool names_a_file = broker->ca_file || broker->cert_file || broker->key_file;

        if (!login->address && (broker->username || broker->tls || names_a_file))
                return usage_error("a login or TLS needs --broker");
        if (!login->address)
                return -1;

        int status = login_check_prefix(login->prefix);
        if (status < 0)
                status = check(broker, login->address);
        if (status < 0 && login->password_file)
                status = read_password(login->password_file, login->password);
        if (status >= 0)
                return status;
        if (login->password[0] && !broker->username)
                return usage_error("a password needs --username");
        broker->password = login->password[0] ? login->password : NULL;
        return -1;
}
