/* org.bmsd.Pack1 */
#include <math.h>
#include <string.h>

#include "base/bus_names.h"
#include "base/properties.h"
#include "daemon/bus/bus.h"
#include "daemon/describe.h"
#include "daemon/requests.h"

#define GETTER(name)                                                                                         \
        int name(sd_bus *bus, const char *path, const char *interface, const char *property,                 \
                 sd_bus_message *reply, void *field, sd_bus_error *error)

GETTER(bus_get_numbers) {
        const struct number_list *list = field;

        return sd_bus_message_append_array(reply, 'd', list->values, list->count * sizeof(double));
}

static int close_array(sd_bus_message *reply, int result) {
        return result < 0 ? result : sd_bus_message_close_container(reply);
}

static GETTER(get_flags) {
        const struct flag_list *list = field;
        int r = sd_bus_message_open_container(reply, 'a', "b");

        for (unsigned i = 0; r >= 0 && i < list->count; i++)
                r = sd_bus_message_append(reply, "b", list->values[i]);
        return close_array(reply, r);
}

static GETTER(get_texts) {
        const struct text_list *list = field;
        int r = sd_bus_message_open_container(reply, 'a', "s");

        for (unsigned i = 0; r >= 0 && i < list->count; i++)
                r = sd_bus_message_append(reply, "s", list->values[i]);
        return close_array(reply, r);
}

static GETTER(get_faults) {
        int r = sd_bus_message_open_container(reply, 'a', "s");

        for (enum fault fault = 0; r >= 0 && fault < FAULT_COUNT; fault++)
                if (*(const fault_set *) field & FAULT_BIT(fault))
                        r = sd_bus_message_append(reply, "s", fault_rules[fault].name);
        return close_array(reply, r);
}

static GETTER(get_problems) {
        const struct chip_problem *problems = field;
        char text[PROBLEM_TEXT_MAX];
        int r = sd_bus_message_open_container(reply, 'a', "s");

        for (enum board_part part = 0; r >= 0 && part < PART_COUNT; part++)
                if (problems[part].error)
                        r = sd_bus_message_append(reply, "s", describe_problem(&problems[part], text));
        return close_array(reply, r);
}

static GETTER(get_lines) {
        const char *text = *(const char *const *) field;
        CLEANUP(freep) char *copy = text ? strdup(text) : NULL;
        char *rest = copy;
        int r = sd_bus_message_open_container(reply, 'a', "s");

        while (r >= 0 && rest)
                r = sd_bus_message_append(reply, "s", strsep(&rest, "\n"));
        return close_array(reply, r);
}

static GETTER(get_protector_limits) {
        const double *limits = field;
        int r = sd_bus_message_open_container(reply, 'a', "{sd}");

        for (enum hard_limit limit = 0; r >= 0 && limit < HARD_LIMIT_COUNT; limit++)
                if (!isnan(limits[limit]))
                        r = sd_bus_message_append(reply, "{sd}", config_hard_limit_name(limit),
                                                  limits[limit]);
        return close_array(reply, r);
}

static GETTER(get_trip_levels) {
        const double *levels = field;
        int r = sd_bus_message_open_container(reply, 'a', "{sd}");

        for (enum fault fault = 0; r >= 0 && fault < FAULT_COUNT; fault++)
                if (isfinite(levels[fault]))
                        r = sd_bus_message_append(reply, "{sd}", fault_rules[fault].name, levels[fault]);
        return close_array(reply, r);
}

static GETTER(get_name) {
        const struct manager *manager = field;

        return sd_bus_message_append(reply, "s", manager->name);
}

static GETTER(get_version) {
        return sd_bus_message_append(reply, "s", PACKAGE_VERSION);
}

static bool problems_differ(const struct chip_problem *a, const struct chip_problem *b) {
        for (enum board_part part = 0; part < PART_COUNT; part++)
                if (a[part].error != b[part].error || a[part].cause != b[part].cause)
                        return true;
        return false;
}

/* Where each property that can change is in a snapshot. */
static const struct source {
        const char *name;
        enum property_kind kind;
        size_t offset, size;
} sources[] = {
#define PROPERTY(name, kind, unit, field, ...)                                                               \
        { name, KIND_##kind, offsetof(struct snapshot, field), sizeof(((struct snapshot *) NULL)->field) },
#define CONSTANT(...)
#include "base/properties.def"
#undef PROPERTY
#undef CONSTANT
};

static size_t numbers_size(const struct number_list *list) {
        return offsetof(struct number_list, values) + list->count * sizeof(list->values[0]);
}

static size_t flags_size(const struct flag_list *list) {
        return offsetof(struct flag_list, values) + list->count * sizeof(list->values[0]);
}

static size_t texts_size(const struct text_list *list) {
        return offsetof(struct text_list, values) + list->count * sizeof(list->values[0]);
}

/* Compares bytes, so that NaN equals NaN. */
static bool differs(const struct source *source, const struct snapshot *a, const struct snapshot *b) {
        const void *one = (const char *) a + source->offset;
        const void *other = (const char *) b + source->offset;

        switch (source->kind) {
        case KIND_PROBLEMS:
                return problems_differ(one, other);
        case KIND_CELL_NUMBERS:
        case KIND_CELL_TOTALS:
        case KIND_SENSOR_NUMBERS:
                return memcmp(one, other, numbers_size(one)) != 0;
        case KIND_CELL_FLAGS:
        case KIND_OUTPUT_FLAGS:
        case KIND_INPUT_FLAGS:
                return memcmp(one, other, flags_size(one)) != 0;
        case KIND_TEXTS:
                return memcmp(one, other, texts_size(one)) != 0;
        default:
                return memcmp(one, other, source->size) != 0;
        }
}

void bus_announce_changes(sd_bus *connection, const struct snapshot *before, const struct snapshot *now) {
        const char *changed[COUNT_OF(sources) + 1] = { 0 };
        size_t count = 0;

        for (size_t i = 0; i < COUNT_OF(sources); i++)
                if (!before || differs(&sources[i], before, now))
                        changed[count++] = sources[i].name;
        sd_bus_emit_properties_changed_strv(connection, PACK_PATH, PACK_INTERFACE, (char **) changed);
}

static int reload(sd_bus_message *call, void *manager, sd_bus_error *error) {
        int r = bus_check_privilege(call, error);

        return r < 0 ? r : requests_reload(manager, call, error);
}

static int clear_faults(sd_bus_message *call, void *manager, sd_bus_error *error) {
        int r = rights_check(call, RIGHT_OPERATE, error);

        if (r < 0)
                return r;
        return requests_submit(manager, (struct command){ .kind = COMMAND_CLEAR_FAULTS }, call, error);
}

static int allow(sd_bus_message *call, void *manager, sd_bus_error *error) {
        enum path path =
                sd_bus_message_is_method_call(call, NULL, "AllowCharge") ? PATH_CHARGE : PATH_DISCHARGE;
        int allowed = false, r = rights_check(call, RIGHT_OPERATE, error);

        if (r >= 0)
                r = sd_bus_message_read(call, "b", &allowed);
        if (r < 0)
                return r;
        return requests_submit(manager,
                               (struct command){ .kind = COMMAND_ALLOW, .path = path, .allow = allowed },
                               call, error);
}

static int restrict_pack(sd_bus_message *call, void *manager, sd_bus_error *error) {
        struct command command = { .kind = COMMAND_RESTRICT };
        const char *kind = "";
        uint32_t seconds = 0;
        int r = rights_check(call, RIGHT_RESTRICT, error);

        if (r >= 0)
                r = sd_bus_message_read(call, "sdu", &kind, &command.restriction.cap, &seconds);
        if (r < 0)
                return r;
        command.restriction.kind = restriction_kind_from_name(kind);
        command.restriction.left_s = seconds;

        const char *problem = restriction_problem(&command.restriction);
        if (problem)
                return sd_bus_error_set_const(error, SD_BUS_ERROR_INVALID_ARGS, problem);
        return requests_submit(manager, command, call, error);
}

static int lift_restrictions(sd_bus_message *call, void *manager, sd_bus_error *error) {
        int r = rights_check(call, RIGHT_OPERATE, error);

        if (r < 0)
                return r;
        return requests_submit(manager, (struct command){ .kind = COMMAND_LIFT_RESTRICTIONS }, call, error);
}

static int reset_cell(sd_bus_message *call, void *data, sd_bus_error *error) {
        struct manager *manager = data;
        struct command command = { .kind = COMMAND_RESET_CELL };
        int r = bus_check_privilege(call, error);

        if (r >= 0)
                r = sd_bus_message_read(call, "u", &command.cell);
        if (r < 0)
                return r;
        if (command.cell < 1 || command.cell > manager->config.pack.cells)
                return sd_bus_error_setf(error, SD_BUS_ERROR_INVALID_ARGS,
                                         "there is no cell %u; the pack has 1 to %u", command.cell,
                                         manager->config.pack.cells);
        return requests_submit(manager, command, call, error);
}

static int set_soc(sd_bus_message *call, void *manager, sd_bus_error *error) {
        struct command command = { .kind = COMMAND_SET_SOC };
        int r = bus_check_privilege(call, error);

        if (r >= 0)
                r = sd_bus_message_read(call, "d", &command.soc_pct);
        if (r < 0)
                return r;

        bool in_range = command.soc_pct >= 0 && command.soc_pct <= 100;
        if (!in_range)
                return sd_bus_error_set_const(error, SD_BUS_ERROR_INVALID_ARGS,
                                              "the state of charge must be from 0 to 100");
        return requests_submit(manager, command, call, error);
}

static int get_events(sd_bus_message *call, void *data, sd_bus_error *error) {
        const struct journal *journal = &((struct manager *) data)->journal;
        CLEANUP(sd_bus_message_unrefp) sd_bus_message *reply = NULL;
        uint32_t count = 0;
        int r = sd_bus_message_read(call, "u", &count);

        if (r >= 0)
                r = sd_bus_message_new_method_return(call, &reply);
        if (r >= 0)
                r = sd_bus_message_open_container(reply, 'a', "(xssuds)");
        if (count > journal_count(journal))
                count = journal_count(journal);
        for (unsigned left = count; r >= 0 && left > 0; left--) {
                const struct event *event = journal_event(journal, left - 1);

                r = sd_bus_message_append(reply, "(xssuds)", event->time_ms, event->kind, event->name,
                                          event->cell, event->value, event->message);
        }
        r = close_array(reply, r);
        return r < 0 ? r : sd_bus_send(NULL, reply, NULL);
}

#define FAULT_SIGNAL(name) SD_BUS_SIGNAL_WITH_ARGS(name, SD_BUS_ARGS("s", fault, "u", cell, "d", value), 0)

/* For each kind: its signature, its getter unless sd-bus has one, and the type of its field. */
#define SERVE_NUMBER "d", NULL, double
#define SERVE_TOTAL SERVE_NUMBER
#define SERVE_COUNTER "t", NULL, uint64_t
#define SERVE_FLAG "b", NULL, int
#define SERVE_TEXT "s", NULL, const char *
#define SERVE_CELL_NUMBERS "ad", bus_get_numbers, struct number_list
#define SERVE_CELL_TOTALS SERVE_CELL_NUMBERS
#define SERVE_SENSOR_NUMBERS SERVE_CELL_NUMBERS
#define SERVE_CELL_FLAGS "ab", get_flags, struct flag_list
#define SERVE_OUTPUT_FLAGS SERVE_CELL_FLAGS
#define SERVE_INPUT_FLAGS SERVE_CELL_FLAGS
#define SERVE_TEXTS "as", get_texts, struct text_list
#define SERVE_FAULTS "as", get_faults, fault_set
#define SERVE_WARNINGS SERVE_FAULTS
#define SERVE_PROBLEMS "as", get_problems, struct chip_problem *
#define SERVE_LINES "as", get_lines, const char *
#define SERVE_HARD_LIMITS "a{sd}", get_protector_limits, double *
#define SERVE_TRIP_LEVELS "a{sd}", get_trip_levels, double *

/* A row whose field does not have the type of its kind fails to compile here. */
#define OFFSET_OF_TYPE(field, type)                                                                          \
        _Generic(((struct snapshot *) NULL)->field, __typeof__(type) : offsetof(struct snapshot, field))
#define SERVE_AS(name, field, signature, getter, type)                                                       \
        SD_BUS_PROPERTY(name, signature, getter, OFFSET_OF_TYPE(field, type),                                \
                        SD_BUS_VTABLE_PROPERTY_EMITS_CHANGE)
#define SERVE(name, field, how) SERVE_AS(name, field, how)
#define PROPERTY(name, kind, unit, field, ...) SERVE(name, field, SERVE_##kind),
#define CONSTANT(name, getter, help) SD_BUS_PROPERTY(name, "s", getter, 0, SD_BUS_VTABLE_PROPERTY_CONST),

const sd_bus_vtable pack_vtable[] = {
        SD_BUS_VTABLE_START(0),
#include "base/properties.def"
        METHOD("Reload", reload, SD_BUS_NO_ARGS),
        METHOD("ClearFaults", clear_faults, SD_BUS_NO_ARGS),
        METHOD("AllowCharge", allow, "b", allowed),
        METHOD("AllowDischarge", allow, "b", allowed),
        METHOD("Restrict", restrict_pack, "s", kind, "d", value, "u", seconds),
        METHOD("LiftRestrictions", lift_restrictions, SD_BUS_NO_ARGS),
        METHOD("ResetCell", reset_cell, "u", cell),
        METHOD("SetStateOfCharge", set_soc, "d", percent),
        SD_BUS_METHOD_WITH_ARGS("GetEvents", SD_BUS_ARGS("u", count), SD_BUS_RESULT("a(xssuds)", events),
                                get_events, SD_BUS_VTABLE_UNPRIVILEGED),
        FAULT_SIGNAL("FaultRaised"),
        FAULT_SIGNAL("FaultCleared"),
        FAULT_SIGNAL("WarningRaised"),
        FAULT_SIGNAL("WarningCleared"),
        SD_BUS_VTABLE_END,
};
