/* Settings that are accepted, but defeat protection or balancing. */
#include "config/edit.h"
#include "every_limit.h"

#define ADD(group) "protection: {", "protection: { " group

// clang-format off
static const struct risk {
        const char *board, *old, *new, *warning;
} risks[] = {
        { DEMO_BOARD, "float_v = 3.38;", "float_v = 3.38; soc_ceiling_pct = 80;", "the pack is never full" },
        { DEMO_BOARD, "overvoltage_v = 3.85", "overvoltage_v = 4.6", "lets \"lfp\" cells be overcharged if bmsd fails" },
        { DEMO_BOARD, "undervoltage_v = 2.20", "undervoltage_v = 1.2", "cells be ruined by a load if bmsd fails" },
        { DEMO_BOARD, "voltage_delay_ms = 2000", "voltage_delay_ms = 60000", "before the protector trips" },
        { DEMO_BOARD, "temperature_delay_ms = 4000", "temperature_delay_ms = 200000", "before the protector trips" },
        { DEMO_BOARD, "charge_undertemperature_c = -5", "charge_undertemperature_c = -30", "is no protection if bmsd fails: charging below freezing" },
        { DEMO_BOARD, "host_watchdog_s = 30", "host_watchdog_s = 3600", "if the host hangs" },
        { NO_PROTECTOR_BOARD, "trip_c = 0; ", "trip_c = -30;", "trip_c = -30 is beyond 0 °C: charging below freezing plates lithium" },
        { NO_PROTECTOR_BOARD, "trip_c = 50;", "trip_c = 65;", "can start a thermal runaway" },
        { NO_PROTECTOR_BOARD, "trip_c = 60;", "trip_c = 85;", "close to a thermal runaway" },
        { NO_PROTECTOR_BOARD, "trip_c = -20;", "trip_c = -35;", "so cold a cell is damaged" },
        { NO_PROTECTOR_BOARD, "capacity_ah = 200", "capacity_ah = 20", "few cells take such a charge" },
        { NO_PROTECTOR_BOARD, "capacity_ah = 200", "capacity_ah = 5", "few cells give that" },
        { DEMO_BOARD, "trip_a = 150;", "trip_a = 150; i2t_a2s = 1e9;", "can overheat the wiring" },
        { DEMO_BOARD, "trip_a = 150;", "trip_a = 150; max_trips = 0;", "wears them until they weld" },
        { DEMO_BOARD, ADD("short_circuit: { latch = false; };"), "with nobody having looked" },
        { DEMO_BOARD, ADD("short_circuit: { delay_ms = 500; };"), "use 0 ms or less" },
        { DEMO_BOARD, ADD("cell_undervoltage_abuse: { trip_v = 0.8; };"), "past 1.5 V go back into use unseen" },
        { DEMO_BOARD, ADD("measurement_stale: { delay_ms = 600000; };"), "has no valid reading; use 30000 ms or less" },
        { DEMO_BOARD, ADD("cell_mismatch: { trip_v = 0.5; };"), "and overcharge it" },
        { DEMO_BOARD, ADD("stack_mismatch: { trip_pct = 30; };"), "and overcharge them" },
        { DEMO_BOARD, ADD("open_wire: { trip_v = 1.5; };"), "a loose sense wire would pass" },
        { DEMO_BOARD, ADD("recovery_failed: { trip_pct = 15; };"), "would be charged for hours" },
        { DEMO_BOARD, ADD("recovery_overcurrent: { trip_a = 50; };"), "would be charged too fast" },
        { DEMO_BOARD, ADD("charge_limit_ignored: { trip_a = 50; };"), "ignores its limit would go unnoticed" },
        { DEMO_BOARD, ADD("charge_switch_stuck: { trip_a = 50; };"), "a welded switch would go unnoticed" },
        { DEMO_BOARD, ADD("discharge_switch_stuck: { trip_a = 50; };"), "a welded switch would go unnoticed" },
        { DEMO_BOARD, "sampling_ms = 60", "open_wire_test_s = 0", "can go on showing its last voltage" },
        { NO_PROTECTOR_BOARD, "heartbeat_gpio:", "#", "nothing protects the pack" },
        { CONTACTOR_BOARD, "heartbeat_gpio:", "#", "the protector cannot switch them off" },
        { CONTACTOR_BOARD, "\"contactors\";", "\"contactors\"; stop_timeout_ms = 0;", "break the full current" },
        { EXAMPLE("bq76920-only"), "\"open\"", "\"hold\"; host_supply = \"separate\"", "neither temperature nor charge current" },
        { DEMO_BOARD, "\"open\"", "\"hold\"", "say how the host is fed" },
        { DEMO_BOARD, "\"open\"", "\"open\"; host_supply = \"load\"", "a stop or restart of bmsd too, also stops the host" },
        { DEMO_BOARD, "floor_v = 3.25", "floor_v = 3.7", "so they are never balanced" },
        { DEMO_BOARD, "floor_v = 3.25", "floor_v = 3.4; policy = \"highest\"; threshold_v = 0.2", "cell_imbalance stops it" },
        { DEMO_BOARD, "floor_v = 3.25", "floor_v = 3.25; max_temperature_c = 10", "below room temperature" },
        { DEMO_BOARD, ADD("die_overtemperature: { trip_c = 45; };"), "no room for the heat of bleeding" },
        { EXAMPLE("active-half-bridge"), "min_gain", "max_pack_current_a = 0; min_gain", "so it seldom balances" },
        { EXAMPLE("active-half-bridge"), "min_gain", "min_cell_v = 4.2; min_gain", "so it never balances" },
};
// clang-format on

TEST_ROWS(each_risk_is_accepted_with_a_warning_that_names_it, COUNT_OF(risks)) {
        const struct risk *risk = &risks[_i];

        ck_assert_msg(load(edited(risk->board, risk->old, risk->new), NULL) == 0, "%s", diagnostics.text);
        assert_contains(diagnostics.text, risk->warning);
}

/* The protector's delays are given, so that they do not follow. */
TEST_ROWS(a_ten_minute_delay_draws_a_warning_on_any_limit, COUNT_OF(every_limit)) {
        const char *name = fault_rules[every_limit[_i].fault].name;
        CLEANUP(freep) char *text = text_file_read(SOURCE_DIR "/" DEMO_BOARD, 1 << 20, &diagnostics);
        char group[64], expected[128];

        snprintf(group, sizeof(group), " %s:", name);

        char *line = strstr(text, group), *delay = strstr(line, "delay_ms = ");
        char longer[256];
        snprintf(longer, sizeof(longer), "%.*sdelay_ms = 600000;", (int) (delay - line), line);
        strchr(delay, ';')[1] = '\0';
        ck_assert_int_eq(load(edited(DEMO_BOARD, line, longer), NULL), 0);
        snprintf(expected, sizeof(expected), "protection.%s.delay_ms = 600000 leaves the pack in use", name);
        assert_contains(diagnostics.text, expected);
}

TEST(an_abuse_level_inside_its_limit_is_refused) {
        ck_assert_int_lt(load(edited(DEMO_BOARD, ADD("cell_overvoltage_abuse: { trip_v = 3.6; };")), NULL),
                         0);
        assert_contains(diagnostics.text, "must lie beyond the trip level of cell_overvoltage, 3.65");
}

static const struct {
        const char *board;
        double overcharge_v, ruin_v;
} chemistries[] = { { DEMO_BOARD, 4.0, 1.5 },
                    { EXAMPLE("ltc6811-chain"), 4.45, 2.0 },
                    { PROTECTOR_ONLY_BOARD, 4.45, 2.0 } };

TEST_ROWS(the_abuse_levels_follow_the_chemistry, COUNT_OF(chemistries)) {
        struct rig *rig = load_rig(chemistries[_i].board);

        assert_near(settings_of(rig, FAULT_CELL_OVERVOLTAGE_ABUSE)->trip, chemistries[_i].overcharge_v, 1e-9);
        assert_near(settings_of(rig, FAULT_CELL_UNDERVOLTAGE_ABUSE)->trip, chemistries[_i].ruin_v, 1e-9);
}

TEST(a_host_that_the_charger_also_feeds_comes_back_after_the_pack_ran_empty) {
        struct rig *rig = load_stiff_rig(PROTECTOR_ONLY_BOARD);

        rig->scenario.board.host_supply = rig->config.board.host_supply;
        settle_rig(rig);
        rig_force_cell(rig, 2, 2.8);
        rig_run(rig, 3);
        ck_assert(!plant_host_has_power(rig->plant));
        rig_kill(rig);
        rig_set_obedient_current(rig, 5);
        rig_force_cell(rig, 2, NAN);
        rig_idle(rig, 30);
        ck_assert(plant_host_has_power(rig->plant));
        settle_rig(rig);
}
