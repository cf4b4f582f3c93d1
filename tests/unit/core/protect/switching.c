/* What each switch is told, scan by scan, with no board. */
#include "core/protect/switching.h"
#include "unit.h"

static struct switch_settings settings = { .contactors = true, .stop_timeout_ms = 5000 };
static struct switch_inputs inputs = { .elapsed_us = US_PER_S };
static struct protection protection;
static struct switching switching;

/* Each of these faults lets a single contactor close for the other direction. */
static const enum fault one_way[PATH_COUNT] = { FAULT_CELL_OVERVOLTAGE, FAULT_CELL_UNDERVOLTAGE };

static unsigned closed_paths(void) {
        return (switching.command[PATH_CHARGE] == SWITCH_CLOSE ? OPENS_CHARGE : 0U) |
               (switching.command[PATH_DISCHARGE] == SWITCH_CLOSE ? OPENS_DISCHARGE : 0U);
}

static unsigned offered_paths(void) {
        return (switching.offered[PATH_CHARGE] ? OPENS_CHARGE : 0U) |
               (switching.offered[PATH_DISCHARGE] ? OPENS_DISCHARGE : 0U);
}

static unsigned step(void) {
        switching_step(&switching, settings, &protection, inputs);
        return closed_paths();
}

/* Returns the number of the scan that changes a command, or 0. */
static unsigned scans_until_change(unsigned most) {
        unsigned before = closed_paths();

        for (unsigned scan = 1; scan <= most; scan++)
                if (step() != before)
                        return scan;
        return 0;
}

static void start_closed(void) {
        switching_init(&switching, &settings);
        ck_assert_uint_eq(step(), OPENS_BOTH);
        ck_assert_uint_eq(offered_paths(), OPENS_BOTH);
}

static unsigned all_but(enum path path) {
        return OPENS_BOTH & ~(1U << path);
}

TEST(contactors_start_open_and_fets_are_left_as_they_are) {
        switching_init(&switching, &settings);
        ck_assert(switching.command[PATH_CHARGE] == SWITCH_OPEN &&
                  switching.command[PATH_DISCHARGE] == SWITCH_OPEN);
        settings.contactors = false;
        switching_init(&switching, &settings);
        protection.faults[FAULT_MEASUREMENT_STALE].excess.beyond = true;
        step();
        ck_assert(switching.command[PATH_CHARGE] == SWITCH_LEAVE &&
                  switching.command[PATH_DISCHARGE] == SWITCH_LEAVE);
        ck_assert_uint_eq(offered_paths(), 0);
}

TEST_EACH_PATH(a_fault_opens_its_path_and_doubt_keeps_it_as_it_is) {
        struct fault_state *fault = &protection.faults[one_way[path]];

        start_closed();
        fault->excess.beyond = true;
        ck_assert_uint_eq(step(), OPENS_BOTH);
        fault->memory.raised = true;
        ck_assert_uint_eq(step(), all_but(path));
        ck_assert_uint_eq(offered_paths(), all_but(path));
        fault->memory.raised = false;
        ck_assert_uint_eq(step(), all_but(path));
        fault->excess.beyond = false;
        ck_assert_uint_eq(step(), OPENS_BOTH);
}

TEST_EACH_PATH(a_ban_waits_for_the_timeout_afresh_each_time) {
        start_closed();
        for (unsigned round = 0; round < 2; round++) {
                inputs.path[path].unwanted = true;
                ck_assert_uint_eq(step(), OPENS_BOTH);
                ck_assert_uint_eq(offered_paths(), all_but(path));
                ck_assert_uint_eq(scans_until_change(100), 4);
                ck_assert_uint_eq(closed_paths(), all_but(path));
                inputs.path[path].unwanted = false;
                ck_assert_uint_eq(step(), OPENS_BOTH);
        }
}

TEST(a_ban_opens_once_the_current_has_fallen_and_stays_open_if_it_returns) {
        start_closed();
        inputs.path[PATH_CHARGE] = (struct path_state){ .unwanted = true, .quiet = true };
        ck_assert_uint_eq(step(), OPENS_DISCHARGE);
        inputs.path[PATH_CHARGE].quiet = false;
        ck_assert_uint_eq(scans_until_change(100), 0);
}

TEST(a_fet_and_a_contactor_that_never_closed_do_not_wait) {
        inputs.path[PATH_CHARGE].unwanted = true;
        switching_init(&switching, &settings);
        ck_assert_uint_eq(step(), OPENS_DISCHARGE);
        settings.contactors = false;
        inputs.path[PATH_DISCHARGE].unwanted = true;
        ck_assert_uint_eq(step(), 0);
}

TEST(the_precharge_runs_until_the_main_contact_is_seen_closed) {
        settings.precharge.present = true;
        settings.contactors = false;
        switching_init(&switching, &settings);
        inputs.precharged = true;
        ck_assert_uint_eq(step(), OPENS_CHARGE);
        ck_assert(switching.precharge && switching.command[PATH_DISCHARGE] == SWITCH_OPEN);
        inputs.precharged = false;
        ck_assert_uint_eq(scans_until_change(3), 0);
        ck_assert(switching.precharge && switching.precharging_us == 3 * US_PER_S);
        inputs.precharged = true;
        inputs.path[PATH_DISCHARGE].seen_closed = false;
        ck_assert_uint_eq(step(), OPENS_BOTH);
        step();
        ck_assert(switching.precharge);
        inputs.path[PATH_DISCHARGE].seen_closed = true;
        ck_assert_uint_eq(scans_until_change(3), 0);
        ck_assert(!switching.precharge && switching.precharging_us == 6 * US_PER_S);
}

TEST(a_fet_that_is_found_on_needs_no_precharge_but_a_welded_contactor_does) {
        settings.precharge.present = true;
        inputs.path[PATH_DISCHARGE].seen_closed = true;
        switching_init(&switching, &settings);
        ck_assert_uint_eq(step(), OPENS_CHARGE);
        ck_assert_uint_eq(step(), OPENS_CHARGE);
        ck_assert(switching.precharge);
        settings.contactors = false;
        switching_init(&switching, &settings);
        ck_assert_uint_eq(step(), OPENS_BOTH);
        ck_assert(!switching.precharge);
}

TEST(a_fault_ends_a_precharge_and_the_next_one_begins_at_zero) {
        struct fault_memory *fault = &protection.faults[FAULT_PRECHARGE_FAILED].memory;

        settings.precharge.present = true;
        switching_init(&switching, &settings);
        step();
        step();
        fault->raised = true;
        step();
        ck_assert(!switching.precharge);
        fault->raised = false;
        step();
        ck_assert(switching.precharge && switching.precharging_us == 0);
        fault->raised = true;
        switching_interrupt(&switching, &settings, &protection);
        ck_assert(!switching.precharge);
}

TEST_EACH_PATH(a_trip_between_scans_opens_its_path_or_the_single_contactor) {
        for (unsigned single = 0; single < 2; single++) {
                settings.single_contactor = single;
                protection.faults[one_way[path]].memory.raised = false;
                start_closed();
                switching_interrupt(&switching, &settings, &protection);
                ck_assert_uint_eq(closed_paths(), OPENS_BOTH);
                protection.faults[one_way[path]].memory.raised = true;
                switching_interrupt(&switching, &settings, &protection);
                ck_assert_uint_eq(closed_paths(), single ? 0 : all_but(path));
        }
}

static void start_one_way(enum path forbidden) {
        settings.single_contactor = true;
        start_closed();
        protection.faults[one_way[forbidden]].memory.raised = true;
        ck_assert_uint_eq(step(), OPENS_BOTH);
        ck_assert_uint_eq(offered_paths(), all_but(forbidden));
}

/* Returns the scans for which the contactor stayed open. */
static unsigned fail_a_try(enum path forbidden) {
        inputs.path[forbidden].flows = true;
        ck_assert_uint_eq(step(), 0);
        inputs.path[forbidden].flows = false;
        return scans_until_change(10000) - 1;
}

TEST_EACH_PATH(a_single_contactor_tries_again_ever_less_often) {
        static const unsigned waits_s[] = { 30, 60, 120, 240, 480, 960, 960 };

        start_one_way(path);
        for (size_t i = 0; i < COUNT_OF(waits_s); i++)
                ck_assert_uint_eq(fail_a_try(path), waits_s[i]);
        ck_assert_uint_eq(scans_until_change(598), 0);
        ck_assert_uint_eq(fail_a_try(path), 960);
        ck_assert_uint_eq(scans_until_change(599), 0);
        ck_assert_uint_eq(fail_a_try(path), 30);
        ck_assert_uint_eq(fail_a_try(path), 60);

        protection.faults[one_way[path]].memory.raised = false;
        step();
        protection.faults[one_way[path]].memory.raised = true;
        ck_assert_uint_eq(fail_a_try(path), 30);
}

TEST_EACH_PATH(a_current_that_cannot_be_read_ends_a_try_but_begins_no_wait_of_its_own) {
        start_one_way(path);
        inputs.current_is_unknown = true;
        ck_assert_uint_eq(step(), 0);
        ck_assert_uint_eq(scans_until_change(1000), 31);
}

TEST_EACH_PATH(past_the_trip_level_it_stays_closed_only_while_help_flows) {
        start_one_way(path);
        inputs.path[path].past_trip = true;
        inputs.path[path_opposite(path)].flows = true;
        ck_assert_uint_eq(scans_until_change(1000), 0);
        inputs.path[path_opposite(path)].flows = false;
        ck_assert_uint_eq(scans_until_change(1000), 60);
        ck_assert_uint_eq(scans_until_change(1000), 31);
        ck_assert_uint_eq(scans_until_change(1000), 60);
}

TEST_EACH_PATH(help_earns_it_a_whole_minute_again) {
        start_one_way(path);
        inputs.path[path].past_trip = inputs.path[path_opposite(path)].flows = true;
        step();
        inputs.path[path_opposite(path)].flows = false;
        inputs.elapsed_us = 60 * US_PER_S - 1;
        ck_assert_uint_eq(scans_until_change(2), 2);
}

static const enum fault firm[][2] = {
        { FAULT_CHARGE_OVERCURRENT, FAULT_CHARGE_OVERCURRENT },
        { FAULT_SHORT_CIRCUIT, FAULT_SHORT_CIRCUIT },
        { FAULT_CELL_OVERVOLTAGE, FAULT_CELL_UNDERVOLTAGE },
};

TEST_ROWS(other_faults_and_both_directions_keep_it_open, COUNT_OF(firm)) {
        settings.single_contactor = true;
        start_closed();
        protection.faults[firm[_i][0]].memory.raised = protection.faults[firm[_i][1]].memory.raised = true;
        ck_assert_uint_eq(step(), 0);
        ck_assert_uint_eq(scans_until_change(10000), 0);
}

TEST_ROWS(it_does_not_close_while_either_direction_is_in_doubt, PATH_COUNT) {
        settings.single_contactor = true;
        switching_init(&switching, &settings);
        protection.faults[one_way[_i]].excess.beyond = true;
        ck_assert_uint_eq(scans_until_change(100), 0);
}
