#include "client/explain.h"
#include "client/fields.h"
#include "unit.h"

static json_t *explain_text(const char *faults, const char *latched, bool charge, bool discharge) {
        json_auto_t *status = json_pack(
                "{ss so so sb sb}", "state", "fault", "faults", json_loads(faults, 0, NULL), "latched_faults",
                json_loads(latched, 0, NULL), "charge_enabled", charge, "discharge_enabled", discharge);

        return explain(status, NULL);
}

// clang-format off
static const struct {
        const char *faults, *latched;
        bool charge, discharge;
        const char *level, *headline;
} verdicts[] = {
        { "[\"charge_undertemperature\"]", "[]", .discharge = true, .level = "warning",
          .headline = "Charging is paused: the pack is too cold to charge; it can still supply its load" },
        { "[\"charge_undertemperature\"]", "[]", .charge = true, .discharge = true, .level = "warning",
          .headline = "Charging is paused: the pack is too cold to charge; it can still supply its load" },
        { "[\"charge_undertemperature\"]", "[]", .level = "fault",
          .headline = "Tripped: the pack is too cold to charge; charging and discharging are switched off" },
        { "[\"charge_undertemperature\"]", "[\"charge_undertemperature\"]", .discharge = true, .level = "fault",
          .headline = "Tripped: the pack is too cold to charge; charging is switched off" },
        { "[\"charge_undertemperature\", \"charge_undertemperature_abuse\"]", "[]", .discharge = true, .level = "fault",
          .headline = "Tripped: the pack was charged while far too cold; charging is switched off" },
        { "[\"discharge_overcurrent\"]", "[]", .charge = true, .level = "fault",
          .headline = "Tripped: the discharge current is too high; discharging is switched off" },
        { "[\"measurement_stale\", \"frontend_lost\"]", "[]", .level = "fault",
          .headline = "Tripped: the front end does not work; charging and discharging are switched off" },
        { "[\"cell_overvoltage\", \"charge_switch_stuck\"]", "[]", .discharge = true, .level = "fault",
          .headline = "Tripped: the charge switch is stuck on: disconnect the charger" },
        { "[\"protector_lost\"]", "[]", .level = "fault",
          .headline = "Tripped: the protector does not work; the switches cannot be read" },
        { "[\"of_a_newer_bmsd\"]", "[]", .discharge = true, .level = "fault",
          .headline = "Tripped: of_a_newer_bmsd; charging is switched off" },
};
// clang-format on

TEST_EACH(the_headline_gives_the_cause_and_then_what_is_switched_off, verdicts) {
        json_auto_t *words = explain_text(row->faults, row->latched, row->charge, row->discharge);

        ck_assert_str_eq(field_text(words, "headline"), row->headline);
        ck_assert_str_eq(field_text(words, "level"), row->level);
}

TEST(a_cause_is_listed_before_its_consequences) {
        static const char *const order[] = { "hardware", "frontend_lost", "measurement_stale" };
        json_auto_t *status = json_pack("{s[ss] s[s]}", "faults", "measurement_stale", "frontend_lost",
                                        "hardware_problems", "/dev/spidev0.0: no answer");
        json_auto_t *words = explain(status, NULL);

        ck_assert_uint_eq(field_count(words, "conditions"), COUNT_OF(order));
        for (size_t i = 0; i < COUNT_OF(order); i++)
                ck_assert_str_eq(field_text(field_item(words, "conditions", i), "name"), order[i]);
}

TEST(every_fault_that_switches_something_off_has_a_cure) {
        for (enum fault fault = 0; fault < FAULT_COUNT; fault++)
                if (fault_rules[fault].opens)
                        ck_assert_msg(fault_rules[fault].cure, "%s has none", fault_rules[fault].name);
}
