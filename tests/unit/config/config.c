#include <unistd.h>

#include "base/text_file.h"
#include "config/budget_file.h"
#include "config/edit.h"
#include "config/reader/reader.h"
#include "config/scenario_file.h"

// clang-format off
static const struct { const char *board, *old, *new, *complaint; } mistakes[] = {
        { DEMO_BOARD, "float_v = 3.38;", "float_v = 3.38; charge_current_table = ({ temperature_c = 10; current_a = 20; }, { temperature_c = 5; current_a = 5; });", ":22: limits.charge_current_table has 5 °C after 10 °C" },
        { DEMO_BOARD, "float_v = 3.38;", "float_v = 3.38; discharge_current_table = ({ temperature_c = 10; });", "limits.discharge_current_table.[0].current_a is missing" },
        { DEMO_BOARD, "trip_v = 3.65", "trip_mv = 3650", "bmsd.conf:9: unknown setting \"trip_mv\" in protection.cell_overvoltage; did you mean \"trip_v\"?" },
        { DEMO_BOARD, "charge_undertemperature:  ", "charge_undertemprature:", ":16: unknown setting \"charge_undertemprature\" in protection; did you mean \"charge_undertemperature\"?" },
        { DEMO_BOARD, "cells = 16;", "cells = 16; colour = 2;", "the choices are name, cells" },
        { DEMO_BOARD, "release_v = 3.45;", "", ":9: protection.cell_overvoltage.release_v is missing" },
        { DEMO_BOARD, "3.65", "\"3.65\"", ":9: protection.cell_overvoltage.trip_v must be a number" },
        { DEMO_BOARD, "3.65", "3650", ":9: protection.cell_overvoltage.trip_v = 3650 is out of range; use 1.2 to 4.6 V per cell" },
        { DEMO_BOARD, "3.65", "3,65", ":9: 3,65 has a decimal comma" },
        { DEMO_BOARD, "3.65", "3.65V", ":9: 3.65V is not a plain number" },
        { DEMO_BOARD, "3.65", "1e999", ":9: 1e999 is too large" },
        { DEMO_BOARD, "3.65", ".", ":9: . is not a number" },
        { DEMO_BOARD, "cells = 16", "cells = 15.7", ":4: pack.cells = 15.7 must be a whole number" },
        { DEMO_BOARD, "cells = 16", "cells = 010", ":4: 010 could be octal or decimal" },
        { DEMO_BOARD, "cells = 16", "cells = 08", ":4: 08 could be octal or decimal" },
        { DEMO_BOARD, "cells = 16", "cells = 4294967312", "4294967312 is out of range" },
        { DEMO_BOARD, "cells = 16", "cells = 3000000000", "3000000000 is out of range" },
        { DEMO_BOARD, "cells = 16", "cells = 5000000000L", "5000000000 is out of range" },
        { DEMO_BOARD, "cells = 16", "cells = 0x100000010", "4294967312 is out of range" },
        { DEMO_BOARD, "trip_c = 0;", "trip_c = 0xFFFFFFFF;", "4294967295 is out of range" },
        { DEMO_BOARD, "cells = 16", "cells = 16; cells = 8", ":4: duplicate setting name; keep only one" },
        { DEMO_BOARD, "cells = 16", "cells = 17", "more than the" },
        { DEMO_BOARD, "balancing:", "/* balancing:", ":24: this comment is never closed" },
        { DEMO_BOARD, "\"lfp\"; };", "\"lfp\";", ":4: the bracket that opens here is never closed" },
        { DEMO_BOARD, "\"lfp\"", "\"lfp", ":4: this text has no closing quote" },
        { DEMO_BOARD, "\"lfp\"", "“lfp”", "straight double quotes" },
        { DEMO_BOARD, "\"lfp\"", "lfp", ":4: syntax error" },
        { DEMO_BOARD, "\"lfp\"", "\"lead\"", "is not known; use one of \"lfp\"" },
        { DEMO_BOARD, "crc = true", "crc = 1", "must be true or false" },
        { DEMO_BOARD, "{ interval_ms = 250; }", "250", "scan must be a group" },
        { DEMO_BOARD, "[1, 2, 3]", "[1, 2.5]", "2.5 must be a whole number" },
        { DEMO_BOARD, "[1, 2, 3]", "[2, 2]", "rising order" },
        { DEMO_BOARD, "pack:", "@include \".\"\npack:", "not a regular file" },
        { DEMO_BOARD, "pack:", "@include \"bmsd.conf\"\npack:", "does one include itself?" },
        { DEMO_BOARD, "release_v = 3.45", "release_v = 3.7", "release_v = 3.7 must be below the trip level, 3.65" },
        { DEMO_BOARD, "release_v = 2.90", "release_v = 3.7", "overlap" },
        { DEMO_BOARD, "warn_a = 90", "warn_a = 110", "would warn only after the trip" },
        { DEMO_BOARD, "trip_v = 2.50", "trip_v = 1.9", "would damage \"lfp\" cells" },
        { DEMO_BOARD, "trip_v = 3.65", "trip_v = 3.88", "lies beyond the hard limit" },
        { DEMO_BOARD, "reference_v = 4.096", "reference_v = 3.3", "trip_v = 3.65 can never be seen: with reference_v = 3.3 the ADC saturates first" },
        { DEMO_BOARD, "pullup_ohm = 10000", "pullup_ohm = 1000000", "trip_c = 50 can never be seen" },
        { DEMO_BOARD, "current_range_a = 300", "current_range_a = 120", "trip_a = 150 can never be seen" },
        { DEMO_BOARD, "current_range_a = 300", "current_range_a = 500", "more than the 400 A" },
        { DEMO_BOARD, "overcurrent_delay_ms = 400", "overcurrent_delay_ms = 2", "tighter than the protector can be set; the nearest is 9.9" },
        { DEMO_BOARD, "interval_ms = 250", "interval_ms = 50", "cannot be met" },
        { DEMO_BOARD, "float_v = 3.38", "float_v = 3.55", "must not be above absorption_v" },
        { DEMO_BOARD, "GPIO27", "GPIO22", "is the same line as frontend.enable_gpio" },
        { DEMO_BOARD, "line = \"GPIO27\"", "chip = \"x\"", "needs either line" },
        { DEMO_BOARD, "spidev0.1", "spidev0.0", "a chip select of its own" },
        { DEMO_BOARD, "host_watchdog_s = 30", "host_watchdog_s = 1", "could expire between scans" },
        { DEMO_BOARD, "driver = \"protector\"", "driver = \"contactors\"", "contactors need switches.discharge_gpio" },
        { PROTECTOR_ONLY_BOARD, "6, 10]", "6, 7]", "among them 1, 2 and 10" },
        { PROTECTOR_ONLY_BOARD, "[1, 3]", "[]", "nothing measures the temperature" },
        { NO_PROTECTOR_BOARD, "\"contactors\";", "\"contactors\"; on_stop = \"hold\";", "nothing would switch a contactor off" },
        { NO_PROTECTOR_BOARD, "\"contactors\";", "\"protector\";", "needs a protector group" },
        { NO_PROTECTOR_BOARD, "mv_per_a = 4", "mv_per_a = -10", "trip_a = 250 can never be seen" },
        { NO_PROTECTOR_BOARD, "mv_per_v = 50", "mv_per_v = 100", "use a larger divider" },
        { NO_PROTECTOR_BOARD, "precharge_gpio: ", "# ", "go together" },
        { NO_PROTECTOR_BOARD, "switches: {", "switches: { join: { current_a = 120; resistance_mohm = 5; };", "below the lower overcurrent level, 120 A" },
        { EXAMPLE("bq76920-only"), "switches: {", "switches: { join: { current_a = 1; resistance_mohm = 5; };", "needs the voltage of the bus" },
        { DEMO_BOARD, "sampling_ms = 60", "modules = 2", "frontend.modules does not apply to the max14921 driver" },
        { DEMO_BOARD, " reference_v = 4.096;", "", "frontend.adc.reference_v is missing, and the max11163 driver needs it" },
        { DEMO_BOARD, "charge_overcurrent_a = 200;", "", "protector.limits.charge_overcurrent_a is missing" },
        { DEMO_BOARD, "[1, 2, 3]", "[1, 4]", "has thermistor inputs up to 3" },
        { DEMO_BOARD, "sampling_ms = 60", "max_droop_v = 0.0002", "would droop by more than max_droop_v" },
        { EXAMPLE("max14921-100hz"), "full_scale_v = 5", "full_scale_v = 4.096", "trip_v = 4.2 can never be seen" },
        { EXAMPLE("max14921-ads1115"), "interval_ms = 500", "interval_ms = 200", "cannot be met" },
        { EXAMPLE("max14921-ads1115"), "channel = 1", "channel = 0", "is the same input as frontend.adc" },
        { EXAMPLE("max14921-ads1115"), "channel = 1", "channel = 4", "are 0 to 3" },
        { EXAMPLE("max14921-ads1115"), "6.144", "5", "has a full_scale_v of 6.144" },
        { EXAMPLE("max14920-beaglebone-iio"), " divider = 2.5;", "", "the ADC saturates first" },
        { EXAMPLE("frame-adc"), "trip_v = 3.05", "trip_v = 2.5", "trip_v = 2.5 can never be seen: with this front end's window, the range is 3 to 4.1" },
        { EXAMPLE("frame-adc"), "interval_ms = 250", "interval_ms = 1", "cannot be met" },
        { EXAMPLE("frame-adc"), "word_bits = 16", "word_bits = 12", "do not fit in word_bits" },
        { EXAMPLE("frame-adc"), "frontend:", "balancing: { enabled = true; floor_v = 3.9; bleed_ohm = 33; }; frontend:", "no chip on this board can bleed" },
        { EXAMPLE("multiplexer"), ", { line = \"GPIO17\"; }", "", "more than the 8" },
        { EXAMPLE("multiplexer"), ", { line = \"GPIO13\"; }", "", "three lines" },
        { EXAMPLE("multiplexer"), "GPIO17", "GPIO5", "module_gpios.[1] is the same line as frontend.select_gpios.[0]" },
        { EXAMPLE("ltc6811-chain"), "cells = 30", "cells = 31", "add up to pack.cells" },
        { EXAMPLE("ltc6813-chain"), "modules = 16", "modules = 15", "more than the 270" },
        { EXAMPLE("bq76940-contactors"), "cells = 13", "cells = 8", "fewer than the 9" },
        { EXAMPLE("bq76920-only"), "crc = true;", "crc = true; host_watchdog_s = 9;", "does not apply to the bq76920" },
        { EXAMPLE("bq76920-only"), "short_circuit_a", "charge_overcurrent_a = 50; short_circuit_a", "cannot enforce" },
        { EXAMPLE("bq76920-only"), "voltage_delay_ms = 2000", "voltage_delay_ms = 500", "the nearest is 1000" },
        { EXAMPLE("active-half-bridge"), "max_current_a = 2;", "", "the model of a star network needs it" },
        { EXAMPLE("active-half-bridge"), "bridge = ", "network = \"other\"; bridge = ", "means nothing to a network with no model" },
        { EXAMPLE("active-half-bridge"), "bridge = ", "first_cell = 2; cells = 4; bridge = ", "must span two or more" },
        { EXAMPLE("active-full-bridge"), "enable_gpio:", "inverted_pwm: { device = \"20c000.pwm\"; channel = 0; }; enable_gpio:", "must be another channel" },
};
// clang-format on

TEST_ROWS(each_mistake_is_refused_with_its_place_and_cause, COUNT_OF(mistakes)) {
        ck_assert_int_lt(load(edited(mistakes[_i].board, mistakes[_i].old, mistakes[_i].new), NULL), 0);
        assert_contains(diagnostics.text, mistakes[_i].complaint);
}

TEST(a_misspelt_limit_is_one_complaint) {
        load(edited(DEMO_BOARD, "trip_c = 0;", "trp_c = 0;"), NULL);
        ck_assert_uint_eq(diagnostics.errors, 1);
}

TEST(every_mistake_is_reported_in_one_run) {
        load(edited(DEMO_BOARD, "trip_v = 2.50; release_v = 2.90; delay_ms = 1000; };",
                    "trip_v = 2.50; release_v = 2.4; delay_ms = -1; latch = 1; };\nfoo = 01;"),
             NULL);
        ck_assert_uint_eq(diagnostics.errors, 5);
}

static const struct {
        const char *old, *new;
} variations[] = {
        { "cells = 16", "cells = 16.0" },
        { "cells = 16", "cells = 0x10" },
        { "cells = 16", "cells = 0b10000" },
        { "cells = 16", "cells : +16L" },
        { "cells = 16;", "cells\xC2\xA0=\t16" },
        { "capacity_ah = 100", "capacity_ah = 1e2" },
        { "[1, 2, 3]", "[1,2.0,3,]" },
        { "[1, 2, 3]", "(1, 2, /* , */ 3)" },
        { "\"open\"; };\n", "\"open\"; }; # no newline" },
        { "# A 16", "\xEF\xBB\xBF# A 16" },
        { "# A 16", "# 25 \xB0"
                    "C\r\n# A 16" },
};

TEST_ROWS(each_harmless_variation_reads_the_same, COUNT_OF(variations)) {
        ck_assert_int_eq(load(edited(DEMO_BOARD, variations[_i].old, variations[_i].new), NULL), 0);
        ck_assert_ptr_null(diagnostics.text);
        ck_assert_uint_eq(config.pack.cells, 16);
        assert_near(config.pack.capacity_ah, 100, 1e-12);
        ck_assert_uint_eq(config.board.frontend.thermistors, 7);
}

TEST(includes_and_paths_are_relative_to_the_file_and_keep_their_own_lines) {
        scratch_file("more.conf", "\ndevice = \"node\";\n");
        ck_assert_int_eq(load(edited(DEMO_BOARD, "device = \"/dev/i2c-1\";", "@include \"more.conf\""), NULL),
                         0);
        ck_assert_str_eq(config.board.protector.device, scratch_path("node"));
        scratch_file("more.conf", "\ndevice = 1;\n");
        load(edited(DEMO_BOARD, "device = \"/dev/i2c-1\";\n  crc = true",
                    "@include \"more.conf\"\n  crc = 1"),
             NULL);
        assert_contains(diagnostics.text, "more.conf:2: protector.device");
        assert_contains(diagnostics.text, "bmsd.conf:40: protector.crc");
}

TEST(an_oversized_file_is_refused_unread) {
        const char *path = scratch_file("big.conf", "");

        ck_assert_int_eq(truncate(path, 1 << 30), 0);
        ck_assert_int_lt(load(path, NULL), 0);
        assert_contains(diagnostics.text, "the limit is 1048576");
}

TEST(hard_limits_left_out_follow_the_trip_levels_and_round_to_the_safe_side) {
        ck_assert_int_eq(
                load(edited(DEMO_BOARD,
                            "overvoltage_v = 3.85;  undervoltage_v = 2.20;  voltage_delay_ms = 2000;", ""),
                     NULL),
                0);

        struct protector_capabilities capabilities = bq76952_driver.capabilities(&config.board.protector, 16);
        assert_near(capabilities.limits[HARD_OVERVOLTAGE_V], 72 * 0.0506, 1e-9);
        assert_near(capabilities.limits[HARD_UNDERVOLTAGE_V], 50 * 0.0506, 1e-9);
        assert_near(capabilities.limits[HARD_VOLTAGE_DELAY_MS], 999.9, 1e-9);
}

TEST(a_tighter_trip_level_is_accepted_with_a_warning_about_the_charger) {
        ck_assert_int_eq(load(edited(DEMO_BOARD, "trip_v = 3.65", "trip_v = 3.5"), NULL), 0);
        assert_contains(diagnostics.text, "warning: limits.absorption_v = 3.5 is too close to "
                                          "cell_overvoltage, so 3.46 V per cell is used");
}

TEST(a_hard_limit_that_the_shunt_cuts_is_a_warning_with_its_cure) {
        const char *board = EXAMPLE("bq76940-contactors");

        ck_assert_int_eq(load(edited(board, "short_circuit_a = 400", "short_circuit_a = 1000"), NULL), 0);
        assert_contains(diagnostics.text,
                        "short_circuit_a = 1000 is cut to 400 A, since the protector's nearest "
                        "level is 200 mV across shunt_mohm = 0.5; write 400, or fit a smaller shunt");
        ck_assert_int_eq(load(edited(board, "short_circuit_a = 400", "short_circuit_a = 420"), NULL), 0);
        ck_assert_ptr_null(diagnostics.text);
}

TEST(letter_case_does_not_matter_in_a_name) {
        ck_assert_int_eq(load(edited(DEMO_BOARD, "\"lfp\"", "\"LFP\""), NULL), 0);
        ck_assert_str_eq(config.pack.cell_model.name, "lfp");
        ck_assert_int_eq(load(edited(DEMO_BOARD, "\"bq76952\"", "\"BQ76952\""), NULL), 0);
        ck_assert_ptr_eq(protector_driver_at(config.board.protector.driver), &bq76952_driver);
}

TEST(too_short_a_sampling_time_for_the_filter_is_a_warning) {
        ck_assert_int_eq(load(edited(DEMO_BOARD, "sampling_ms = 60", "sampling_ms = 4"), NULL), 0);
        assert_contains(diagnostics.text, "a reading shows only 47.0 % of a change; use 40 or more");
}

static const struct {
        const char *old, *new, *complaint;
} reloads[] = {
        { "trip_v = 3.65", "trip_v = 3.6", NULL },
        { "on_stop = \"open\"", "on_stop = \"hold\"", NULL },
        { "overvoltage_v = 3.85", "overvoltage_v = 3.86", NULL },
        { "overvoltage_v = 3.85", "overvoltage_v = 3.75", "switches charging and discharging off" },
        { "host_watchdog_s = 30;", "host_watchdog_s = 20; allow_interruption = true;", NULL },
        { "cells = 16", "cells = 15", ":4: changing pack.cells needs a restart" },
        { "spidev0.1", "spidev0.2", "changing frontend.adc.device needs a restart" },
        { "alert_gpio", "# alert_gpio", "changing protector.alert_gpio needs a restart" },
};

TEST_ROWS(a_reload_names_what_cannot_change_while_running, COUNT_OF(reloads)) {
        int r = load(edited(DEMO_BOARD, reloads[_i].old, reloads[_i].new), &load_rig(DEMO_BOARD)->config);

        ck_assert_int_eq(r < 0, reloads[_i].complaint != NULL);
        if (reloads[_i].complaint)
                assert_contains(diagnostics.text, reloads[_i].complaint);
}

TEST(each_fault_has_its_settings_under_its_own_name) {
        char path[SETTING_PATH_MAX], expected[SETTING_PATH_MAX];

        for (enum fault fault = 0; fault < FAULT_PROTECTOR_RESET; fault++) {
                snprintf(expected, sizeof(expected), "protection.%s.", fault_rules[fault].name);
                config_level_path(fault, "trip", path);
                ck_assert_int_eq(strncmp(path, expected, strlen(expected)), 0);
        }
}

static char *read_page(const char *name) {
        char path[4096];

        snprintf(path, sizeof(path), "%s/man/%s", SOURCE_DIR, name);

        char *page = text_file_read(path, SOURCE_MAX_BYTES, &diagnostics), *out = page;
        ck_assert_ptr_nonnull(page);
        for (const char *in = page; *in; in++)
                if (*in != '\\')
                        *out++ = *in;
        *out = '\0';
        return page;
}

static void assert_documented(const struct setting *group, const char *page) {
        for (const struct setting *member = setting_next(group, NULL); member;
             member = setting_next(group, member)) {
                ck_assert_msg(strstr(page, member->name), "the man page lacks %s", member->name);
                if (member->members)
                        assert_documented(member, page);
        }
}

/* manual.c does more for bmsd.conf(5). */
TEST(the_man_pages_name_every_setting_and_defect) {
        CLEANUP(freep) char *budgets = read_page("bmsd-budget.5");
        CLEANUP(freep) char *scenarios = read_page("bmsd-scenario.5");

        assert_documented(&scenario_root, scenarios);
        assert_documented(&budget_root, budgets);
        for (enum defect defect = 0; defect < DEFECT_COUNT; defect++)
                ck_assert_msg(strstr(scenarios, defect_name(defect)), "the man page lacks %s",
                              defect_name(defect));
}

TEST(a_scenario_sets_cells_and_runs_its_steps_again_and_again) {
        struct rig *rig = load_rig(DEMO_BOARD);
        const char *path = scratch_file(
                "scenario.conf",
                "pack: { soc_pct = 30; }; cells = ({ cell = 2; soc_pct = 40; },); repeat_s = 10;\n"
                "steps = ({ at_s = 2; current_a = -5; cell = 1; cell_v = 3; }, { at_s = 5; current_a = 0; "
                "cell = 1; });");

        ck_assert_int_eq(scenario_load(path, &rig->config, &rig->scenario, &diagnostics), 0);
        start_rig(rig);
        assert_near(rig->plant->cell[1].soc_pct - rig->plant->cell[2].soc_pct, 10, 1e-6);
        rig_run(rig, 5);
        ck_assert(rig->plant->current_a == 0 && rig->plant->cell[0].voltage_v > 3.2);
        rig_run(rig, 5);
        ck_assert(rig->plant->current_a == -5 && rig->plant->cell[0].voltage_v == 3);
}

static const struct {
        const char *text, *complaint;
} bad_scenarios[] = {
        { "cells = ({ cell = 17; });", ":1: there is no cell 17" },
        { "steps = (\n{ at_s = 1; inject = \"spi-ded\"; });", ":2: \"spi-ded\" is not a hardware fault" },
        { "steps = ({ at_s = 1; inject = \"open-wire:17\"; });", "no such cell" },
        { "steps = ({ at_s = 1; inject = \"interlock-open\"; });", "has no part" },
        { "steps = ({ at_s = 1; sensor = 5; sensor_c = 1; });", "no such sensor" },
        { "steps = ({ at_s = 2; }, { at_s = 1; });", "put the steps in order" },
        { "repeat_s = 1; steps = ({ at_s = 2; });", "never reached" },
        { "steps = ({ at_s = 1; obey_limits = true; });", "add its current_a" },
        { "steps = { at_s = 1; };", "must be a list" },
};

TEST_ROWS(each_scenario_mistake_is_refused, COUNT_OF(bad_scenarios)) {
        struct rig *rig = load_rig(DEMO_BOARD);

        ck_assert_int_lt(scenario_load(scratch_file("scenario.conf", bad_scenarios[_i].text), &rig->config,
                                       &rig->scenario, &diagnostics),
                         0);
        assert_contains(diagnostics.text, bad_scenarios[_i].complaint);
}

static const struct {
        const char *model;
        double ruin_v, overcharge_v;
} abuse_levels[] = {
        { .model = "\"nmc\"", .ruin_v = 2.0, .overcharge_v = 4.45 },
        { .model = "\"sodium\"", .ruin_v = 1.0, .overcharge_v = 4.3 },
};

TEST_ROWS(the_abuse_levels_suit_the_chemistry, COUNT_OF(abuse_levels)) {
        const struct fault_settings *faults = config.pack.protection.faults;

        ck_assert_int_eq(load(edited(EXAMPLE("ltc6811-chain"), "\"nca\"", abuse_levels[_i].model), NULL), 0);
        assert_near(faults[FAULT_CELL_UNDERVOLTAGE_ABUSE].trip, abuse_levels[_i].ruin_v, 1e-9);
        assert_near(faults[FAULT_CELL_OVERVOLTAGE_ABUSE].trip, abuse_levels[_i].overcharge_v, 1e-9);
}
