/* The latching second level of each limit, and the care of a deeply discharged cell. */
#include "every_limit.h"

static bool is_latched(const struct rig *rig, enum fault fault) {
        return rig->pack->protection.latched & FAULT_BIT(fault);
}

/* Not every board can measure as far as the default, so the level is put just beyond the limit's. */
static double lower_the_bar(struct rig *rig, const struct limit *limit) {
        double trip = settings_of(rig, limit->fault)->trip;

        settings_of(rig, limit->abuse)->trip = (trip + beyond(limit, trip)) / 2;
        return beyond(limit, trip);
}

/* Heat and cold do their harm to a cell that is being charged, so that must be able to go on. */
static void keep_charging(struct rig *rig, const struct limit *limit) {
        double *hard = rig->config.board.protector.limits;

        settings_of(rig, limit->fault)->delay_ms = 60000;
        hard[HARD_TEMPERATURE_DELAY_MS] = 60000;
        settings_of(rig, FAULT_CHARGE_LIMIT_IGNORED)->delay_ms = 60000;
        rig_set_current(rig, rig->config.pack.capacity_ah / 10);
}

TEST_ROWS(abuse_latches_across_a_restart_until_a_person_clears_it, BOARDS *COUNT_OF(every_limit)) {
        const struct limit *limit = CASE_OF(every_limit, _i);
        struct rig *rig = load_stiff_rig(BOARD_OF(_i));
        double value = lower_the_bar(rig, limit);

        if (limit->stimulus == SIM_FORCE_SENSOR && limit->path == PATH_CHARGE)
                keep_charging(rig, limit);
        settle_rig(rig);
        hold(rig, limit, value);
        ck_assert(await_fault(rig, limit->abuse, 10));
        hold(rig, limit, NAN);
        rig_set_current(rig, 0);
        rig_run(rig, 30);
        rig_kill(rig);
        rig_run(start_rig(rig), 30);
        ck_assert_uint_eq(rig->pack->protection.latched, FAULT_BIT(limit->abuse));
        ck_assert(!can_be_forced(rig, limit->path));

        ck_assert_uint_eq(protection_clear(&rig->pack->protection), 0);
        rig_run(rig, 10);
        ck_assert(can_be_forced(rig, limit->path));
}

TEST_ROWS(five_minutes_at_120_degrees_latch_with_the_default_levels, BOARDS) {
        struct rig *rig = settle_rig(load_stiff_rig(every_board[_i]));

        rig_force_sensor(rig, 1, 120);
        rig_run(rig, 300);
        rig_force_sensor(rig, 1, NAN);
        rig_run(rig, 60);
        ck_assert_uint_eq(rig->pack->protection.raised, FAULT_BIT(FAULT_DISCHARGE_OVERTEMPERATURE_ABUSE));
        ck_assert_uint_eq(rig_open_paths(rig), OPENS_BOTH);
}

TEST_ROWS(a_frost_is_no_abuse_of_a_pack_that_is_not_being_charged, BOARDS) {
        struct rig *rig = settle_rig(load_stiff_rig(every_board[_i]));

        rig_set_current(rig, rig->config.pack.capacity_ah / 5);
        rig_force_sensor(rig, 1, -30);
        rig_run(rig, 120);
        rig_force_sensor(rig, 1, NAN);
        rig_run(rig, 20);
        ck_assert_uint_eq(rig_open_paths(rig), 0);
}

TEST_ROWS(a_ruined_cell_gets_no_charge_until_a_person_allows_it, BOARDS) {
        struct rig *rig = load_stiff_rig(every_board[_i]);
        double gentle_a = rig->config.pack.capacity_ah / 20;

        /* A frame ADC cannot tell it from a cell just below its window; recovery_failed is the guard there.
         */
        if (frontend_capabilities(&rig->config.board.frontend, MIN_CELLS).lowest_cell_v > 0)
                return;
        settle_rig(rig);
        rig_force_cell(rig, 2, 0.8);
        rig_run(rig, 1);
        rig_set_obedient_current(rig, 1000);
        rig_run(rig, 100);
        ck_assert(is_latched(rig, FAULT_CELL_UNDERVOLTAGE_ABUSE));
        ck_assert_uint_eq(rig_open_paths(rig), OPENS_BOTH);
        ck_assert_uint_ne(protection_clear(&rig->pack->protection) & FAULT_BIT(FAULT_CELL_UNDERVOLTAGE_ABUSE),
                          0);

        settings_of(rig, FAULT_CELL_UNDERVOLTAGE_ABUSE)->trip = 0.6;
        scanner_reconfigure(&rig->scanner, &rig->config);
        rig_run(rig, 1);
        protection_clear(&rig->pack->protection);
        rig_run(rig, 40);
        ck_assert_double_gt(rig->plant->current_a, 0);
        ck_assert_double_le(rig->plant->current_a, gentle_a);
}

static struct rig *deeply_discharged_rig(const char *board) {
        struct rig *rig = settle_rig(load_stiff_rig(board));

        rig_force_cell(rig, 2, settings_of(rig, FAULT_CELL_UNDERVOLTAGE)->trip - 0.3);
        rig_run(rig, 5);
        return rig;
}

TEST_ROWS(a_deeply_discharged_cell_is_charged_gently_and_then_normally, BOARDS) {
        struct rig *rig = deeply_discharged_rig(every_board[_i]);
        double gentle_a = rig->config.pack.capacity_ah / 20;

        rig_set_obedient_current(rig, 1000);
        rig_run(rig, 100);
        assert_near(rig->plant->current_a, gentle_a, gentle_a / 100);
        rig_force_cell(rig, 2, NAN);
        rig_run(rig, 40);
        ck_assert_double_gt(rig->plant->current_a, 4 * gentle_a);
        ck_assert_uint_eq(rig->ever_raised, FAULT_BIT(FAULT_CELL_UNDERVOLTAGE));
}

TEST_ROWS(a_charger_that_hurries_a_deeply_discharged_cell_is_stopped, BOARDS) {
        struct rig *rig = deeply_discharged_rig(every_board[_i]);

        rig_set_current(rig, rig->config.pack.capacity_ah / 4);
        rig_run(rig, 12);
        /* A BQ769x0 holds its discharge FET off meanwhile, and the diode's fault comes sooner. */
        ck_assert(rig_has(rig, FAULT_RECOVERY_OVERCURRENT) || rig_has(rig, FAULT_BODY_DIODE));
        ck_assert(rig->plant->current_a == 0);
}

TEST_ROWS(a_cell_that_does_not_rise_under_charge_is_given_up_even_across_a_restart, BOARDS) {
        struct rig *rig = deeply_discharged_rig(every_board[_i]);

        settings_of(rig, FAULT_RECOVERY_FAILED)->trip = 0.25;
        settings_of(rig, FAULT_CHARGE_LIMIT_IGNORED)->trip = rig->config.pack.capacity_ah / 50;
        scanner_reconfigure(&rig->scanner, &rig->config);
        rig_set_obedient_current(rig, 1000);
        ck_assert(!await_fault(rig, FAULT_RECOVERY_FAILED, 150));
        rig_kill(rig);
        rig_start(rig, 0);
        ck_assert(await_fault(rig, FAULT_RECOVERY_FAILED, 100));
        rig_run(rig, 5);
        ck_assert(rig->plant->current_a == 0 && is_latched(rig, FAULT_RECOVERY_FAILED));
}

TEST(a_whole_pack_just_under_the_window_of_a_frame_adc_can_be_charged) {
        struct rig *rig = load_stiff_rig(EXAMPLE("frame-adc"));

        rig_set_soc(rig, 8);
        settle_rig(rig);
        rig_set_current(rig, -5);
        ck_assert(await_fault(rig, FAULT_CELL_UNDERVOLTAGE, 3600));
        for (unsigned cell = 1; cell <= rig->plant->cells; cell++)
                rig_force_cell(rig, cell, 2.95);
        rig_set_obedient_current(rig, 1000);
        rig_run(rig, 100);
        ck_assert_double_gt(rig->plant->current_a, 0);
        ck_assert_uint_eq(rig->ever_raised, FAULT_BIT(FAULT_CELL_UNDERVOLTAGE));
}

static const char *const wiring_defects[] = { "open-wire:1", "open-wire:2", "thermistor-open:1",
                                              "thermistor-short:1" };

TEST_ROWS(a_wiring_defect_earns_no_latch, BOARDS *COUNT_OF(wiring_defects)) {
        const char *defect = *CASE_OF(wiring_defects, _i);
        struct rig *rig = settle_rig(load_stiff_rig(BOARD_OF(_i)));

        for (unsigned repeat = 0; repeat < 6; repeat++) {
                rig_inject(rig, defect);
                rig_run(rig, 40);
                ck_assert_uint_eq(rig_open_paths(rig), OPENS_BOTH);
                rig_repair(rig, defect);
                rig_run(rig, 30);
        }
        ck_assert_uint_eq(rig->pack->protection.latched, 0);
        ck_assert_uint_eq(rig_open_paths(rig), 0);
}

static void latch_by_repeats(struct rig *rig, const struct limit *limit) {
        settings_of(rig, limit->fault)->max_trips = 2;
        settle_rig(rig);
        for (unsigned trip = 0; trip < 2; trip++) {
                hold(rig, limit, beyond(limit, settings_of(rig, limit->fault)->trip));
                rig_run(rig, 4);
                hold(rig, limit, NAN);
                rig_run(rig, 20);
        }
        ck_assert(is_latched(rig, limit->fault));
}

/* The offset has counted hours of charge towards the latched end, which must not have to be paid back. */
TEST_ROWS(a_latch_from_repeats_lifts_when_the_cells_leave_that_end_despite_a_sensor_offset,
          BOARDS *PATH_COUNT) {
        const struct limit *limit = CASE_OF(every_limit, _i);
        struct rig *rig = load_stiff_rig(BOARD_OF(_i));
        double capacity_ah = rig->config.pack.capacity_ah;

        rig->scenario.board.current_offset_a = path_current_a(limit->path, capacity_ah / 100);
        latch_by_repeats(rig, limit);
        rig_run(rig, 60);
        rig_set_current(rig, path_current_a(limit->path, -capacity_ah / 2));
        rig_run(rig, 340);
        ck_assert(is_latched(rig, limit->fault));
        rig_run(rig, 50);
        ck_assert(!rig_has(rig, limit->fault));
}

TEST(an_overvoltage_latch_lifts_under_a_drain_too_small_for_the_sensor) {
        struct rig *rig = load_stiff_rig(PROTECTOR_ONLY_BOARD);

        rig_set_soc(rig, 80);
        rig->scenario.board.current_offset_a = 0.1;
        latch_by_repeats(rig, &every_limit[0]);
        rig_set_current(rig, -0.1);
        rig_run(rig, 3600);
        ck_assert(is_latched(rig, FAULT_CELL_OVERVOLTAGE));
        for (unsigned i = 0; i < rig->plant->cells; i++)
                rig->plant->cell[i].soc_pct = 60;
        rig_run(rig, 1810);
        ck_assert_uint_eq(rig_open_paths(rig), 0);
}

TEST_ROWS(no_other_latch_lifts_on_a_reversed_charge, COUNT_OF(every_limit)) {
        const struct limit *limit = &every_limit[_i];
        struct rig *rig = load_stiff_rig(DEMO_BOARD);

        settings_of(rig, limit->fault)->latch = true;
        settle_rig(rig);
        hold(rig, limit, beyond(limit, settings_of(rig, limit->fault)->trip));
        rig_run(rig, 4);
        hold(rig, limit, NAN);
        rig_set_current(rig, path_current_a(limit->path, -60));
        rig_run(rig, 600);
        ck_assert(is_latched(rig, limit->fault));
}
