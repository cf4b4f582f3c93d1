#include "web/metrics.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/cleanup.h"
#include "base/units.h"
#include "client/fields.h"
#include "core/protect/fault.h"

#define PER_PCT 0.01

/* Prometheus wants base units: ratios, seconds, coulombs and joules. A name in _total is a counter. */
static const struct metric {
        const char *name, *key;
        double scale;
        const char *label; /* that numbers the items of a list */
        const char *help;
} metrics[] = {
        { "voltage_volts", "voltage", 1, NULL, "The sum of the cells." },
        { "current_amperes", "current", 1, NULL, "Positive when charging." },
        { "state_of_charge_ratio", "state_of_charge", PER_PCT, NULL, "From 0 for empty to 1 for full." },
        { "state_of_charge_sigma_ratio", "state_of_charge_sigma", PER_PCT, NULL,
          "One standard deviation of the state of charge." },
        { "state_of_health_ratio", "state_of_health", PER_PCT, NULL,
          "Learned capacity over rated capacity." },
        { "capacity_coulombs", "capacity", S_PER_H, NULL, "Rated capacity." },
        { "time_to_empty_seconds", "time_to_empty", 1, NULL, "At the present load." },
        { "time_to_full_seconds", "time_to_full", 1, NULL, "At the present charge current." },
        { "charge_voltage_limit_volts", "charge_voltage_limit", 1, NULL, "What chargers should keep below." },
        { "discharge_voltage_limit_volts", "discharge_voltage_limit", 1, NULL,
          "What loads should keep above." },
        { "charge_current_limit_amperes", "charge_current_limit", 1, NULL,
          "What chargers should keep below." },
        { "discharge_current_limit_amperes", "discharge_current_limit", 1, NULL,
          "What loads should keep below." },
        { "charge_enabled", "charge_enabled", 1, NULL, "1 if the charge path is closed." },
        { "discharge_enabled", "discharge_enabled", 1, NULL, "1 if the discharge path is closed." },
        { "simulated", "simulated", 1, NULL, "1 if the pack is a model." },
        { "temperature_celsius", "temperatures", 1, "sensor", "Each sensor on the pack." },
        { "die_temperature_celsius", "die_temperature", 1, NULL, "Inside the chips." },
        { "cell_voltage_volts", "cell_voltages", 1, "cell", "Cell 1 is at the negative end." },
        { "cell_balancing", "balancing", 1, "cell", "1 while the cell is being balanced." },
        { "cell_state_of_charge_ratio", "cell_states_of_charge", PER_PCT, "cell",
          "From 0 for empty to 1 for full." },
        { "cell_state_of_health_ratio", "cell_states_of_health", PER_PCT, "cell",
          "Learned capacity over rated capacity." },
        { "cell_capacity_coulombs", "cell_capacities", S_PER_H, "cell", "Learned capacity." },
        { "cell_resistance_ohms", "cell_resistances", 1, "cell", "Learned series resistance." },
        { "cell_balanced_coulombs_total", "balanced_charge", S_PER_H, "cell", "Charge moved by balancing." },
        { "active_balancing", "active_balancing", 1, NULL, "1 while the active balancer runs." },
        { "throughput_coulombs_total", "charge_throughput", S_PER_H, NULL,
          "Charge that has passed through the pack." },
        { "throughput_joules_total", "energy_throughput", S_PER_H, NULL,
          "Energy that has passed through the pack." },
        { "equivalent_cycles_total", "equivalent_cycles", 1, NULL, "Throughput in full cycles." },
        { "scans_total", "scan_count", 1, NULL, "Scans completed." },
        { "missed_scans_total", "missed_scans", 1, NULL, "Scans that were not begun in time." },
        { "dropped_records_total", "dropped_records", 1, NULL, "Records that never reached the history." },
        { "bus_errors_total", "bus_errors", 1, NULL, "SPI and I2C transfers that failed or were corrupt." },
        { "bus_retries_total", "bus_retries", 1, NULL, "SPI and I2C transfers that were repeated." },
};

static char *escape_label(const char *text) {
        char *escaped = malloc(2 * strlen(text) + 1), *end = escaped;

        for (; escaped && *text; text++) {
                if (strchr("\\\"\n", *text))
                        *end++ = '\\';
                *end++ = (char) (*text == '\n' ? 'n' : *text);
        }
        if (escaped)
                *end = '\0';
        return escaped;
}

static void write_header(FILE *out, const char *name, const char *help) {
        fprintf(out, "# HELP bmsd_%s %s\n# TYPE bmsd_%s %s\n", name, help, name,
                strstr(name, "_total") ? "counter" : "gauge");
}

/* What is not known has no sample, since NaN would poison every sum and average over it. */
static void write_metric(FILE *out, const struct metric *metric, const char *pack, const json_t *status) {
        const json_t *field = json_object_get(status, metric->key);
        size_t count = metric->label ? json_array_size(field) : 1;
        bool begun = false;

        for (size_t i = 0; i < count; i++) {
                const json_t *item = metric->label ? json_array_get(field, i) : field;
                double value = json_is_boolean(item) ? json_is_true(item) : number_of(item) * metric->scale;

                if (isnan(value))
                        continue;
                if (!begun)
                        write_header(out, metric->name, metric->help);
                begun = true;
                fprintf(out, "bmsd_%s{pack=\"%s\"", metric->name, pack);
                if (metric->label)
                        fprintf(out, ",%s=\"%zu\"", metric->label, i + 1);
                fprintf(out, "} %.14g\n", value);
        }
}

static void write_conditions(FILE *out, const char *pack, const json_t *status) {
        static const struct {
                const char *name, *key, *help;
                bool opens_a_path;
        } sets[] = {
                { "fault", "faults", "1 while the fault holds a path open.", true },
                { "fault_latched", "latched_faults", "1 while the fault waits for bmsctl clear-faults.",
                  true },
                { "warning", "warnings", "1 while the warning is raised.", false },
        };

        for (size_t set = 0; set < COUNT_OF(sets); set++) {
                write_header(out, sets[set].name, sets[set].help);
                for (const struct fault_rule *rule = fault_rules; rule < fault_rules + FAULT_COUNT; rule++)
                        if (rule->opens || !sets[set].opens_a_path)
                                fprintf(out, "bmsd_%s{pack=\"%s\",name=\"%s\"} %d\n", sets[set].name, pack,
                                        rule->name, field_lists(status, sets[set].key, rule->name));
        }
}

char *metrics_render(const char *name, const json_t *status) {
        CLEANUP(freep) char *pack = escape_label(name ? name : "");
        CLEANUP(freep) char *version = escape_label(field_text(status, "version"));
        char *text = NULL;
        size_t size = 0;
        FILE *out = pack && version ? open_memstream(&text, &size) : NULL;

        if (!out)
                return NULL;
        write_header(out, "up", "1 while bmsd answers and its scans advance.");
        fprintf(out, "bmsd_up{pack=\"%s\"} %d\n", pack, status != NULL);
        if (status) {
                write_header(out, "build_info", "The version of bmsd.");
                fprintf(out, "bmsd_build_info{pack=\"%s\",version=\"%s\"} 1\n", pack, version);
                for (size_t i = 0; i < COUNT_OF(metrics); i++)
                        write_metric(out, &metrics[i], pack, status);
                write_conditions(out, pack, status);
        }
        if (fclose(out) == 0)
                return text;
        free(text);
        return NULL;
}
