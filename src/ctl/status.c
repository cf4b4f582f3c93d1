#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/fault.h"
#include "ctl/ctl.h"

#define CELLS_PER_ROW 4

static double number_of(const json_t *value) {
        return json_is_number(value) ? json_number_value(value) : NAN;
}

static double number(const json_t *status, const char *key) {
        return number_of(json_object_get(status, key));
}

static const char *text_of(const json_t *value) {
        return json_is_string(value) ? json_string_value(value) : "?";
}

static void print_number(double value, int decimals, const char *suffix) {
        if (isnan(value))
                printf("?%s", suffix);
        else
                printf("%.*f%s", decimals, value, suffix);
}

static bool lists(const json_t *names, const char *name) {
        for (size_t i = 0; i < json_array_size(names); i++)
                if (strcmp(text_of(json_array_get(names, i)), name) == 0)
                        return true;
        return false;
}

static void print_path(const json_t *status, const char *label, const char *prefix, unsigned opens) {
        const json_t *faults = json_object_get(status, "faults");
        char key[32];

        snprintf(key, sizeof(key), "%s_enabled", prefix);
        printf("%12s: ", label);
        if (json_is_true(json_object_get(status, key))) {
                snprintf(key, sizeof(key), "%s_current_limit", prefix);
                printf("on, up to ");
                print_number(number(status, key), 1, " A");
                if (opens == OPENS_CHARGE)
                        printf(" and %.2f V (%s)", number(status, "charge_voltage_limit"),
                               text_of(json_object_get(status, "charge_stage")));
        } else {
                /* With no word from the protector, the FETs may be either way. */
                printf(lists(faults, "protector_lost") ? "told to open" : "OFF");
        }
        snprintf(key, sizeof(key), "%s_allowed", prefix);
        if (json_is_false(json_object_get(status, key)))
                printf(", forbidden by Allow%s(false)", label);
        for (enum fault fault = 0; fault < FAULT_COUNT; fault++)
                if ((fault_rules[fault].opens & opens) && lists(faults, fault_rules[fault].name))
                        printf(", %s", fault_rules[fault].name);
        putchar('\n');
}

static void print_conditions(const json_t *status, const char *label, const char *key) {
        const json_t *names = json_object_get(status, key);

        for (size_t i = 0; i < json_array_size(names); i++) {
                const char *name = text_of(json_array_get(names, i));
                enum fault fault = fault_from_name(name);

                printf("%12s: %s", label, name);
                if (fault != FAULT_COUNT)
                        printf(": %s", fault_rules[fault].meaning);
                if (strcmp(key, "faults") == 0)
                        printf("; %s", lists(json_object_get(status, "latched_faults"), name)
                                               ? "latched: remove the cause, then run bmsctl clear-faults"
                                               : "clears by itself once the cause has gone");
                putchar('\n');
        }
}

static void print_cells(const json_t *status) {
        const json_t *cells = json_object_get(status, "cell_voltages"),
                     *balancing = json_object_get(status, "balancing");
        double lowest_v = NAN, highest_v = NAN;
        bool any_balancing = false;

        for (size_t i = 0; i < json_array_size(cells); i++) {
                lowest_v = fmin(lowest_v, number_of(json_array_get(cells, i)));
                highest_v = fmax(highest_v, number_of(json_array_get(cells, i)));
                any_balancing = any_balancing || json_is_true(json_array_get(balancing, i));
        }
        printf("%12s: ", "Cells");
        print_number(lowest_v, 3, " to ");
        print_number(highest_v, 3, " V, ");
        print_number(1000 * (highest_v - lowest_v), 0,
                     any_balancing ? " mV apart (* is balancing)" : " mV apart");
        for (size_t i = 0; i < json_array_size(cells); i++) {
                double cell_v = number_of(json_array_get(cells, i));

                printf("%s%5zu ", i % CELLS_PER_ROW == 0 ? "\n           " : "", i + 1);
                print_number(cell_v, 3, isnan(cell_v) ? "    " : "");
                putchar(json_is_true(json_array_get(balancing, i)) ? '*' : ' ');
        }
        putchar('\n');
}

static void print_status(const json_t *status) {
        const json_t *temperatures = json_object_get(status, "temperatures"),
                     *problems = json_object_get(status, "hardware_problems");

        printf("%12s: %s%s\n", "State", text_of(json_object_get(status, "state")),
               json_is_true(json_object_get(status, "simulated")) ? " (simulated)" : "");
        print_conditions(status, "Fault", "faults");
        print_conditions(status, "Warning", "warnings");
        for (size_t i = 0; i < json_array_size(problems); i++)
                printf("%12s: %s\n", "Hardware", text_of(json_array_get(problems, i)));
        printf("%12s: ", "Pack");
        print_number(number(status, "state_of_charge"), 1, " %, ");
        print_number(number(status, "voltage"), 2, " V, ");
        print_number(number(status, "current"), 2, " A\n");
        print_path(status, "Charge", "charge", OPENS_CHARGE);
        print_path(status, "Discharge", "discharge", OPENS_DISCHARGE);
        printf("%12s: ", "Temperatures");
        for (size_t i = 0; i < json_array_size(temperatures); i++)
                print_number(number_of(json_array_get(temperatures, i)), 1, " ");
        puts("°C");
        print_cells(status);
        printf("%12s: %.0f, with %.0f missed, %.0f bus errors and %.0f records dropped\n", "Scans",
               number(status, "scan_count"), number(status, "missed_scans"), number(status, "bus_errors"),
               number(status, "dropped_records"));
}

static int show_status(struct client *client, const struct request *request, const void *unused) {
        json_auto_t *status = client_get_status(client);

        if (!status)
                return report_failure(client);
        if (request->json)
                return print_json(status);
        print_status(status);
        return EXIT_SUCCESS;
}

static int run(struct request *request) {
        int status = request_parse(request, NULL);

        return status >= 0 ? status : request_run_online(request, show_status, NULL);
}

const struct command status_command = { .name = "status",
                                        .summary = "show the pack, and why a path is open (the default)",
                                        .run = run };
