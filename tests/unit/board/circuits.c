/* What the circuit around a chip does to it: ripple, body diodes, capacitors, and bleeding. */
#include "every_limit.h"

static void set_rippling_current(struct rig *rig, double current_a, double ripple_hz) {
        const struct sim_action load = { .kind = SIM_SET_LOAD,
                                         .value = current_a,
                                         .habits = { .ripple_hz = ripple_hz, .ripple_pct = 100 } };

        simulator_apply(rig->simulator, &load);
}

static const double ripples_hz[] = { 100, 120 };

TEST_ROWS(every_current_sensor_gives_the_mean_of_a_full_ripple, BOARDS *COUNT_OF(ripples_hz)) {
        struct rig *rig = settle_rig(load_stiff_rig(BOARD_OF(_i)));
        double mean_a = -0.6 * settings_of(rig, FAULT_DISCHARGE_OVERCURRENT)->trip;

        set_rippling_current(rig, mean_a, *CASE_OF(ripples_hz, _i));
        /* A restart at another moment tries another phase of the ripple. */
        for (unsigned phase = 0; phase < 5; phase++) {
                rig_kill(rig);
                rig_idle(rig, 0.0017);
                rig_run(start_rig(rig), 2);
                for (unsigned scan = 0; scan < 12; scan++) {
                        rig_scan(rig);
                        assert_near(rig->scanner.latest.current_a, mean_a, 0.03 * -mean_a);
                }
        }
        ck_assert_uint_eq(rig->ever_raised, 0);
}

TEST_ROWS(ripple_cancels_in_a_scan_that_the_front_end_fills, COUNT_OF(ripples_hz)) {
        struct rig *rig = load_stiff_rig("conf/examples/max14921-ads1115.conf");

        rig->config.scan_interval_ms = 260;
        settle_rig(rig);
        set_rippling_current(rig, -90, ripples_hz[_i]);
        rig_run(rig, 2);
        for (unsigned scan = 0; scan < 12; scan++) {
                rig_scan(rig);
                assert_near(rig->scanner.latest.current_a, -90, 3);
        }
}

static const struct blockage {
        enum path blocked;
        bool by_ban, host_overrules;
} blockages[] = {
        { PATH_CHARGE, .by_ban = false },   { PATH_CHARGE, .host_overrules = true },
        { PATH_CHARGE, .by_ban = true },    { PATH_DISCHARGE, .by_ban = true, .host_overrules = true },
        { PATH_DISCHARGE, .by_ban = true },
};

static struct rig *rig_with_one_fet_off(const char *board, const struct blockage *blockage) {
        struct rig *rig = load_stiff_rig(board);

        if (has_contactors(rig))
                return NULL;
        rig->scenario.board.host_overrules_diode_guard = blockage->host_overrules;
        /* So that the cold is bmsd's concern alone. */
        rig->config.board.protector.limits[HARD_CHARGE_UNDERTEMPERATURE_C] = -20;
        settle_rig(rig);
        if (blockage->by_ban)
                rig->pack->forbidden[blockage->blocked] = true;
        else
                rig_force_sensor(rig, 1, -3);
        rig_run(rig, 6);
        return rig;
}

TEST_ROWS(a_blocked_fet_is_turned_on_for_the_permitted_direction_only, BOARDS *COUNT_OF(blockages)) {
        const struct blockage *blockage = CASE_OF(blockages, _i);
        struct rig *rig = rig_with_one_fet_off(BOARD_OF(_i), blockage);

        if (!rig)
                return;

        double permitted_a = path_current_a(blockage->blocked, -0.3 * rig->config.pack.capacity_ah);
        for (unsigned turn = 0; turn < 10; turn++) {
                rig_set_current(rig, permitted_a);
                rig_run(rig, 2);
                assert_near(rig->plant->current_a, permitted_a, 1e-9);
                ck_assert_double_eq(plant_body_diode_a(rig->plant), 0);
                ck_assert_int_eq(rig->scanner.latest.contact[blockage->blocked], CONTACT_OPEN);
                rig_set_current(rig, -permitted_a);
                rig_run(rig, 1);
                ck_assert_double_eq(rig->plant->current_a, 0);
        }
        ck_assert_uint_eq(rig->ever_raised & ~FAULT_BIT(FAULT_CHARGE_UNDERTEMPERATURE), 0);
}

TEST_ROWS(a_restart_releases_a_fet_that_only_the_diode_guard_keeps_on, BOARDS) {
        struct rig *rig = rig_with_one_fet_off(every_board[_i], &blockages[4]);

        if (!rig)
                return;

        double current_a = 0.3 * rig->config.pack.capacity_ah;
        rig_set_current(rig, current_a);
        rig_run(rig, 2);
        rig_kill(rig);
        rig_start(rig, 0);
        rig->pack->forbidden[PATH_DISCHARGE] = false;
        rig_run(rig, 8);

        unsigned switchings = rig->switchings[PATH_DISCHARGE];
        ck_assert(rig->plant->switch_on[PATH_DISCHARGE]);
        rig_set_current(rig, -current_a);
        rig_run(rig, 2);
        ck_assert_uint_eq(rig->switchings[PATH_DISCHARGE], switchings);
}

TEST(a_fet_that_cannot_be_turned_on_opens_both_and_an_obedient_load_then_goes_gently) {
        struct rig *rig = settle_rig(load_stiff_rig(EXAMPLE("bq76920-only")));

        /* The chip holds its own overvoltage trip. */
        rig_force_cell(rig, 2, 3.8);
        rig_run(rig, 5);
        rig_set_obedient_current(rig, -40);
        rig_run(rig, 5);
        ck_assert_uint_eq(rig_open_paths(rig), OPENS_BOTH);
        rig_run(rig, 300);
        ck_assert_double_gt(plant_body_diode_a(rig->plant), 1);
        ck_assert_double_lt(plant_body_diode_a(rig->plant), 3);
        rig_force_cell(rig, 2, NAN);
        rig_run(rig, 40);
        assert_near(rig->plant->current_a, -40, 1e-9);
}

TEST_ROWS(a_stop_that_holds_the_fets_turns_off_one_that_was_only_bypassed, BOARDS) {
        struct rig *rig = rig_with_one_fet_off(every_board[_i], &blockages[1]);

        if (!rig)
                return;
        rig_set_current(rig, -0.3 * rig->config.pack.capacity_ah);
        rig_run(rig, 3);
        rig->config.board.on_stop = STOP_HOLD;
        rig_stop(rig);
        ck_assert_uint_eq(rig_open_paths(rig), OPENS_CHARGE);
}

static void note_bleeding(struct rig *rig, void *context) {
        unsigned *ever_bled = context;

        for (unsigned i = 0; i < rig->plant->cells && i < 32; i++)
                *ever_bled |= (unsigned) rig->plant->cell[i].bleeding << i;
}

TEST_ROWS(a_protector_never_bleeds_neighbours_but_gets_round_to_each, BOARDS) {
        struct rig *rig = load_stiff_rig(every_board[_i]);
        unsigned cells = rig->config.pack.cells, ever_bled = 0;

        if (board_bleeder(&rig->config.board, cells) != PART_PROTECTOR)
                return;
        rig->config.pack.balancing.policy = POLICY_HIGHEST;
        rig->config.pack.balancing.floor_v = 3.0;
        rig->config.pack.balancing.max_cells = 4;
        for (unsigned cell = 1; cell <= cells; cell++)
                rig_force_cell(rig, cell, cell == 1 ? 3.38 : 3.43);
        rig->on_tick = note_bleeding;
        rig->context = &ever_bled;
        rig_run(start_rig(rig), 60);
        rig->on_tick = NULL;
        ck_assert_uint_eq(rig->plant->violations, 0);
        ck_assert_uint_ge(input_count(ever_bled), 2);
}

TEST_ROWS(the_bled_charge_is_counted_by_the_true_duty, BOARDS) {
        struct rig *rig = load_stiff_rig(every_board[_i]);

        if (!rig->config.pack.balancing.enabled || rig->config.board.balancer.pwm.present)
                return;
        rig->config.pack.balancing.policy = POLICY_HIGHEST;
        rig->config.pack.balancing.floor_v = 3.0;
        for (unsigned cell = 1; cell <= rig->config.pack.cells; cell++)
                rig_force_cell(rig, cell, cell == 2 ? 3.43 : 3.38);
        rig_run(start_rig(rig), 60);
        ck_assert_double_gt(rig->plant->cell[1].bled_ah, 0);
        assert_near(-rig->pack->balancers.balanced_ah[1] / rig->plant->cell[1].bled_ah, 1, 0.04);
}

static const struct {
        unsigned ahead; /* bit 0 for cell 1 */
} leads[] = { { 0x02 }, { 0x05 }, { 0x80 }, { 0xAA } };

TEST_ROWS(a_max1492x_reads_within_1_mv_while_it_bleeds_and_bleeds_only_what_is_ahead,
          BOARDS *COUNT_OF(leads)) {
        struct rig *rig = load_stiff_rig(BOARD_OF(_i));
        unsigned cells = rig->config.pack.cells, ever_bled = 0;
        double quiet_v[16];

        if (!rig->config.board.frontend.enable_gpio.present || rig->config.board.balancer.pwm.present)
                return;

        unsigned ahead = CASE_OF(leads, _i)->ahead & ((1U << cells) - 1);
        rig->config.pack.balancing.policy = POLICY_HIGHEST;
        rig->config.pack.balancing.floor_v = 4.0;
        for (unsigned i = 0; i < cells; i++)
                rig_force_cell(rig, i + 1, has_input(ahead, i) ? 3.43 : 3.40);
        settle_rig(rig);
        memcpy(quiet_v, rig->scanner.latest.cell_v, cells * sizeof(double));

        rig->pack->settings.balancing.floor_v = 3.0;
        for (unsigned scan = 0; scan < 40; scan++) {
                rig_scan(rig);
                note_bleeding(rig, &ever_bled);
                for (unsigned i = 0; i < cells; i++)
                        assert_near(
                                rig->scanner.latest.cell_v[i], quiet_v[i],
                                fmax(0.001, 2.01 * adc_capabilities(&rig->config.board.frontend.adc).step_v));
        }
        ck_assert_uint_eq(ever_bled, ahead);
}

static struct rig *rig_before_an_inverter(const char *board) {
        struct rig *rig = load_stiff_rig(board);

        rig->scenario.board.load_uf = 10000;
        rig->scenario.board.precharge_ohm = 25;
        return rig;
}

/* As config_load() would leave it. */
static void add_precharge_line(struct rig *rig) {
        rig->config.pack.switches.precharge =
                (struct precharge_settings){ .present = true, .timeout_ms = 2000, .target_pct = 95 };
        rig->config.board.lines[LINE_PRECHARGE_COIL] =
                (struct gpio_settings){ .present = true, .line = "PRECHARGE" };
        rig->config.board.protector.fets.predischarge_ms = 0;
}

TEST_ROWS(with_a_precharge_line_every_kind_of_switch_closes_onto_an_inverter, BOARDS) {
        struct rig *rig = rig_before_an_inverter(every_board[_i]);

        add_precharge_line(rig);
        rig_run(start_rig(rig), 5);
        ck_assert_uint_eq(rig_open_paths(rig), 0);
        rig->pack->forbidden[PATH_DISCHARGE] = true;
        rig_run(rig, 30);
        rig->pack->forbidden[PATH_DISCHARGE] = false;
        rig_run(rig, 5);
        ck_assert(rig_open_paths(rig) == 0 && !rig->plant->precharge_on);
        ck_assert_uint_eq(rig->ever_raised, 0);
}

static const struct {
        bool predischarges;
        fault_set raised;
} inrushes[] = { { true, 0 }, { false, FAULT_BIT(FAULT_SHORT_CIRCUIT) } };

TEST_ROWS(a_bq769x2_precharges_by_itself_and_without_that_an_inverter_is_a_short, COUNT_OF(inrushes)) {
        struct rig *rig = rig_before_an_inverter(EXAMPLE("libresolar-bms-c1"));

        if (!inrushes[_i].predischarges)
                rig->config.board.protector.fets.predischarge_ms = 0;
        rig_run(start_rig(rig), 5);
        ck_assert_uint_eq(rig->ever_raised, inrushes[_i].raised);
        ck_assert_int_eq(plant_conducts(rig->plant, PATH_DISCHARGE), inrushes[_i].predischarges);
}

TEST(a_timed_precharge_fails_if_the_load_goes_on_drawing) {
        struct rig *rig = rig_before_an_inverter(EXAMPLE("libresolar-bms-15s80"));

        rig_inject(rig, "short-circuit");
        rig_run(start_rig(rig), 300);
        ck_assert_uint_eq(rig->pack->protection.latched, FAULT_BIT(FAULT_PRECHARGE_FAILED));
        ck_assert_uint_eq(rig->switchings[PATH_DISCHARGE], 0);
}

TEST(a_restart_that_holds_the_fets_does_not_precharge_again) {
        struct rig *rig = rig_before_an_inverter(EXAMPLE("libresolar-bms-15s80"));

        rig->config.board.on_stop = STOP_HOLD;
        rig_stop(settle_rig(rig));
        settle_rig(rig);
        ck_assert_uint_eq(rig->switchings[PATH_DISCHARGE], 1);
}
