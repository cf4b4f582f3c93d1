#include "mqtt/command.h"

#include <math.h>

#include "client/fields.h"

const char *command_read(const void *payload, size_t size, struct restriction *ret) {
        const char *kind = "";
        double value = NAN, seconds = 0;

        if (size > MAX_COMMAND_BYTES)
                return "a command has at most 256 bytes";

        json_auto_t *command = json_loadb(payload, size, JSON_REJECT_DUPLICATES, NULL);
        if (!json_is_object(command))
                return "a command is one JSON object, with each key once";
        if (json_unpack(command, "{s:s s?F s:F !}", "kind", &kind, "value", &value, "seconds", &seconds) < 0)
                return "a command has the text kind, the number seconds, the number value unless it is a "
                       "stop, and nothing else";
        if (seconds != floor(seconds))
                return "the seconds must be a whole number";

        *ret = (struct restriction){ .kind = restriction_kind_from_name(kind),
                                     .cap = value,
                                     .left_s = seconds };
        /* A cap without its value must not pass for 0. */
        if (ret->kind < RESTRICTION_KIND_COUNT && !restriction_facts[ret->kind].unit && isnan(value))
                ret->cap = 0;
        return restriction_problem(ret);
}
