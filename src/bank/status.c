#include "bank/status.h"

#include <math.h>
#include <string.h>

#include "client/fields.h"

/* A smaller current counts as rest. */
#define REST_CRATE 0.005

enum combination {
        SUM,
        METER, /* a sum in which a silent pack keeps its last value, since a fall would pass for a new meter
                */
        HIGHEST,
        MEAN_BY_RATED_AH,
        MEAN_BY_FULL_AH,
};

// clang-format off
static const struct number_rule {
        const char *key;
        enum combination combination;
} number_rules[] = {
        { "current", SUM },
        { "capacity", SUM },
        { "remaining_charge", SUM },
        { "state_of_charge", MEAN_BY_FULL_AH },
        { "state_of_charge_sigma", MEAN_BY_FULL_AH },
        { "state_of_health", MEAN_BY_RATED_AH },
        { "equivalent_cycles", MEAN_BY_RATED_AH },
        { "die_temperature", HIGHEST },
        { "fet_temperature", HIGHEST },
        { "discharge_voltage_limit", HIGHEST },
        { "charge_throughput", METER },
        { "energy_throughput", METER },
        { "charge_in", METER },
        { "charge_out", METER },
        { "energy_charged", METER },
        { "energy_discharged", METER },
        { "missed_scans", METER },
        { "dropped_records", METER },
        { "bus_errors", METER },
        { "bus_retries", METER },
        { "frontend_errors", METER },
        { "protector_errors", METER },
};
// clang-format on

static const char *const flags_of_any[] = { "charge_enabled", "discharge_enabled", "full_charge_due",
                                            "active_balancing", "simulated" };
static const char *const cell_lists[] = { "cell_voltages",   "cell_states_of_charge", "cell_states_of_health",
                                          "cell_capacities", "cell_resistances",      "balancing",
                                          "balanced_charge", "balancing_throughput",  "surplus_charge" };
static const char *const row_numbers[] = {
        "voltage", "current", "capacity", "state_of_charge", "charge_current_limit", "discharge_current_limit"
};

/* NULL, in which every field is unknown, unless the pack counts. */
static const json_t *live_status(const struct bank *bank, size_t index) {
        return bank->packs[index].reading.live ? bank->members[index].status : NULL;
}

static bool is_on_the_bus(const struct pack_reading *reading) {
        return reading->live && (reading->enabled[PATH_CHARGE] || reading->enabled[PATH_DISCHARGE]);
}

static double weight_of(const struct member *member, enum combination combination) {
        double health_pct = field_number(member->status, "state_of_health");

        if (combination == MEAN_BY_FULL_AH && health_pct > 0)
                return member->reading.capacity_ah * health_pct / 100;
        return member->reading.capacity_ah;
}

/* Over the packs that know it. NaN if none does. */
static double combine(const struct bank *bank, const struct number_rule *rule) {
        double sum = 0, weighted = 0, weights = 0, highest = NAN;

        for (size_t i = 0; i < bank->count; i++) {
                const struct member *member = &bank->members[i];
                const json_t *status = rule->combination == METER ? member->status : live_status(bank, i);
                double value = field_number(status, rule->key);

                if (isnan(value))
                        continue;

                double weight = weight_of(member, rule->combination);
                sum += value;
                weighted += value * weight;
                weights += weight;
                highest = fmax(highest, value);
        }
        if (isnan(highest) || rule->combination == HIGHEST)
                return highest;
        return rule->combination == SUM || rule->combination == METER ? sum : weighted / weights;
}

static bool any_says(const struct bank *bank, const char *key) {
        for (size_t i = 0; i < bank->count; i++)
                if (field_flag(live_status(bank, i), key))
                        return true;
        return false;
}

/* A pack that is switched off has a voltage of its own, which counts only if all are. */
static double bus_voltage_v(const struct bank *bank) {
        double on_v = 0, on_count = 0, all_v = 0, all_count = 0;

        for (size_t i = 0; i < bank->count; i++) {
                const struct pack_reading *reading = &bank->packs[i].reading;

                if (!reading->live || isnan(reading->voltage_v))
                        continue;
                all_v += reading->voltage_v;
                all_count++;
                if (!is_on_the_bus(reading))
                        continue;
                on_v += reading->voltage_v;
                on_count++;
        }
        if (on_count > 0)
                return on_v / on_count;
        return all_count > 0 ? all_v / all_count : NAN;
}

/* That of the pack which has furthest to go, among those that charge if any does. */
static const char *charge_stage(const struct bank *bank, bool any_charges) {
        static const char *const stages[] = { "bulk", "absorption", "float" };

        for (size_t stage = 0; stage < COUNT_OF(stages); stage++)
                for (size_t i = 0; i < bank->count; i++) {
                        if (any_charges && !bank->packs[i].reading.enabled[PATH_CHARGE])
                                continue;
                        if (strcmp(field_text(live_status(bank, i), "charge_stage"), stages[stage]) == 0)
                                return stages[stage];
                }
        return stages[0];
}

static void set_number(json_t *object, const char *key, double value) {
        json_object_set_new(object, key, number_to_json(value));
}

static void add_state(json_t *status, const struct bank *bank) {
        double current_a = field_number(status, "current"), capacity_ah = field_number(status, "capacity");
        double full_ah = capacity_ah * fmin(field_number(status, "state_of_health") / 100, 1);
        double room_ah = full_ah * (1 - field_number(status, "state_of_charge") / 100);
        const char *state = "idle";

        if (current_a > REST_CRATE * capacity_ah) {
                state = "charging";
                set_number(status, "time_to_full", S_PER_H * room_ah / current_a);
        } else if (current_a < -REST_CRATE * capacity_ah) {
                state = "discharging";
                set_number(status, "time_to_empty",
                           S_PER_H * field_number(status, "remaining_charge") / -current_a);
        }
        json_object_set_new(status, "state", json_string(bank->faults ? "fault" : state));
        json_object_set_new(status, "charge_stage",
                            json_string(charge_stage(bank, field_flag(status, "charge_enabled"))));
}

static bool is_complete(const json_t *status, const char *key) {
        for (size_t i = 0; i < field_count(status, key); i++)
                if (isnan(number_of(field_item(status, key, i))))
                        return false;
        return true;
}

/* The broken sensor of a pack that has switched itself off must not make the bank's readings incomplete. */
static bool is_listed(const struct bank *bank, size_t index) {
        const json_t *status = live_status(bank, index);

        if (is_on_the_bus(&bank->packs[index].reading))
                return true;

        json_auto_t *on_cells = field_cell_temperatures(status);
        return status && is_complete(status, "cell_voltages") && is_complete(on_cells, "temperatures");
}

/* Exactly that many items, so that a cell has the same place in every list. */
static void extend_list(json_t *status, const char *key, const json_t *pack, size_t count) {
        json_t *list = json_object_get(status, key), *own = json_object_get(pack, key);

        for (size_t i = 0; i < count; i++) {
                json_t *item = json_array_get(own, i);

                json_array_append(list, item ? item : json_null());
        }
}

static void add_lists(json_t *status, const json_t *pack) {
        json_auto_t *on_cells = field_cell_temperatures(pack);

        for (size_t i = 0; i < COUNT_OF(cell_lists); i++)
                extend_list(status, cell_lists[i], pack, field_count(pack, "cell_voltages"));
        extend_list(status, "temperatures", on_cells, field_count(on_cells, "temperatures"));
}

static json_t *names_of(fault_set faults) {
        json_t *names = json_array();

        for (enum fault fault = 0; fault < FAULT_COUNT; fault++)
                if (faults & FAULT_BIT(fault))
                        json_array_append_new(names, json_string(fault_rules[fault].name));
        return names;
}

static json_t *row_of(const struct bank *bank, size_t index, size_t listed_cells) {
        const struct member *member = &bank->members[index];
        const json_t *pack = live_status(bank, index);
        const struct range cells = field_range(pack, "cell_voltages");
        json_t *row = json_pack("{ss sb sb sb sI}", "id", member->id, "live", pack != NULL, "charge_enabled",
                                field_flag(pack, "charge_enabled"), "discharge_enabled",
                                field_flag(pack, "discharge_enabled"), "cells", (json_int_t) listed_cells);

        for (size_t i = 0; i < COUNT_OF(row_numbers); i++)
                set_number(row, row_numbers[i], field_number(pack, row_numbers[i]));
        set_number(row, "lowest_cell_voltage", cells.lowest);
        set_number(row, "highest_cell_voltage", cells.highest);
        json_object_set_new(row, "faults", names_of(pack ? member->faults : 0));
        json_object_set_new(row, "warnings", names_of(pack ? member->warnings : 0));
        if (pack) {
                json_object_set(row, "level", json_object_get(member->words, "level"));
                json_object_set(row, "headline", json_object_get(member->words, "headline"));
                return row;
        }
        json_object_set_new(row, "level", json_string("fault"));
        json_object_set_new(row, "headline",
                            json_sprintf("Not counted: %s", member_problem(member, bank->stepped_at_us)));
        return row;
}

static void add_sentences(json_t *status, const char *key, const struct member *member) {
        for (size_t i = 0; i < field_count(member->status, key); i++)
                json_array_append_new(
                        json_object_get(status, key),
                        json_sprintf("pack %s: %s", member->id, text_of(field_item(member->status, key, i))));
}

static void add_pack(json_t *status, const struct bank *bank, size_t index) {
        const struct member *member = &bank->members[index];
        size_t listed_cells = 0;

        if (is_listed(bank, index)) {
                add_lists(status, member->status);
                listed_cells = field_count(member->status, "cell_voltages");
        }
        json_array_append_new(json_object_get(status, "packs"), row_of(bank, index, listed_cells));
        if (!live_status(bank, index)) {
                json_array_append_new(json_object_get(status, "hardware_problems"),
                                      json_sprintf("pack %s is not counted: %s", member->id,
                                                   member_problem(member, bank->stepped_at_us)));
                return;
        }
        add_sentences(status, "hardware_problems", member);
        add_sentences(status, "config_warnings", member);
}

static void check_cell_counts(json_t *status, const struct bank *bank) {
        const struct member *first = NULL;

        for (size_t i = 0; i < bank->count; i++) {
                if (!live_status(bank, i))
                        continue;
                if (!first)
                        first = &bank->members[i];

                size_t cells = field_count(live_status(bank, i), "cell_voltages");
                size_t expected = field_count(first->status, "cell_voltages");
                if (cells != expected)
                        json_array_append_new(
                                json_object_get(status, "config_warnings"),
                                json_sprintf("pack %s has %zu cells and pack %s has %zu, so they "
                                             "cannot be in parallel; check the IDs",
                                             bank->members[i].id, cells, first->id, expected));
        }
}

static void add_own(json_t *status, const struct bank *bank) {
        bool is_empty = bank->live_count == 0;

        set_number(status, "voltage", bus_voltage_v(bank));
        set_number(status, "charge_voltage_limit", bank->limits.charge_voltage_v);
        set_number(status, "charge_current_limit", bank->limits.current_a[PATH_CHARGE]);
        set_number(status, "discharge_current_limit", bank->limits.current_a[PATH_DISCHARGE]);
        set_number(status, "scan_interval", BANK_STEP_MS / 1000.0);
        set_number(status, "scan_count", (double) bank->steps);
        set_number(status, "charge_stop_time_left", 0);
        set_number(status, "discharge_stop_time_left", 0);
        json_object_set_new(status, "charge_allowed",
                            json_boolean(is_empty || any_says(bank, "charge_allowed")));
        json_object_set_new(status, "discharge_allowed",
                            json_boolean(is_empty || any_says(bank, "discharge_allowed")));
        json_object_set_new(status, "faults", names_of(bank->faults));
        json_object_set_new(status, "latched_faults", names_of(bank->latched));
        json_object_set_new(status, "warnings", names_of(bank->warnings));
}

json_t *bank_status(const struct bank *bank) {
        json_t *status = json_pack("{ss ss s[] s[] s[] s[]}", "name", "bank", "version", PACKAGE_VERSION,
                                   "packs", "temperatures", "hardware_problems", "config_warnings");

        for (size_t i = 0; i < COUNT_OF(number_rules); i++)
                set_number(status, number_rules[i].key, combine(bank, &number_rules[i]));
        for (size_t i = 0; i < COUNT_OF(flags_of_any); i++)
                json_object_set_new(status, flags_of_any[i], json_boolean(any_says(bank, flags_of_any[i])));
        for (size_t i = 0; i < COUNT_OF(cell_lists); i++)
                json_object_set_new(status, cell_lists[i], json_array());
        for (size_t i = 0; i < bank->count; i++)
                add_pack(status, bank, i);
        check_cell_counts(status, bank);
        add_own(status, bank);
        add_state(status, bank);
        return status;
}
