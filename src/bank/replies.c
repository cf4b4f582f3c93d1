#include "bank/replies.h"

#include <math.h>
#include <string.h>

#include "base/properties.h"
#include "base/units.h"
#include "client/fields.h"

/* A double holds every whole number up to here. */
#define MAX_COUNTER 9e15

// clang-format off
static const struct column {
        const char *name, *signature;
} columns[] = {
        { "Id", "s" },
        { "Live", "b" },
        { "Level", "s" },
        { "Headline", "s" },
        { "Voltage", "d" },
        { "Current", "d" },
        { "StateOfCharge", "d" },
        { "Capacity", "d" },
        { "Cells", "t" },
        { "LowestCellVoltage", "d" },
        { "HighestCellVoltage", "d" },
        { "ChargeEnabled", "b" },
        { "DischargeEnabled", "b" },
        { "ChargeCurrentLimit", "d" },
        { "DischargeCurrentLimit", "d" },
        { "Faults", "as" },
        { "Warnings", "as" },
};
// clang-format on

/* D-Bus refuses some text that JSON allows, and one pack's words must not fail the whole reply. */
static int append_text(sd_bus_message *reply, const char *text) {
        static const char *const noncharacters[] = { "\xef\xb7", "\xbf\xbe", "\xbf\xbf" };

        for (size_t i = 0; i < COUNT_OF(noncharacters); i++)
                if (strstr(text, noncharacters[i]))
                        return sd_bus_message_append(reply, "s", "?");
        return sd_bus_message_append(reply, "s", text);
}

static int append_column(sd_bus_message *reply, const struct column *column, const json_t *row) {
        char key[PROPERTY_KEY_MAX];
        int r = sd_bus_message_open_container(reply, 'e', "sv");

        if (r >= 0)
                r = sd_bus_message_append(reply, "s", column->name);
        if (r >= 0)
                r = sd_bus_message_open_container(reply, 'v', column->signature);
        if (r >= 0)
                r = reply_append(reply, column->signature,
                                 json_object_get(row, property_key(column->name, key)));
        if (r >= 0)
                r = sd_bus_message_close_container(reply);
        return r < 0 ? r : sd_bus_message_close_container(reply);
}

static int append_array(sd_bus_message *reply, const char *contents, const json_t *value) {
        int r = sd_bus_message_open_container(reply, 'a', contents);

        if (strcmp(contents, "{sv}") == 0)
                for (size_t i = 0; r >= 0 && i < COUNT_OF(columns); i++)
                        r = append_column(reply, &columns[i], value);
        for (size_t i = 0; r >= 0 && i < json_array_size(value); i++)
                r = reply_append(reply, contents, json_array_get(value, i));
        return r < 0 ? r : sd_bus_message_close_container(reply);
}

int reply_append(sd_bus_message *reply, const char *signature, const json_t *value) {
        switch (signature[0]) {
        case 'a':
                return append_array(reply, signature + 1, value);
        case 'd':
                return sd_bus_message_append(reply, "d", number_of(value));
        case 't':
                return sd_bus_message_append(reply, "t",
                                             (uint64_t) fmin(fmax(number_of(value), 0), MAX_COUNTER));
        case 'b':
                return sd_bus_message_append(reply, "b", json_is_true(value));
        default:
                return append_text(reply, text_of(value));
        }
}
