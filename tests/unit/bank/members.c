/* From what the packs send to the bank's status, in simulated time. */
#include "bank/journal.h"
#include "bank/status.h"
#include "client/fields.h"
#include "inverter/report.h"
#include "unit.h"

#define COMMON                                                                                               \
        "\"charge_enabled\": true, \"discharge_enabled\": true, \"charge_current_limit\": 50,"               \
        "\"discharge_current_limit\": 100, \"charge_voltage_limit\": 10.5, \"charge_stage\": \"bulk\","

static struct bank bank;
static json_t *sent[2], *status;
static bool is_sending[2] = { true, true }, is_retained;
static int64_t now_us;
static unsigned scans;

static void send_state(size_t pack) {
        json_object_set_new(sent[pack], "scan_count", json_integer(++scans));

        CLEANUP(freep) char *text = json_to_text(sent[pack]);
        member_hear_state(&bank.members[pack], text, strlen(text), is_retained, now_us);
}

static void run(double seconds) {
        for (long step = 0; step < lround(4 * seconds); step++) {
                now_us += US_PER_S / 4;
                for (size_t i = 0; i < 2; i++)
                        if (is_sending[i] && now_us % US_PER_S == 0)
                                send_state(i);
                bank_step(&bank, now_us);
        }
        json_decref(status);
        status = bank_status(&bank);
}

static void begin(void) {
        bank_init(&bank, false, 0);
        bank_add(&bank, "a");
        bank_add(&bank, "b");
        sent[0] = json_loads(
                "{" COMMON "\"capacity\": 100, \"state_of_health\": 100, \"state_of_charge\": 80,"
                "\"remaining_charge\": 80, \"current\": -10, \"voltage\": 9.9, \"energy_charged\": 1000,"
                "\"cell_voltages\": [3.2, 3.3, 3.4], \"temperatures\": [20], \"discharge_voltage_limit\": "
                "8.7}",
                0, NULL);
        sent[1] = json_loads(
                "{" COMMON "\"capacity\": 400, \"state_of_health\": 75, \"state_of_charge\": 40,"
                "\"remaining_charge\": 120, \"current\": -30, \"voltage\": 9.7, \"energy_charged\": 500,"
                "\"cell_voltages\": [3.1, 3.3, 3.3], \"temperatures\": [5, 31], \"discharge_voltage_limit\": "
                "9}",
                0, NULL);
}

static void set(size_t pack, const char *key, const char *text) {
        json_object_set_new(sent[pack], key, json_loads(text, JSON_DECODE_ANY, NULL));
}

#define assert_number(key, expected) assert_near(field_number(status, key), expected, 1e-9)

TEST(the_packs_add_up) {
        begin();
        run(2);
        assert_number("capacity", 500);
        assert_number("current", -40);
        assert_number("voltage", 9.8);
        assert_number("state_of_charge", 50);
        assert_number("state_of_health", 80);
        assert_number("energy_charged", 1500);
        assert_number("time_to_empty", 5 * 3600);
        assert_number("discharge_voltage_limit", 9);
        ck_assert_str_eq(field_text(status, "state"), "discharging");
        ck_assert_uint_eq(field_count(status, "warnings") + field_count(status, "config_warnings"), 0);
        ck_assert_str_eq(field_text(field_item(status, "packs", 1), "id"), "b");
}

TEST(the_resistances_count_once_every_cell_has_one) {
        begin();
        set(0, "cell_resistances", "[0.001, 0.001, 0.001]");
        set(1, "cell_resistances", "[0.004, null, 0.004]");
        run(2);
        ck_assert_double_gt(field_number(status, "charge_current_limit"), 60);
        set(1, "cell_resistances", "[0.004, 0.004, 0.004]");
        run(1);
        assert_number("charge_current_limit", 50);
}

TEST(an_inverter_hears_the_extremes_of_all_and_the_cells_of_one) {
        const struct report_settings settings = { .max_pack_v = 60,
                                                  .force_below_pct = 10,
                                                  .force_until_pct = 20 };
        struct report report = report_initial(&settings);

        begin();
        set(1, "cell_voltages", "[2.8, 3.3, 3.3]");
        set(1, "discharge_current_limit", "0");
        run(2);
        report_update(&report, &settings, status);
        ck_assert(report.now.cell_v.range.lowest == 2.8 && report.now.cell_v.range.highest == 3.4);
        ck_assert(report.now.sensor_c.range.lowest == 5 && report.now.sensor_c.range.highest == 31);
        ck_assert_uint_eq(report.now.cell_v.count, 3);
        ck_assert(report.is_empty);
}

TEST(a_silent_pack_stops_counting_in_time_and_keeps_its_energy) {
        begin();
        run(3);
        is_sending[1] = false;
        run(3.25);
        assert_number("capacity", 500);
        run(0.25);
        assert_number("capacity", 100);
        assert_number("charge_current_limit", 50);
        assert_number("energy_charged", 1500);
        ck_assert(field_lists(status, "warnings", "measurement_stale") && field_count(status, "faults") == 0);
        ck_assert(field_lists(status, "hardware_problems", "pack b is not counted: it has fallen silent"));

        is_sending[0] = false;
        run(5);
        assert_number("charge_current_limit", 0);
        assert_number("discharge_current_limit", 0);
        ck_assert(field_lists(status, "faults", "measurement_stale") &&
                  !field_flag(status, "charge_enabled"));
        is_sending[0] = is_sending[1] = true;
        run(2);
        assert_number("capacity", 500);
}

TEST(a_retained_state_is_never_live) {
        begin();
        is_retained = true;
        run(10);
        ck_assert_uint_eq(bank.live_count, 0);
}

TEST(a_state_whose_scans_do_not_advance_is_not_live) {
        begin();
        run(2);
        is_sending[0] = false;
        for (unsigned second = 0; second < 4; second++) {
                member_hear(&bank.members[0], sent[0], now_us);
                run(1);
        }
        ck_assert_uint_eq(bank.live_count, 1);
}

TEST(a_backlog_from_a_thawed_broker_does_not_revive_a_dead_pack) {
        begin();
        run(2);
        is_sending[0] = false;
        run(10);
        for (unsigned i = 0; i < 8; i++)
                send_state(0);
        run(0.5);
        ck_assert_uint_eq(bank.live_count, 1);
}

TEST(a_restarted_pack_counts_again_and_a_will_ends_that_at_once) {
        begin();
        run(20);
        scans = 0;
        run(1);
        ck_assert_uint_eq(bank.live_count, 0);
        run(1);
        member_hear_availability(&bank.members[0], "online", 6);
        member_hear_availability(&bank.members[1], "offline", 7);
        run(0.25);
        assert_number("capacity", 100);
}

static const struct flaw {
        const char *key, *value;
} flaws[] = {
        { "capacity", "0" },
        { "capacity", "1e300" },
        { "charge_current_limit", "-1" },
        { "discharge_current_limit", "\"100\"" },
};

TEST_EACH(a_state_that_makes_no_sense_loses_its_pack_and_says_so, flaws) {
        begin();
        run(2);
        set(1, row->key, row->value);
        run(1);
        assert_number("capacity", 100);
        assert_contains(field_text(field_item(status, "packs", 1), "headline"), "not the state of a pack");
}

TEST(a_fault_is_the_banks_only_when_no_pack_is_left_for_its_path) {
        begin();
        set(0, "faults", "[\"cell_overvoltage\"]");
        set(1, "faults", "[\"cell_undervoltage\"]");
        run(2);
        ck_assert_uint_eq(field_count(status, "faults"), 0);
        ck_assert_uint_eq(field_count(status, "warnings"), 2);
        set(1, "faults", "[\"open_wire\"]");
        set(1, "latched_faults", "[\"open_wire\"]");
        run(1);
        ck_assert_uint_eq(bank.faults, FAULT_BIT(FAULT_CELL_OVERVOLTAGE) | FAULT_BIT(FAULT_OPEN_WIRE));
        ck_assert_uint_eq(bank.latched, FAULT_BIT(FAULT_OPEN_WIRE));
        ck_assert_uint_eq(bank.warnings, 0);
        ck_assert_str_eq(field_text(status, "state"), "fault");
}

TEST(a_pack_that_is_off_with_a_broken_sensor_spoils_no_reading_of_the_bank) {
        begin();
        set(1, "charge_enabled", "false");
        set(1, "discharge_enabled", "false");
        set(1, "cell_voltages", "[3.1, null, 3.3]");
        set(1, "current", "null");
        run(2);
        assert_number("voltage", 9.9);
        assert_number("current", -10);
        ck_assert_uint_eq(field_count(status, "cell_voltages"), 3);
}

TEST(packs_of_unequal_length_are_pointed_out) {
        begin();
        set(1, "cell_voltages", "[3.3, 3.3, 3.3, 3.3]");
        run(2);
        assert_contains(text_of(field_item(status, "config_warnings", 0)),
                        "pack b has 4 cells and pack a has 3");
}

TEST(the_journal_names_the_pack_and_keeps_the_latest) {
        static struct bank_journal journal;

        begin();
        run(2);
        bank_journal_update(&journal, &bank, 0);
        ck_assert_uint_eq(bank_journal_count(&journal), 2);
        journal.log_limit.paid_until_us = INT64_MAX / 2;
        for (int64_t i = 0; i <= BANK_EVENTS; i++) {
                bank.members[1].faults ^= FAULT_BIT(FAULT_OPEN_WIRE);
                bank_journal_update(&journal, &bank, i);
        }
        ck_assert_uint_eq(bank_journal_count(&journal), BANK_EVENTS);
        ck_assert_str_eq(bank_journal_event(&journal, 0)->kind, "fault_raised");
        assert_contains(bank_journal_event(&journal, 0)->message, "pack b: a sense wire");
        ck_assert_int_eq(bank_journal_event(&journal, BANK_EVENTS - 1)->time_ms, 1);
}
