#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "client/explain.h"
#include "client/fields.h"
#include "ctl/ctl.h"

#define CELLS_PER_ROW 4
#define SENSORS_LISTED 8
#define EVENTS_SEARCHED 200

PRINTF_LIKE(2) static void print_line(const char *label, const char *format, ...) {
        char text[1024];
        va_list arguments;

        va_start(arguments, format);
        vsnprintf(text, sizeof(text), format, arguments);
        va_end(arguments);
        make_printable(text);
        printf("%12s%s %s\n", label, label[0] ? ":" : " ", text);
}

static void print_verdict(const json_t *status, const json_t *words) {
        print_line("State", "%s%s", field_text(words, "headline"),
                   field_flag(status, "simulated") ? " (simulated)" : "");
        for (size_t i = 0; i < field_count(words, "conditions"); i++) {
                const json_t *condition = field_item(words, "conditions", i);

                print_line(strcmp(field_text(condition, "level"), "fault") == 0 ? "Fault" : "Warning",
                           "%s: %s", field_text(condition, "name"), field_text(condition, "meaning"));
                if (field_text(condition, "remedy")[0])
                        print_line("", "%s", field_text(condition, "remedy"));
        }
        print_line("Charge", "%s", field_text(words, "charge"));
        print_line("Discharge", "%s", field_text(words, "discharge"));
}

static void print_pack(const json_t *status) {
        struct phrase left = phrase_time_left(status);
        double health_pct = field_number(status, "state_of_health");

        print_line(field_count(status, "packs") > 0 ? "Bank" : "Pack", "%s, %s, %s%s%s",
                   phrase_number(field_number(status, "state_of_charge"), 1, " %").text,
                   phrase_number(field_number(status, "voltage"), 2, " V").text,
                   phrase_number(field_number(status, "current"), 2, " A").text, left.text[0] ? ", " : "",
                   left.text);
        if (!isnan(health_pct))
                print_line("Health", "%.0f %%, after %s", health_pct,
                           phrase_number(field_number(status, "equivalent_cycles"), 1, " cycles").text);
}

/* Such a sensor gets a line of its own. */
static void print_described_sensor(const json_t *status, size_t index) {
        const char *name = field_label(status, "sensor", index);
        const char *role = text_of(field_item(status, "sensor_roles", index));
        bool is_plain = !name[0] && (!role[0] || strcmp(role, "cell") == 0);

        if (!is_plain)
                print_line("", "%s  %s%ssensor %zu, %s",
                           phrase_number(number_of(field_item(status, "temperatures", index)), 1, " °C").text,
                           name, name[0] ? ": " : "", index + 1, role);
}

static void print_temperatures(const json_t *status) {
        json_auto_t *on_cells = field_cell_temperatures(status);
        struct range range = field_range(on_cells, "temperatures");
        size_t count = field_count(on_cells, "temperatures");

        printf("%12s: ", "Temperatures");
        if (count > SENSORS_LISTED)
                printf("%s to %s", phrase_number(range.lowest, 1, "").text,
                       phrase_number(range.highest, 1, " ").text);
        else
                for (size_t i = 0; i < count; i++)
                        fputs(phrase_number(number_of(field_item(on_cells, "temperatures", i)), 1, " ").text,
                              stdout);
        puts("°C");
        for (size_t i = 0; i < field_count(status, "temperatures"); i++)
                print_described_sensor(status, i);
}

static void print_outputs(const json_t *status) {
        for (size_t i = 0; i < field_count(status, "outputs"); i++)
                print_line(i == 0 ? "Outputs" : "", "%s is %s, since %s", field_label(status, "output", i),
                           json_is_true(field_item(status, "outputs", i)) ? "on" : "off",
                           text_of(field_item(status, "output_reasons", i)));
}

static void print_inputs(const json_t *status) {
        for (size_t i = 0; i < field_count(status, "inputs"); i++)
                print_line(i == 0 ? "Inputs" : "", "%s is %s", field_label(status, "input", i),
                           json_is_true(field_item(status, "inputs", i)) ? "ACTIVE" : "quiet");
}

static void print_cells(const json_t *status) {
        struct range range = field_range(status, "cell_voltages");
        size_t count = field_count(status, "cell_voltages");
        bool any_balancing = false;

        for (size_t i = 0; i < count; i++)
                if (json_is_true(field_item(status, "balancing", i)))
                        any_balancing = true;
        printf("%12s: %s to %s, %s apart%s", "Cells", phrase_number(range.lowest, 3, "").text,
               phrase_number(range.highest, 3, " V").text,
               phrase_number(1000 * (range.highest - range.lowest), 0, " mV").text,
               any_balancing ? " (* is balancing)" : "");
        for (size_t i = 0; i < count; i++) {
                double cell_v = number_of(field_item(status, "cell_voltages", i));
                char mark = json_is_true(field_item(status, "balancing", i)) ? '*' : ' ';

                if (i % CELLS_PER_ROW == 0)
                        fputs("\n           ", stdout);
                printf("%5zu %-5s%c", i + 1, phrase_number(cell_v, 3, "").text, mark);
        }
        putchar('\n');
}

static void print_member(const json_t *row) {
        char label[PACK_ID_MAX];

        snprintf(label, sizeof(label), "%s", field_text(row, "id"));
        make_printable(label);
        print_line(label, "%s", field_text(row, "headline"));
        if (!field_flag(row, "live"))
                return;
        print_line("", "%s, %s, %s, cells %s to %s",
                   phrase_number(field_number(row, "state_of_charge"), 1, " %").text,
                   phrase_number(field_number(row, "voltage"), 2, " V").text,
                   phrase_number(field_number(row, "current"), 2, " A").text,
                   phrase_number(field_number(row, "lowest_cell_voltage"), 3, "").text,
                   phrase_number(field_number(row, "highest_cell_voltage"), 3, " V").text);
}

static int show_status(struct client *client, const struct request *request, const void *unused) {
        json_auto_t *status = client_get_status(client);

        if (!status)
                return report_failure(client);
        if (request->json)
                return print_json(status);

        json_auto_t *events = client_get_events(client, EVENTS_SEARCHED);
        json_auto_t *words = explain(status, events);
        if (field_text(status, "name")[0])
                print_line("Name", "%s", field_text(status, "name"));
        print_verdict(status, words);
        print_pack(status);
        print_temperatures(status);
        print_outputs(status);
        print_inputs(status);
        for (size_t i = 0; i < field_count(status, "packs"); i++)
                print_member(field_item(status, "packs", i));
        if (field_count(status, "packs") == 0)
                print_cells(status);
        print_line("Scans", "%.0f, with %.0f missed, %.0f bus errors and %.0f records dropped",
                   field_number(status, "scan_count"), field_number(status, "missed_scans"),
                   field_number(status, "bus_errors"), field_number(status, "dropped_records"));
        return EXIT_SUCCESS;
}

static int run(struct request *request) {
        int status = request_parse(request, NULL);

        if (status >= 0)
                return status;
        return request_run_online(request, show_status, NULL);
}

const struct command status_command = {
        .name = "status",
        .summary = "show the pack, and why anything is switched off (the default)",
        .run = run
};
