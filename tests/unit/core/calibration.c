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
                        mean_v[i] += rig->scanner.latest->cell_v[i] / AVERAGED_SCANS;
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
        { DEMO_BOARD, 2.5, 3.65, 1, 1 },
        { EXAMPLE("frame-adc"), 3.05, 4.17, 0.5, 1 },
        { EXAMPLE("multiplexer"), 2.5, 3.65, 90, 5 },
};

/* docs/calibration.md has the figures that this prints. */
TEST_ROWS(two_points_bring_the_worst_parts_within_their_target, COUNT_OF(chains)) {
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
                double meter_v = chains[_i].low_v + span_v * (point ? 0.85 : 0.3);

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
        struct channel_calibration channel;
        double gain, offset;
        const char *problem;
} cases[] = {
        { 1, { 1, { { 3.3, 3.3033 } } }, 1.001, 0, NULL },
        { 1, { 2, { { 3, 3.002 }, { 3.5, 3.501 } } }, 0.998, 0.008, NULL },
        { 1, { 1, { { 3.3, 3.4 } } }, 0, 0, "larger than this part" },
        { 1, { 2, { { 3.2, 3.19 }, { 3.45, 3.46 } } }, 0, 0, "larger than this part" },
        { 1, { 2, { { 3.3, 3.3 }, { 3.35, 3.35 } } }, 0, 0, "0.2 V apart" },
        { 1, { 1, { { NAN, 3.3 } } }, 0, 0, "larger than this part" },
        { 0, { 1, { { 0.4, 0 } } }, 1, -0.4, NULL },
        { 0, { 1, { { -50, -51 } } }, 1.02, 0, NULL },
        { 0, { 1, { { -50, 50 } } }, 0, 0, "sign" },
        { 0, { 1, { { 20, 0 } } }, 0, 0, "larger than this part" },
        { 0, { 2, { { 0, 0 }, { 1, 1 } } }, 0, 0, "apart" },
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
                counted_ah += rig->scanner.latest->charge_moved_ah;
        }
        assert_near(rig->scanner.latest->current_a, -50, 0.02);
        assert_near(counted_ah, -5, 0.02);
}

/* As the first release wrote it. Later ones must go on reading this. */
#define VERSION_1                                                                                            \
        "version = 1;\nchain = \"max14921+max11163\";\ncells = 16;\npoints = (\n  { channel = 3; raw = "     \
        "3.3000000; meter = 3.3020000; },\n);\n"

TEST(the_file_is_read_back_and_another_boards_is_refused) {
        static struct calibration calibration;
        CLEANUP(complaints_done) struct complaints complaints = { 0 };
        struct config *config = &load_rig(DEMO_BOARD)->config;

        scratch_file("calibration.conf", VERSION_1);
        for (unsigned pass = 0; pass < 2; pass++) {
                ck_assert_int_eq(calibration_load(scratch_path(""), config, &calibration, &complaints), 0);
                assert_near(calibration.channels[3].points[0].meter, 3.302, 1e-12);
                ck_assert_int_eq(calibration_save(scratch_path(""), config, &calibration), 0);
        }
        config->pack.cells = 15;
        ck_assert_int_lt(calibration_load(scratch_path(""), config, &calibration, &complaints), 0);
        assert_contains(complaints.text, "was made for 16 cells");
        ck_assert_uint_eq(calibration.channels[3].count, 0);
}

static const struct {
        const char *name;
        double high_mv[2], low_mv[2];
} budgets[] = {
        { "accuracy-optimized", { 1.087, 1.714 }, { -0.166, -0.793 } },
        { "cost-reduced", { 5.014, 7.305 }, { 0.433, -1.858 } },
        { "accuracy-enhanced", { 16.03, 27.95 }, { -10.62, -22.54 } },
        { "cost-optimized", { 116.43, 250.46 }, { -162.80, -296.82 } },
};

TEST_ROWS(each_architecture_has_its_reference_budget, COUNT_OF(budgets)) {
        struct complaints complaints = { 0 };
        struct budget_design design;
        struct budget budget;
        char path[4096];

        snprintf(path, sizeof(path), "%s/conf/budgets/%s.conf", SOURCE_DIR, budgets[_i].name);
        ck_assert_int_eq(budget_load(path, &design, &complaints), 0);
        budget_compute(&design, &budget);
        for (unsigned i = 0; i < 2; i++) {
                assert_near(budget_high_mv(&budget, 3 + 3 * i), budgets[_i].high_mv[i], 0.02);
                assert_near(budget_low_mv(&budget, 3 + 3 * i), budgets[_i].low_mv[i], 0.02);
        }
        assert_near(budget.first_sample_mv, -19.312, 0.001);
        assert_near(budget.sampling_1mv_ms, 6.221, 0.001);
        assert_near(budget.sampling_100uv_ms, 7.947, 0.001);
        assert_near(budget.running_mv, -0.17702, 0.00001);
}
