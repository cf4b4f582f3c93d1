/* What the buses and pins of real hosts do to a board. */
#include "config/edit.h"
#include "every_limit.h"

static const unsigned pi_i2c_speeds_hz[] = { 100000, 40000 };

TEST_ROWS(every_board_runs_at_the_default_and_idle_i2c_speeds_of_a_pi, BOARDS *COUNT_OF(pi_i2c_speeds_hz)) {
        struct rig *rig = load_rig(BOARD_OF(_i));

        rig->scenario.board.i2c_hz = *CASE_OF(pi_i2c_speeds_hz, _i);
        rig->scenario.board.part_errors = ERRORS_NONE;
        rig_run(start_rig(rig), 12);
        ck_assert_uint_eq(rig->ever_raised, 0);
        ck_assert_uint_eq(rig_open_paths(rig), 0);
        for (unsigned i = 0; i < rig->plant->cells; i++)
                assert_near(rig->scanner.latest.cell_v[i], rig->plant->cell[i].voltage_v, 0.012);
}

TEST_EACH(a_slow_bus_costs_more_holds_and_no_more_droop, pi_i2c_speeds_hz) {
        struct rig *rig = load_rig(EXAMPLE("max14921-ads1115"));

        rig->scenario.board.i2c_hz = *row;
        rig->scenario.board.part_errors = ERRORS_NONE;
        rig->scenario.board.leakage_ua = 1;
        rig_run(start_rig(rig), 3);
        for (unsigned i = 0; i < rig->plant->cells; i++)
                assert_near(rig->scanner.latest.cell_v[i], rig->plant->cell[i].voltage_v,
                            rig->config.board.frontend.max_droop_v);
        ck_assert_uint_eq(board_health(rig->scanner.board, PART_FRONTEND).errors, 0);
}

TEST(a_bus_too_slow_for_one_reading_in_a_hold_gives_no_reading) {
        struct rig *rig = load_rig(EXAMPLE("max14921-ads1115"));

        rig->scenario.board.i2c_hz = 10000;
        rig_start(rig, 0);
        rig_run(rig, 5);
        ck_assert(rig_has(rig, FAULT_FRONTEND_LOST));
        assert_contains(board_health(rig->scanner.board, PART_FRONTEND).problem.cause, "droop");
}

static uint64_t bus_errors(const struct rig *rig) {
        uint64_t errors = 0;

        for (enum board_part part = 0; part < PART_COUNT; part++)
                errors += board_health(rig->scanner.board, part).errors;
        return errors;
}

static const enum host_model pis[] = { HOST_MODEL_PI_4, HOST_MODEL_PI_5 };

TEST_ROWS(every_board_suits_the_controllers_of_a_pi, BOARDS *COUNT_OF(pis)) {
        struct rig *rig = load_rig(BOARD_OF(_i));

        rig->scenario.board.host_model = *CASE_OF(pis, _i);
        if (rig->config.board.balancer.pwm.present)
                rig->scenario.cells[1].soc_pct = 85;
        settle_rig(rig);

        uint64_t errors_at_start = bus_errors(rig);
        rig_run(rig, 3);
        ck_assert_uint_eq(bus_errors(rig), errors_at_start);
        ck_assert_int_eq(rig->plant->balancer_running, rig->config.board.balancer.pwm.present);
}

/* Loads an edited example that must draw that warning. */
static struct rig *warned_rig(const char *board, const char *old, const char *new, const char *warning) {
        struct rig *rig = load_rig(board);

        ck_assert_int_eq(load(edited(board, old, new), NULL), 0);
        assert_contains(diagnostics.text, warning);
        rig->config = config;
        return rig;
}

static void expect_violation(struct rig *rig, const char *part) {
        assert_contains(rig->plant->first_violation, part);
        rig->plant->first_violation = NULL;
}

TEST(two_clock_polarities_on_one_bus_spoil_frames_on_a_pi_5_and_draw_a_warning) {
        struct rig *rig = warned_rig(EXAMPLE("frame-adc"),
                                     "start_gpio:", "spi_mode = 3; start_gpio:", "Raspberry Pi 5");

        rig->scenario.board.host_model = HOST_MODEL_PI_5;
        rig_start(rig, 0);
        rig_run(rig, 3);
        expect_violation(rig, "MCP3208");
}

#define ONE_CLOCK "pwm:         { device = \"20c000.pwm\"; channel = 0; };"
#define TWO_CLOCKS(device)                                                                                   \
        "pwm: { device = \"" device "\"; channel = 0; }; inverted_pwm: { device = \"" device                 \
        "\"; channel = 1; };"

TEST(two_pwm_channels_of_a_pi_are_not_in_antiphase_and_draw_a_warning) {
        struct rig *rig = warned_rig(EXAMPLE("active-full-bridge"), ONE_CLOCK, TWO_CLOCKS("20c000.pwm"),
                                     "use an inverter");

        rig->scenario.board.host_model = HOST_MODEL_PI_4;
        rig->scenario.cells[1].soc_pct = 85;
        start_rig(rig);
        expect_violation(rig, "not in antiphase");
}

TEST(two_channels_of_a_beaglebone_change_frequency) {
        struct rig *rig = load_rig(EXAMPLE("active-full-bridge"));
        const uint32_t *period_ns;

        ck_assert_int_eq(load(edited(EXAMPLE("active-full-bridge"), ONE_CLOCK, TWO_CLOCKS("48302200")), NULL),
                         0);
        ck_assert_ptr_null(diagnostics.text);
        rig->config = config;
        rig->scenario.board.host_model = HOST_MODEL_BEAGLEBONE;
        rig->scenario.cells[1].soc_pct = 85;
        period_ns = start_rig(rig)->simulator->balancer.period_ns;

        uint32_t before_ns = period_ns[0];
        rig->pack->settings.active.max_frequency_hz = 2000;
        rig_run(rig, 1);
        ck_assert(before_ns > 0 && before_ns != period_ns[0]);
        ck_assert(period_ns[0] == 500000 && period_ns[1] == 500000);
        ck_assert_int_eq(board_health(rig->scanner.board, PART_BALANCER).problem.error, 0);
}

static unsigned cells_bleeding_after_a_crash(struct rig *rig) {
        rig->scenario.board.host_model = HOST_MODEL_BEAGLEBONE;
        rig_set_soc(rig, 98);
        rig->scenario.cells[4].soc_pct = 99.9;
        start_rig(rig);
        while (rig_bleeding_count(rig) == 0)
                rig_scan(rig);
        rig_kill(rig);
        rig_idle(rig, 1);
        return rig_bleeding_count(rig);
}

static const char *const beaglebone_boards[] = { NO_PROTECTOR_BOARD, EXAMPLE("max14920-beaglebone-iio") };

TEST_EACH(a_crash_on_a_beaglebone_ends_the_bleeding, beaglebone_boards) {
        ck_assert_uint_eq(cells_bleeding_after_a_crash(load_rig(*row)), 0);
}

TEST(an_enable_line_that_the_host_pulls_up_leaves_cells_bleeding_and_draws_a_warning) {
        struct rig *rig = warned_rig(NO_PROTECTOR_BOARD, "\"P9_15A\"", "\"P9_12\"", "is pulled up");

        ck_assert_uint_gt(cells_bleeding_after_a_crash(rig), 0);
}

TEST(a_beaglebone_ignores_bias_which_draws_a_warning) {
        struct rig *rig = warned_rig(DEMO_BOARD, "\"GPIO17\"", "\"P9_15A\"", "ignores bias");

        rig->scenario.board.host_model = HOST_MODEL_BEAGLEBONE;
        start_rig(rig);

        struct gpio *alert = board_alert(rig->scanner.board);
        ck_assert(!rig->simulator->gpio[PIN_ALERT].active && alert->ops->get(alert) == 1);
}

TEST(a_name_that_fits_every_pwm_device_draws_a_warning) {
        warned_rig(EXAMPLE("active-half-bridge"), "\"20c000.pwm\"", "\"pwm\"", "1f00098000.pwm");
}

TEST(a_coil_on_a_pin_that_a_pi_pulls_up_draws_a_warning) {
        warned_rig(EXAMPLE("max14921-ads1115"), "\"GPIO23\"", "\"GPIO6\"", "is pulled up");
}

TEST(an_ads1115_at_3_3_v_misses_an_overvoltage_so_its_supply_is_asked_for) {
        struct rig *rig = warned_rig(EXAMPLE("max14921-ads1115"), "supply_v = 5;", "", "level shifter");

        rig->scenario.board.adc_supply_v = 3.3;
        rig_force_cell(start_rig(rig), 3, 3.7);
        rig_run(rig, 5);
        ck_assert(!rig_has(rig, FAULT_CELL_OVERVOLTAGE));

        ck_assert_int_lt(load(edited(EXAMPLE("max14921-ads1115"), "supply_v = 5;", "supply_v = 3.3;"), NULL),
                         0);
        assert_contains(diagnostics.text, "trip_v = 3.65 can never be seen");
}
