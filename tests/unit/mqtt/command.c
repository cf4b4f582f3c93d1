#include "mqtt/command.h"

#include "unit.h"

static const struct {
        const char *payload;
        struct restriction restriction;
} commands[] = {
        { .payload = "{\"kind\": \"stop_charge\", \"seconds\": 60}",
          .restriction = { .kind = RESTRICT_STOP_CHARGE, .left_s = 60 } },
        { .payload = "{\"seconds\": 86400.0, \"value\": 12.5, \"kind\": \"discharge_current\"}\n",
          .restriction = { .kind = RESTRICT_DISCHARGE_CURRENT, .cap = 12.5, .left_s = 86400 } },
        { .payload = "{\"kind\": \"state_of_charge\", \"value\": 80, \"seconds\": 1}",
          .restriction = { .kind = RESTRICT_SOC, .cap = 80, .left_s = 1 } },
};

TEST_ROWS(a_command_is_read, COUNT_OF(commands)) {
        struct restriction read;

        ck_assert_ptr_null(command_read(commands[_i].payload, strlen(commands[_i].payload), &read));
        ck_assert_int_eq(read.kind, commands[_i].restriction.kind);
        ck_assert_double_eq(read.cap, commands[_i].restriction.cap);
        ck_assert_double_eq(read.left_s, commands[_i].restriction.left_s);
}

static const struct {
        const char *payload, *problem;
} malformed[] = {
        { .payload = "", .problem = "one JSON object" },
        { .payload = "OFF", .problem = "one JSON object" },
        { .payload = "{\"kind\": \"stop_charge\", \"seconds\": 60} x", .problem = "one JSON object" },
        { .payload = "{\"kind\": \"stop_charge\", \"seconds\": 60, \"seconds\": 5}",
          .problem = "each key once" },
        { .payload = "{\"kind\": \"stop_charge\\u0000\", \"seconds\": 60}", .problem = "one JSON object" },
        { .payload = "{\"kind\": \"stop_charge\"}", .problem = "the number seconds" },
        { .payload = "{\"kind\": \"stop_charge\", \"seconds\": \"60\"}", .problem = "the number seconds" },
        { .payload = "{\"kind\": \"stop_charge\", \"seconds\": 60, \"minutes\": 5}",
          .problem = "nothing else" },
        { .payload = "{\"kind\": \"stop_charge\", \"seconds\": 1.5}", .problem = "whole number" },
        { .payload = "{\"kind\": \"stop_charge\", \"seconds\": 4294967356}", .problem = "1 to 86400" },
        { .payload = "{\"kind\": \"allow_charge\", \"seconds\": 60}", .problem = "the kind must be" },
        { .payload = "{\"kind\": \"charge_current\", \"seconds\": 60}", .problem = "amperes" },
        { .payload = "{\"kind\": \"charge_current\", \"value\": null, \"seconds\": 60}",
          .problem = "the number value" },
        { .payload = "{\"kind\": \"charge_current\", \"value\": -5, \"seconds\": 60}", .problem = "amperes" },
};

TEST_ROWS(a_malformed_command_is_refused_with_its_reason, COUNT_OF(malformed)) {
        struct restriction read;
        const char *problem = command_read(malformed[_i].payload, strlen(malformed[_i].payload), &read);

        assert_contains(problem, malformed[_i].problem);
}
