#include "client/explain.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

#include "base/cleanup.h"
#include "base/units.h"
#include "client/fields.h"

#define SENTENCE_MAX 1024
#define LONGEST_FORECAST_S (100 * 24 * S_PER_H)

static const struct path_words {
        const char *enabled, *allowed, *limit, *stop_left, *cap, *method;
} path_words[PATH_COUNT] = {
        [PATH_CHARGE] = { .enabled = "charge_enabled",
                          .allowed = "charge_allowed",
                          .limit = "charge_current_limit",
                          .stop_left = "charge_stop_time_left",
                          .cap = "charge_current_cap",
                          .method = "AllowCharge" },
        [PATH_DISCHARGE] = { .enabled = "discharge_enabled",
                             .allowed = "discharge_allowed",
                             .limit = "discharge_current_limit",
                             .stop_left = "discharge_stop_time_left",
                             .cap = "discharge_current_cap",
                             .method = "AllowDischarge" },
};

struct phrase phrase_number(double value, int decimals, const char *unit) {
        struct phrase phrase;

        if (isnan(value))
                snprintf(phrase.text, sizeof(phrase.text), "?%s", unit);
        else /* Noise around zero would flicker between 0.0 and -0.0. */
                snprintf(phrase.text, sizeof(phrase.text), "%.*f%s", decimals,
                         fabs(value) < 0.5 * pow(10, -decimals) ? 0 : value, unit);
        return phrase;
}

struct phrase phrase_time_left(const json_t *status) {
        bool charging = strcmp(field_text(status, "state"), "charging") == 0;
        double left_s = field_number(status, charging ? "time_to_full" : "time_to_empty");
        const char *end = charging ? "full" : "empty";
        struct phrase phrase = { "" };

        if (!(left_s >= 0 && left_s < LONGEST_FORECAST_S))
                return phrase;

        int minutes = (int) lround(left_s / 60);
        if (minutes < 60)
                snprintf(phrase.text, sizeof(phrase.text), "%s in %d min", end, minutes);
        else
                snprintf(phrase.text, sizeof(phrase.text), "%s in %d h %02d min", end, minutes / 60,
                         minutes % 60);
        return phrase;
}

struct phrase phrase_event_time(const json_t *event) {
        time_t seconds = (time_t) (json_integer_value(json_object_get(event, "time_ms")) / 1000);
        struct phrase phrase = { "?" };
        struct tm local;

        if (localtime_r(&seconds, &local))
                strftime(phrase.text, sizeof(phrase.text), "%F %T", &local);
        return phrase;
}

void make_printable(char *text) {
        for (unsigned char *byte = (unsigned char *) text; *byte; byte++)
                if (*byte < 0x20 || *byte == 0x7f)
                        *byte = '?';
                else if (byte[0] == 0xc2 && byte[1] >= 0x80 && byte[1] < 0xa0)
                        byte[0] = byte[1] = '?';
}

PRINTF_LIKE(2) static void append(char sentence[SENTENCE_MAX], const char *format, ...) {
        size_t used = strlen(sentence);
        va_list arguments;

        va_start(arguments, format);
        vsnprintf(sentence + used, SENTENCE_MAX - used, format, arguments);
        va_end(arguments);
}

static void append_restrictions(char sentence[SENTENCE_MAX], const json_t *status, enum path path) {
        double stop_left_s = field_number(status, path_words[path].stop_left);
        double cap_a = field_number(status, path_words[path].cap);
        double cap_pct = field_number(status, "state_of_charge_cap");

        if (stop_left_s > 0)
                append(sentence, ", stopped by request for %.0f min more", ceil(stop_left_s / 60));
        if (!isnan(cap_a))
                append(sentence, ", capped at %.1f A by request", cap_a);
        if (path == PATH_CHARGE && !isnan(cap_pct))
                append(sentence, ", up to %.0f %% by request", cap_pct);
}

static json_t *explain_path(const json_t *status, enum path path) {
        const struct path_words *words = &path_words[path];
        char sentence[SENTENCE_MAX] = "";

        if (field_flag(status, words->enabled)) {
                append(sentence, "on, up to %s",
                       phrase_number(field_number(status, words->limit), 1, " A").text);
                if (path == PATH_CHARGE)
                        append(sentence, " and %s (%s)",
                               phrase_number(field_number(status, "charge_voltage_limit"), 2, " V").text,
                               field_text(status, "charge_stage"));
        } else {
                /* With no word from the protector, the FETs may be either way. */
                append(sentence, "%s",
                       field_lists(status, "faults", "protector_lost") ? "told to switch off" : "OFF");
        }
        if (json_is_false(json_object_get(status, words->allowed)))
                append(sentence, ", forbidden by request until %s(true)", words->method);
        append_restrictions(sentence, status, path);
        for (enum fault fault = 0; fault < FAULT_COUNT; fault++)
                if ((fault_rules[fault].opens & (1U << path)) &&
                    field_lists(status, "faults", fault_rules[fault].name))
                        append(sentence, ", %s", fault_rules[fault].name);
        return json_string(sentence);
}

static const json_t *find_latest(const json_t *events, const char *kind, const char *name) {
        for (size_t i = json_array_size(events); i > 0; i--) {
                const json_t *event = json_array_get(events, i - 1);

                if (strcmp(field_text(event, "kind"), kind) == 0 &&
                    strcmp(field_text(event, "name"), name) == 0)
                        return event;
        }
        return NULL;
}

/* The value of any other fault is a difference, which would pass for the cell's voltage. */
static bool value_is_a_reading(const struct fault_rule *rule) {
        return quantity_is_cell_voltage(rule->quantity) || quantity_is_temperature(rule->quantity);
}

static void append_reading(char sentence[SENTENCE_MAX], const struct fault_rule *rule, const json_t *status,
                           const json_t *event) {
        double number = field_number(event, "cell");
        double value = field_number(event, "value");
        int decimals = quantity_is_cell_voltage(rule->quantity) ? 3 : 1;

        if (!rule->subject || isnan(number))
                return;

        const char *label = field_label(status, rule->subject, (size_t) clamp(number, 0, MAX_CELLS) - 1);
        append(sentence, " (%s %.0f", rule->subject, number);
        if (label[0])
                append(sentence, " \"%s\"", label);
        if (value_is_a_reading(rule) && !isnan(value))
                append(sentence, " read %.*f %s", decimals, value, rule->unit);
        append(sentence, ")");
}

/* A newer bmsd may name a fault that this client does not know. */
static const struct fault_rule *rule_named(const char *name) {
        static const struct fault_rule unknown = { .meaning = "see bmsd.conf(5)" };
        enum fault fault = fault_from_name(name);

        if (fault == FAULT_COUNT)
                return &unknown;
        return &fault_rules[fault];
}

static void append_remedy(char sentence[SENTENCE_MAX], const json_t *status, const char *name) {
        const char *cure = rule_named(name)->cure;

        if (!cure)
                cure = "remove the cause";
        if (field_lists(status, "latched_faults", name))
                append(sentence, "latched: %s, then run bmsctl clear-faults", cure);
        else
                append(sentence, "clears by itself: %s", cure);
}

static json_t *explain_condition(const json_t *status, const json_t *events, const char *name,
                                 bool is_fault) {
        const struct fault_rule *rule = rule_named(name);
        const json_t *event = find_latest(events, is_fault ? "fault_raised" : "warning_raised", name);
        char meaning[SENTENCE_MAX] = "", remedy[SENTENCE_MAX] = "";

        append(meaning, "%s", rule->meaning);
        append_reading(meaning, rule, status, event);
        if (is_fault)
                append_remedy(remedy, status, name);
        return json_pack("{ss ss ss ss}", "level", is_fault ? "fault" : "warning", "name", name, "meaning",
                         meaning, "remedy", remedy);
}

/* For a field whose items are whole sentences already. */
static void add_sentences(json_t *conditions, const json_t *status, const char *field, const char *name) {
        for (size_t i = 0; i < field_count(status, field); i++)
                json_array_append_new(conditions,
                                      json_pack("{ss ss ss ss}", "level", "warning", "name", name, "meaning",
                                                text_of(field_item(status, field, i)), "remedy", ""));
}

static const char *fault_name_at(const json_t *status, size_t index) {
        return text_of(field_item(status, "faults", index));
}

static void add_faults(json_t *conditions, const json_t *status, const json_t *events, bool consequences) {
        for (size_t i = 0; i < field_count(status, "faults"); i++) {
                const char *name = fault_name_at(status, i);
                bool is_consequence = rule_named(name)->flags & OFTEN_A_CONSEQUENCE;

                if (is_consequence == consequences)
                        json_array_append_new(conditions, explain_condition(status, events, name, true));
        }
}

static json_t *explain_conditions(const json_t *status, const json_t *events) {
        json_t *conditions = json_array();

        add_sentences(conditions, status, "hardware_problems", "hardware");
        add_faults(conditions, status, events, false);
        add_faults(conditions, status, events, true);
        for (size_t i = 0; i < field_count(status, "warnings"); i++) {
                const char *name = text_of(field_item(status, "warnings", i));

                if (!field_lists(status, "faults", name))
                        json_array_append_new(conditions, explain_condition(status, events, name, false));
        }
        add_sentences(conditions, status, "config_warnings", "config");
        return conditions;
}

static unsigned open_paths(const json_t *status) {
        unsigned open = OPENS_NOTHING;

        if (!field_flag(status, "charge_enabled"))
                open |= OPENS_CHARGE;
        if (!field_flag(status, "discharge_enabled"))
                open |= OPENS_DISCHARGE;
        return open;
}

static bool is_only_paused(const json_t *status) {
        if (!field_flag(status, "discharge_enabled"))
                return false;
        if (field_count(status, "latched_faults") > 0)
                return false;
        for (size_t i = 0; i < field_count(status, "faults"); i++)
                if (!(rule_named(fault_name_at(status, i))->flags & ONLY_A_PAUSE))
                        return false;
        return true;
}

/* The fault that the headline names. A switch that is stuck on is the most urgent. */
static const char *leading_fault(const json_t *status) {
        size_t count = field_count(status, "faults");

        for (size_t i = 0; i < count; i++)
                if (rule_named(fault_name_at(status, i))->flags & CANNOT_SWITCH_OFF)
                        return fault_name_at(status, i);
        for (size_t i = 0; i < count; i++)
                if (!(rule_named(fault_name_at(status, i))->flags & (OFTEN_A_CONSEQUENCE | ONLY_A_PAUSE)))
                        return fault_name_at(status, i);
        return fault_name_at(status, 0);
}

static void append_trip(char headline[SENTENCE_MAX], const json_t *status) {
        const char *name = leading_fault(status);
        const struct fault_rule *rule = rule_named(name);
        unsigned open = open_paths(status);

        append(headline, "Tripped: %s", rule->name ? rule->meaning : name);
        if (rule->flags & CANNOT_SWITCH_OFF)
                return;
        if (field_lists(status, "faults", "protector_lost"))
                append(headline, "; the switches cannot be read");
        else if (open)
                append(headline, "; %s", switched_off_words(open));
        else
                append(headline, "; the switches are still on");
}

/* Returns the level. */
static const char *write_headline(char headline[SENTENCE_MAX], const json_t *status, size_t conditions) {
        const char *state = field_text(status, "state");
        bool has_faults = field_count(status, "faults") > 0;
        unsigned open = open_paths(status);

        if (has_faults && !is_only_paused(status)) {
                append_trip(headline, status);
                return "fault";
        }
        if (has_faults) {
                append(headline, "Charging is paused: %s; it can still supply its load",
                       rule_named(leading_fault(status))->meaning);
        } else if (strcmp(state, "starting") == 0) {
                append(headline, "Starting");
        } else if (open) {
                append(headline, "No fault, but %s", switched_off_words(open));
        } else if (conditions > 0) {
                append(headline, "Needs attention: %s, with a warning", state);
        } else {
                append(headline, "All is well: %s", state);
                return "ok";
        }
        return "warning";
}

json_t *explain(const json_t *status, const json_t *events) {
        json_t *conditions = explain_conditions(status, events);
        char headline[SENTENCE_MAX] = "";
        const char *level = write_headline(headline, status, json_array_size(conditions));

        return json_pack("{ss ss so so so}", "level", level, "headline", headline, "charge",
                         explain_path(status, PATH_CHARGE), "discharge", explain_path(status, PATH_DISCHARGE),
                         "conditions", conditions);
}
