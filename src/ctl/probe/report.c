#include <math.h>
#include <stdio.h>

#include "base/utf8.h"
#include "ctl/ctl.h"
#include "ctl/probe/probe.h"

#define READINGS_PER_ROW 8

void probe_note(struct probe *probe, enum finding finding, const char *subject, const char *format, ...) {
        static const char *const results[] = { "ok", "warning", "failed", "skipped" };
        char name[DEVICE_PATH_MAX], message[512];
        va_list arguments;

        /* What the drivers make of calls that were never recorded says nothing of the board. */
        if (probe->replay && probe->replay->has_diverged && !probe->replay_is_over)
                return;
        va_start(arguments, format);
        vsnprintf(message, sizeof(message), format, arguments);
        va_end(arguments);
        snprintf(name, sizeof(name), "%s", subject);
        text_make_valid(name);
        text_make_valid(message);
        json_array_append_new(probe->checks, json_pack("{ss ss ss}", "result", results[finding], "subject",
                                                       name, "message", message));
        probe->failures += finding == FINDING_FAILED;
        probe->skips += finding == FINDING_SKIPPED;
        if (probe->prints_findings) {
                printf("%-8s %-20s %s\n", results[finding], name, message);
                fflush(stdout);
        }
}

static json_t *json_reading(double value) {
        return isfinite(value) ? json_real(value) : json_null();
}

static json_t *json_readings(const double *values, unsigned count) {
        json_t *array = json_array();

        for (unsigned i = 0; i < count; i++)
                json_array_append_new(array, json_reading(values[i]));
        return array;
}

static void report_json(const struct probe *probe) {
        const struct measurement *scan = &probe->measurement;
        json_auto_t *report = json_pack("{sb sb sO so so so}", "passed", probe->failures == 0, "simulated",
                                        probe->simulator != NULL, "checks", probe->checks, "cell_voltages",
                                        json_readings(scan->cell_v, scan->cells), "temperatures",
                                        json_readings(scan->temperature_c, scan->sensors), "current",
                                        json_reading(scan->current_a));

        if (probe->differences)
                json_object_set(report, "differences", probe->differences);
        print_json(report);
}

static void print_readings(const char *title, const double *values, unsigned count, int decimals) {
        if (extremes_of(values, count).lowest_number == 0)
                return;
        for (unsigned i = 0; i < count; i++) {
                if (i % READINGS_PER_ROW == 0)
                        printf("\n%-18s", i == 0 ? title : "");
                if (isnan(values[i]))
                        printf(" %7s", "-");
                else
                        printf(" %7.*f", decimals, values[i]);
        }
}

void probe_print_readings(const struct probe *probe) {
        const struct measurement *scan = &probe->measurement;

        print_readings("Cells (V)", scan->cell_v, scan->cells, 3);
        print_readings("Temperatures (C)", scan->temperature_c, scan->sensors, 1);
        print_readings("Current (A)", &scan->current_a, 1, 2);
        if (extremes_of(scan->cell_v, scan->cells).lowest_number > 0)
                putchar('\n');
        putchar('\n');
}

static const char *text_of(const json_t *object, const char *key) {
        return json_string_value(json_object_get(object, key));
}

static void print_differences(const json_t *differences) {
        for (size_t i = 0; i < json_array_size(differences); i++) {
                const json_t *difference = json_array_get(differences, i);
                json_int_t count = json_integer_value(json_object_get(difference, "count"));

                printf("\nLine %" JSON_INTEGER_FORMAT,
                       json_integer_value(json_object_get(difference, "line")));
                if (count > 1)
                        printf(" and %" JSON_INTEGER_FORMAT " more", count - 1);
                printf(", %s: %s\n  recorded  %s\n  emulated  %s\n", text_of(difference, "device"),
                       text_of(difference, "request"), text_of(difference, "recorded"),
                       text_of(difference, "emulated"));
        }
}

int probe_report(const struct probe *probe, const struct examination *examination) {
        if (probe->prints_findings) {
                print_differences(probe->differences);
                probe_print_readings(probe);
                if (probe->simulator)
                        fputs("Simulated. ", stdout);
                if (probe->replay)
                        fputs("Replayed. ", stdout);
                examination->conclude(probe);
        } else {
                report_json(probe);
        }
        return probe->failures ? EXIT_FAILURE : EXIT_SUCCESS;
}
