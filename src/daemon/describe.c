#include "daemon/describe.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "base/utf8.h"

void text_append(char *text, size_t size, const char *format, ...) {
        size_t used = strlen(text);
        va_list arguments;

        va_start(arguments, format);
        vsnprintf(text + used, size - used, format, arguments);
        va_end(arguments);
        text_make_valid(text);
}

static int decimals_of(const struct fault_rule *rule) {
        return strcmp(rule->unit, "V") == 0 ? 3 : 1;
}

static void append_reading(char *text, size_t size, const struct timed_event *from) {
        const struct fault_event *fault = &from->fault;
        const struct fault_rule *rule = &fault_rules[fault->fault];
        bool has_number = fault->number > 0 && rule->subject, has_value = !isnan(fault->value);

        if (!has_number && !has_value)
                return;
        text_append(text, size, " (");
        if (has_number)
                text_append(text, size, "%s %u", rule->subject, fault->number);
        if (from->label && from->label[0])
                text_append(text, size, " \"%s\"", from->label);
        if (has_number && has_value)
                text_append(text, size, ", ");
        if (has_value)
                text_append(text, size, "%.*f %s", decimals_of(rule), fault->value + 0.0, rule->unit);
        text_append(text, size, "%s)", from->at_range_end ? " or beyond" : "");
}

static void append_consequences(struct event *event, const struct fault_event *fault) {
        const struct fault_rule *rule = &fault_rules[fault->fault];
        char *message = event->message;
        size_t size = sizeof(event->message);

        if (fault->by_chip)
                text_append(message, size, ", tripped by the chip itself");
        if (event->has_level)
                text_append(message, size, "; %s limit is %.*f %s%s", fault->by_chip ? "its" : "the",
                            decimals_of(rule), event->level, rule->unit,
                            quantity_is_cell_voltage(rule->quantity) ? " per cell" : "");
        if (!(rule->flags & CANNOT_SWITCH_OFF))
                text_append(message, size, "; %s", switched_off_words(rule->opens));
        if (fault->latched)
                text_append(message, size, "; latched until bmsctl clear-faults");
}

void describe_fault_event(const struct timed_event *from, struct event *event) {
        static const char *const kinds[] = { "fault_raised", "fault_cleared", "warning_raised",
                                             "warning_cleared" };
        const struct fault_event *fault = &from->fault;
        const struct fault_rule *rule = &fault_rules[fault->fault];
        char *message = event->message;
        size_t size = sizeof(event->message);

        *event = (struct event){ .time_ms = from->time_ms,
                                 .cell = fault->number,
                                 .value = fault->value,
                                 .has_level = !isnan(from->level),
                                 .level = from->level };
        text_append(event->kind, sizeof(event->kind), "%s", kinds[fault->kind]);
        text_append(event->name, sizeof(event->name), "%s", rule->name);
        if (fault->kind == EVENT_FAULT_CLEARED)
                text_append(message, size, "cleared");
        else if (fault->kind == EVENT_WARNING_CLEARED)
                text_append(message, size, "warning over");
        else
                text_append(message, size, "%s%s", fault->kind == EVENT_WARNING_RAISED ? "warning: " : "",
                            rule->meaning);
        append_reading(message, size, from);
        if (fault->kind == EVENT_FAULT_RAISED)
                append_consequences(event, fault);
}

const char *describe_problem(const struct chip_problem *problem, char text[PROBLEM_TEXT_MAX]) {
        const char *hint = problem->cause ? NULL : io_hint(problem->device, problem->error);

        text[0] = '\0';
        text_append(text, PROBLEM_TEXT_MAX, "%s: ", problem->device);
        if (problem->module > 0)
                text_append(text, PROBLEM_TEXT_MAX, "module %u: ", problem->module);
        text_append(text, PROBLEM_TEXT_MAX, "%s",
                    problem->cause ? problem->cause : strerror(-problem->error));
        if (hint)
                text_append(text, PROBLEM_TEXT_MAX, "; %s", hint);
        return text;
}

const char *describe_faults(fault_set faults, char *text, size_t size) {
        text[0] = '\0';
        for (enum fault fault = 0; fault < FAULT_COUNT; fault++)
                if (faults & FAULT_BIT(fault))
                        text_append(text, size, "%s%s", text[0] ? ", " : "", fault_rules[fault].name);
        return text;
}
