#include "config/budget_file.h"
#include "unit.h"

#define AVERAGED_SCANS 24

static void average(struct rig *rig, double cell_v, double *mean_v) {
        for (unsigned i = 0; i < rig->plant->cells; i++) {
                rig_force_cell(rig, i + 1, cell_v);
                mean_v[i] = 0;
        }
        rig_run(rig, 1);
        for (unsigned scan = 0; scan < AVERAGED_SCANS; scan++) {
                rig_scan(rig);
                for (unsigned i = 0; i < rig->plant->cells; i++)
                        mean_v[i] += rig->scanner.latest.cell_v[i] / AVERAGED_SCANS;
        }
}

/* Over nine voltages, none of them a calibration point. */
static double worst_error_mv(struct rig *rig, double low_v, double high_v) {
        double mean_v[MAX_CELLS] = { 0 }, worst_mv = 0;

        for (unsigned step = 0; step <= 8; step++) {
                double cell_v = low_v + (high_v - low_v) * step / 8;

                average(rig, cell_v, mean_v);
                for (unsigned i = 0; i < rig->plant->cells; i++)
                        worst_mv = fmax(worst_mv, 1000 * fabs(mean_v[i] - cell_v));
        }
        return worst_mv;
}

static const struct {
        const char *board;
        double low_v, high_v, before_mv, after_mv;
} chains[] = {
        { .board = DEMO_BOARD, .low_v = 2.5, .high_v = 3.65, .before_mv = 1, .after_mv = 1 },
        { .board = EXAMPLE("frame-adc"), .low_v = 3.05, .high_v = 4.17, .before_mv = 0.5, .after_mv = 1 },
        { .board = EXAMPLE("multiplexer"), .low_v = 2.5, .high_v = 3.65, .before_mv = 90, .after_mv = 5 },
};

/* docs/calibration.md has the figures that this prints. */
TEST_ROWS(two_points_bring_the_worst_parts_within_their_target, COUNT_OF(chains)) {
        static const double point_shares[MAX_POINTS] = { 0.3, 0.85 };
        static struct calibration calibration;
        struct rig *rig = load_rig(chains[_i].board);
        double span_v = chains[_i].high_v - chains[_i].low_v, mean_v[MAX_CELLS];
        struct calibration_bounds bounds = config_calibration_bounds(&rig->config);

        rig->config.pack.balancing.enabled = false;
        rig->scenario.board.part_errors = ERRORS_WORST;
        rig->scenario.board.leakage_ua = 1;
        start_rig(rig);

        double before_mv = worst_error_mv(rig, chains[_i].low_v, chains[_i].high_v);
        for (unsigned point = 0; point < MAX_POINTS; point++) {
                double meter_v = chains[_i].low_v + span_v * point_shares[point];

                average(rig, meter_v, mean_v);
                for (unsigned cell = 1; cell <= rig->plant->cells; cell++) {
                        calibration.channels[cell].points[calibration.channels[cell].count++] =
                                (struct calibration_point){ mean_v[cell - 1], meter_v };
                        ck_assert_ptr_null(calibration_problem(&calibration.channels[cell], cell, &bounds));
                }
        }
        scanner_calibrate(&rig->scanner, &calibration);

        double after_mv = worst_error_mv(rig, chains[_i].low_v, chains[_i].high_v);
        printf("%s: %.2f mV before calibration, %.2f mV after\n", chains[_i].board, before_mv, after_mv);
        fflush(stdout);
        ck_assert_double_gt(before_mv, chains[_i].before_mv);
        ck_assert_double_lt(after_mv, chains[_i].after_mv);
}

static const struct calibration_bounds bounds = {
        .low_v = 2.5, .high_v = 3.65, .cell_error_pct = 0.6, .full_current_a = 150
};

static const struct {
        unsigned number;
        struct channel_calibration channel; /* a count, and each point's raw and meter values */
        double gain, offset;
        const char *problem;
} cases[] = {
        { .number = 1, .channel = { 1, { { 3.3, 3.3033 } } }, .gain = 1.001, .offset = 0 },
        { .number = 1, .channel = { 2, { { 3, 3.002 }, { 3.5, 3.501 } } }, .gain = 0.998, .offset = 0.008 },
        { .number = 1, .channel = { 1, { { 3.3, 3.4 } } }, .problem = "larger than this part" },
        { .number = 1,
          .channel = { 2, { { 3.2, 3.19 }, { 3.45, 3.46 } } },
          .problem = "larger than this part" },
        { .number = 1, .channel = { 2, { { 3.3, 3.3 }, { 3.35, 3.35 } } }, .problem = "0.2 V apart" },
        { .number = 1, .channel = { 1, { { NAN, 3.3 } } }, .problem = "larger than this part" },
        { .number = CURRENT_CHANNEL, .channel = { 1, { { 0.4, 0 } } }, .gain = 1, .offset = -0.4 },
        { .number = CURRENT_CHANNEL, .channel = { 1, { { -50, -51 } } }, .gain = 1.02, .offset = 0 },
        { .number = CURRENT_CHANNEL, .channel = { 1, { { -50, 50 } } }, .problem = "sign" },
        { .number = CURRENT_CHANNEL, .channel = { 1, { { 20, 0 } } }, .problem = "larger than this part" },
        { .number = CURRENT_CHANNEL, .channel = { 2, { { 0, 0 }, { 1, 1 } } }, .problem = "apart" },
};

TEST_ROWS(points_give_their_correction_or_are_refused, COUNT_OF(cases)) {
        const char *problem = calibration_problem(&cases[_i].channel, cases[_i].number, &bounds);
        struct correction correction = calibration_correction(&cases[_i].channel, cases[_i].number, &bounds);

        if (cases[_i].problem) {
                assert_contains(problem, cases[_i].problem);
                return;
        }
        ck_assert_ptr_null(problem);
        assert_near(correction.gain, cases[_i].gain, 1e-9);
        assert_near(correction.offset, cases[_i].offset, 1e-9);
}

TEST(a_current_correction_reaches_the_charge_counter_too) {
        static struct calibration calibration = { .channels[CURRENT_CHANNEL] = {
                                                          2, { { 0, 1 }, { 100, 103 } } } };
        struct rig *rig = running_rig(DEMO_BOARD);
        double counted_ah = 0;

        scanner_calibrate(&rig->scanner, &calibration);
        rig_set_current(rig, -50);
        for (unsigned scan = 0; scan < 1440; scan++) {
                rig_scan(rig);
                counted_ah += rig->scanner.latest.charge_moved_ah;
        }
        assert_near(rig->scanner.latest.current_a, -50, 0.02);
        assert_near(counted_ah, -5, 0.02);
}

/* As the first release wrote it. Later ones must go on reading this. */
#define VERSION_1                                                                                            \
        "version = 1;\nchain = \"max14921+max11163\";\ncells = 16;\npoints = (\n  { channel = 3; raw = "     \
        "3.3000000; meter = 3.3020000; },\n);\n"

TEST(the_file_is_read_back_and_another_boards_is_refused) {
        static struct calibration calibration;
        CLEANUP(diagnostics_done) struct diagnostics diagnostics = { 0 };
        struct config *config = &load_rig(DEMO_BOARD)->config;

        scratch_file("calibration.conf", VERSION_1);
        for (unsigned pass = 0; pass < 2; pass++) {
                ck_assert_int_eq(calibration_load(scratch_path(""), config, &calibration, &diagnostics), 0);
                assert_near(calibration.channels[3].points[0].meter, 3.302, 1e-12);
                ck_assert_int_eq(calibration_save(scratch_path(""), config, &calibration), 0);
        }
        config->pack.cells = 15;
        ck_assert_int_lt(calibration_load(scratch_path(""), config, &calibration, &diagnostics), 0);
        assert_contains(diagnostics.text, "was made for 16 cells");
        ck_assert_uint_eq(calibration.channels[3].count, 0);
}

static const struct {
        const char *name;
        struct {
                double low_mv, high_mv;
        } three_sigma, six_sigma;
} budgets[] = {
        { .name = "accuracy-optimized",
          .three_sigma = { .low_mv = -0.166, .high_mv = 1.087 },
          .six_sigma = { .low_mv = -0.793, .high_mv = 1.714 } },
        { .name = "cost-reduced",
          .three_sigma = { .low_mv = 0.433, .high_mv = 5.014 },
          .six_sigma = { .low_mv = -1.858, .high_mv = 7.305 } },
        { .name = "accuracy-enhanced",
          .three_sigma = { .low_mv = -10.62, .high_mv = 16.03 },
          .six_sigma = { .low_mv = -22.54, .high_mv = 27.95 } },
        { .name = "cost-optimized",
          .three_sigma = { .low_mv = -162.80, .high_mv = 116.43 },
          .six_sigma = { .low_mv = -296.82, .high_mv = 250.46 } },
};

TEST_ROWS(each_architecture_has_its_reference_budget, COUNT_OF(budgets)) {
        struct diagnostics diagnostics = { 0 };
        struct budget_design design;
        struct budget budget;
        char path[4096];

        snprintf(path, sizeof(path), "%s/conf/budgets/%s.conf", SOURCE_DIR, budgets[_i].name);
        ck_assert_int_eq(budget_load(path, &design, &diagnostics), 0);
        budget_compute(&design, &budget);
        assert_near(budget_high_mv(&budget, 3), budgets[_i].three_sigma.high_mv, 0.02);
        assert_near(budget_low_mv(&budget, 3), budgets[_i].three_sigma.low_mv, 0.02);
        assert_near(budget_high_mv(&budget, 6), budgets[_i].six_sigma.high_mv, 0.02);
        assert_near(budget_low_mv(&budget, 6), budgets[_i].six_sigma.low_mv, 0.02);
        assert_near(budget.first_sample_mv, -19.312, 0.001);
        assert_near(budget.sampling_1mv_ms, 6.221, 0.001);
        assert_near(budget.sampling_100uv_ms, 7.947, 0.001);
        assert_near(budget.running_mv, -0.17702, 0.00001);
}
