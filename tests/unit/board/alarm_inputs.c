/* Contacts such as a smoke detector's. */
#include "every_limit.h"

// clang-format off
static const struct {
        enum input_action action;
        enum fault fault;
        unsigned opens;
} actions[] = {
        { ACTION_WARN,           FAULT_INPUT_WARNING,         0 },
        { ACTION_STOP_CHARGE,    FAULT_INPUT_STOPS_CHARGE,    OPENS_CHARGE },
        { ACTION_STOP_DISCHARGE, FAULT_INPUT_STOPS_DISCHARGE, OPENS_DISCHARGE },
        { ACTION_STOP_BOTH,      FAULT_INPUT_STOPS_BOTH,      OPENS_BOTH },
};
// clang-format on

TEST_EACH(an_input_does_what_its_action_says_for_as_long_as_it_is_active, actions) {
        struct rig *rig = load_rig(HEATER_BOARD);

        rig->config.board.inputs[1].action = row->action;
        rig_inject(settle_rig(rig), "alarm-input:2");
        rig_run(rig, 1);
        ck_assert_uint_eq(rig->pack->protection.raised | rig->pack->protection.warnings,
                          FAULT_BIT(row->fault));
        ck_assert_uint_eq(rig->last_raised[row->fault].number, 2);
        ck_assert_uint_eq(rig_open_paths(rig), row->opens);
        rig_repair(rig, "alarm-input:2");
        rig_run(rig, 14);
        ck_assert_uint_eq(rig->pack->protection.raised | rig->pack->protection.warnings, 0);
        ck_assert_uint_eq(rig_open_paths(rig), 0);
}

TEST(smoke_keeps_the_pack_off_across_a_restart_until_the_owner_clears_it) {
        struct rig *rig = settle_rig(load_rig(HEATER_BOARD));

        rig_inject(rig, "alarm-input:1");
        rig_run(rig, 1);
        protection_clear(&rig->pack->protection);
        rig_run(rig, 5);
        ck_assert_uint_eq(rig_open_paths(rig), OPENS_BOTH);
        rig_repair(rig, "alarm-input:1");
        rig_kill(rig);
        rig_start(rig, 1);
        rig_run(rig, 30);
        ck_assert_uint_eq(rig_open_paths(rig), OPENS_BOTH);
        protection_clear(&rig->pack->protection);
        rig_run(rig, 5);
        ck_assert_uint_eq(rig_open_paths(rig), 0);
}

TEST(an_input_that_is_active_at_the_start_lets_nothing_switch_on) {
        struct rig *rig = load_rig(HEATER_BOARD);

        rig->config.pack.protection.faults[FAULT_INPUT_STOPS_BOTH].delay_ms = 8000;
        rig_start(rig, 0);
        rig_inject(rig, "alarm-input:2");
        rig_run(rig, 12);
        ck_assert_uint_eq(rig->switchings[PATH_CHARGE] + rig->switchings[PATH_DISCHARGE], 0);
}

TEST(a_bounce_of_one_scan_is_no_alarm) {
        struct rig *rig = settle_rig(load_rig(HEATER_BOARD));

        rig_inject(rig, "alarm-input:1");
        rig_scan(rig);
        rig_repair(rig, "alarm-input:1");
        rig_run(rig, 10);
        ck_assert_uint_eq(rig->ever_raised, 0);
}

TEST(an_input_that_cannot_be_read_does_not_release_its_fault) {
        struct rig *rig = load_rig(HEATER_BOARD);

        rig->config.board.inputs[0].action = ACTION_STOP_BOTH;
        rig_inject(settle_rig(rig), "alarm-input:2");
        rig_run(rig, 1);
        rig_inject(rig, "gpio-dead");
        rig_run(rig, 20);
        ck_assert(rig_has(rig, FAULT_INPUT_STOPS_BOTH));
        ck_assert(rig_has(rig, FAULT_GPIO_LOST));
}
