/* The options with which bmsd-mqtt and bmsd-bank reach a broker. */
#pragma once

#include "base/command_line.h"
#include "mqtt/broker.h"

#define LOGIN_OPTION_ROWS 8
#define PASSWORD_MAX 1024

struct login {
        const char *address; /* the program's own option sets it; NULL for no broker */
        const char *prefix, *password_file;
        char password[PASSWORD_MAX + 2];
        struct broker_settings broker;
};

/* Fills in the defaults, and the table of the options that change them. The login must then stay in place. */
void login_init(struct login *login, struct command_option options[LOGIN_OPTION_ROWS]);

/* Once the options are read. Both return the status to exit with, or -1 to go on. */
int login_settle(struct login *login);
int login_check_prefix(const char *prefix);
