/* The pins, supplies and tolerances of the protectors. */
#include "config/edit.h"
#include "every_limit.h"

#define C1_BOARD EXAMPLE("libresolar-bms-c1")
#define LOW_SIDE_BOARD EXAMPLE("bq76952-only")

static const char *const with_fet_thermistors[] = { C1_BOARD, LOW_SIDE_BOARD };

TEST_ROWS(hot_fets_open_both_paths_with_or_without_bmsd, COUNT_OF(with_fet_thermistors)) {
        struct rig *rig = settle_rig(load_stiff_rig(with_fet_thermistors[_i]));

        ck_assert_double_lt(rig->scanner.latest.fet_c, 40);
        rig_inject(rig, "fet-overheat");
        ck_assert(await_fault(rig, FAULT_FET_OVERTEMPERATURE, 3.5));
        assert_near(rig->scanner.latest.fet_c, 95, 0.1);
        rig_repair(rig, "fet-overheat");
        rig_run(rig, 10);
        ck_assert_uint_eq(rig_open_paths(rig), 0);
        ck_assert_uint_eq(rig->ever_raised, FAULT_BIT(FAULT_FET_OVERTEMPERATURE));

        rig_kill(rig);
        rig_inject(rig, "fet-overheat");
        rig_idle(rig, 3);
        ck_assert_uint_eq(rig_open_paths(rig), OPENS_BOTH);
}

static const struct {
        const char *board, *said;
} factory_settings[] = {
        { DEMO_BOARD, "switches off protections that the chip had: OCD2, OTF (set protector.fet_thermistor), "
                      "predischarge (set switches.precharge)" },
        { C1_BOARD, "switches off protections that the chip had: OCD2" },
};

TEST_ROWS(a_protection_that_the_chip_came_with_is_not_switched_off_in_silence, COUNT_OF(factory_settings)) {
        struct rig *rig = load_rig(factory_settings[_i].board);

        rig_start(rig, 0);
        bq769x2_of(rig)->memory[0x9261 - BQ_MEMORY_START] |= 0x40;
        bq769x2_of(rig)->memory[0x9262 - BQ_MEMORY_START] |= 0x80;
        bq769x2_of(rig)->memory[0x9308 - BQ_MEMORY_START] |= 0x10;
        rig_run(rig, 20);

        const char *cause = board_health(rig->scanner.board, PART_PROTECTOR).problem.cause;
        assert_contains(cause, factory_settings[_i].said);
        ck_assert_str_eq(strstr(cause, "switches off"), factory_settings[_i].said);
        ck_assert_uint_eq(rig_open_paths(rig), 0);
}

static void expect_no_problem(struct rig *rig, void *context) {
        for (enum board_part part = 0; part < PART_COUNT; part++) {
                ck_assert_int_eq(board_health(rig->scanner.board, part).problem.error, 0);
                ck_assert_uint_eq(board_health(rig->scanner.board, part).errors, 0);
        }
}

TEST_ROWS(a_healthy_start_reports_no_problem_and_counts_no_error, BOARDS) {
        struct rig *rig = load_rig(every_board[_i]);

        rig->on_scan = expect_no_problem;
        settle_rig(rig);
}

TEST(a_bq769x2_that_has_shut_down_is_woken) {
        struct rig *rig = settle_rig(load_rig(LOW_SIDE_BOARD));

        bq769x2_of(rig)->shut_down = true;
        bq769x2_emulator_reset(bq769x2_of(rig));
        rig_run(rig, 3);
        ck_assert_uint_eq(rig_open_paths(rig), 0);
}

static const struct {
        unsigned reg1;
        bool alerts;
} regulators[] = { { 0, false }, { 4, true } };

TEST_ROWS(an_active_high_alert_needs_reg1, COUNT_OF(regulators)) {
        struct rig *rig = load_rig(DEMO_BOARD);

        rig->config.board.protector.alert_gpio.active_low = false;
        rig->config.board.protector.reg1 = regulators[_i].reg1;
        rig_inject(start_rig(rig), "short-circuit");
        scanner_wait(&rig->scanner);
        ck_assert_int_eq(rig_has(rig, FAULT_SHORT_CIRCUIT), regulators[_i].alerts);
}

TEST(low_side_fets_open_even_when_their_lines_fail) {
        struct rig *rig = settle_rig(load_rig(LOW_SIDE_BOARD));

        rig_inject(rig, "gpio-dead");
        rig_run(rig, 1);
        ck_assert_uint_eq(rig_open_paths(rig), OPENS_BOTH);
        rig_repair(rig, "gpio-dead");
        rig_run(rig, 5);
        ck_assert_uint_eq(rig_open_paths(rig), 0);
}

TEST_ROWS(parallel_fets_are_never_turned_on_for_the_other_direction, BOARDS) {
        struct rig *rig = load_stiff_rig(every_board[_i]);

        if (has_contactors(rig))
                return;
        rig->config.pack.switches.parallel_fets = rig->config.board.protector.fets.in_parallel = true;
        settle_rig(rig)->pack->forbidden[PATH_DISCHARGE] = true;
        rig_set_current(rig, rig->config.pack.capacity_ah / 4);
        rig_run(rig, 30);
        ck_assert(rig->plant->current_a > 0 && rig->scanner.latest.gate[PATH_DISCHARGE] == CONTACT_OPEN);
        ck_assert_uint_eq(rig->ever_raised, 0);
}

TEST(a_sound_pack_of_three_cells_passes_with_the_worst_stack_reading) {
        struct rig *rig = load_rig(PROTECTOR_ONLY_BOARD);

        rig->config.pack.cells = 3;
        rig->config.board.protector.cell_inputs = 0;
        rig->scenario.board.part_errors = ERRORS_WORST;
        rig_run(start_rig(rig), 30);
        ck_assert_double_gt(rig->scanner.latest.stack_v / rig->plant->pack_v, 1.04);
        ck_assert_uint_eq(rig->ever_raised, 0);
}

// clang-format off
static const struct objection {
        const char *board, *old, *new, *said;
        bool refused;
} objections[] = {
        { C1_BOARD, "bleed_ohm = 68", "bleed_ohm = 33", "draws 111 mA, and the protector's own switches take 100 mA at most", false },
        { EXAMPLE("bq76920-only"), "external_bleed_switches = true;", "", "take 70 mA at most", false },
        { EXAMPLE("libresolar-bms-15s80"), "external_bleed_switches = true;", "", "take 5 mA at most", false },
        { EXAMPLE("bq76920-only"), "line = \"GPIO17\";", "line = \"GPIO17\"; bias = \"pull-up\";", "a pull-up on it switches both FETs off", false },
        { C1_BOARD, "[1, 3]", "[1, 2]", "a thermistor on TS2", false },
        { C1_BOARD, " active_low = true;", "", "REG1, which is off from the factory", false },
        { C1_BOARD, "charge_overcurrent_a = 100", "charge_overcurrent_a = 67", "may trip on protector.limits.charge_overcurrent_a at 53.3 A", false },
        { LOW_SIDE_BOARD, "\"protector\"; };", "\"protector\"; on_stop = \"hold\"; };", "cannot keep them on", false },
        { EXAMPLE("max14921-100hz"), "filter_ohm = 100;", "filter_ohm = 300;", "so scans are late while it balances", false },
        { EXAMPLE("ltc6813-chain"), "pack: {", "scan: { interval_ms = 30; }; pack: {", "no time to average an inverter's ripple", false },
        { C1_BOARD, "timeout_ms = 2000", "timeout_ms = 3000", "more than the 2550", true },
        { C1_BOARD, "\"dchg\"", "\"ts1\"", "a pin that thermistors lists for a cell", true },
        { LOW_SIDE_BOARD, "\"ts3\"", "\"ddsg\"", "a pin that the low-side FETs need", true },
        { LOW_SIDE_BOARD, "reg1 = \"3.3\";", "", "low-side FETs need reg1", true },
        { LOW_SIDE_BOARD, "discharge_enable_gpio:", "#", "go together", true },
        { EXAMPLE("libresolar-bms-15s80"), "precharge_gpio: { line = \"GPIO25\"; };", "", "cannot precharge by itself", true },
};
// clang-format on

TEST_ROWS(the_check_objects_to_what_the_datasheet_forbids, COUNT_OF(objections)) {
        const struct objection *row = &objections[_i];

        ck_assert_msg((load(edited(row->board, row->old, row->new), NULL) < 0) == row->refused, "%s",
                      diagnostics.text);
        assert_contains(diagnostics.text, row->said);
}

static void note_warning(struct chip_advice *advice, const char *setting, const char *message) {
        diagnostics_error(&diagnostics, setting, 0, "%s", message);
}

TEST_ROWS(three_cells_at_1_9_v_are_too_little_for_any_chip_that_runs_from_them, BOARDS) {
        const struct board_settings *board = &load_rig(every_board[_i])->config.board;
        struct chip_advice advice = { .cells = 3, .min_cell_v = 1.9, .warn = note_warning };

        if (board->protector.present)
                protector_driver_at(board->protector.driver)->advise(&board->protector, &advice);
        else if (frontend_capabilities(&board->frontend, 3).bleeds)
                frontend_driver_at(board->frontend.driver)->advise(&board->frontend, &advice);
        else
                return;
        assert_contains(diagnostics.text, " V that it needs");
}

/* At the start its reset flag is still set from power-up, so a second reset makes no new flag rise. */
TEST_ROWS(a_bq769x2_that_resets_while_it_is_being_programmed_is_programmed_again, 40) {
        const struct sim_action reset = { .kind = SIM_INJECT, .defect = DEFECT_PROTECTOR_RESET };
        struct rig *rig = load_rig(CONTACTOR_BOARD);

        ck_assert_int_eq(scenario_add(&rig->scenario, 0.01 * _i, reset), 0);
        rig_run(start_rig(rig), 3);
        ck_assert(!bq769x2_of(rig)->power_on_reset);
        rig_set_current(rig, -200);
        rig_run(rig, 1);
        ck_assert_uint_eq(rig->ever_raised, 0);
}
