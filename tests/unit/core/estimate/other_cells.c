/* A built-in model on cells that are not the ones it was made from, and the model that their history gives.
 */
#include "fit/pack_fit.h"
#include "fit/replay.h"
#include "made_up_pack.h"
#include "unit.h"

#define LFP_STEP_PCT 72
#define GOOD_OFFSET_A 0.05
#define SETTLING_S (3 * 86400)
#define POOR_OFFSET_A (MADE_UP_AH / 200)

static struct replay replay;

struct outcome {
        double worst_pct, rmse_pct, worst_sigmas;
        double settled_pct; /* the worst after SETTLING_S */
};

static struct made_up_pack lfp_pack(double step_pct) {
        double ocv_v[OCV_POINTS];

        made_up_lfp_curve(step_pct, 8, 23, ocv_v);

        struct made_up_pack pack = made_up_pack_with(ocv_v);
        pack.step_s = 60;
        return pack;
}

static struct made_up_pack pack_like(const char *chemistry, struct curve_change change) {
        struct made_up_pack pack = made_up_pack_with(cell_model_named(chemistry)->ocv_v);

        curve_change_apply(change, pack.ocv_v);
        pack.step_s = 60;
        return pack;
}

/* The log becomes what bmsd would have recorded: the sensor's current, and the estimated SOC. */
static struct outcome live(struct cell_log *log, const struct cell_model *model, double offset_a,
                           double start_pct) {
        struct outcome outcome = { 0 };

        replay_start(&replay, model, MADE_UP_AH, SOC_KALMAN, start_pct);
        for (struct cell_log_row *row = log->rows; row < log->rows + log->count; row++) {
                row->current_a = 1.005 * row->current_a + offset_a;
                replay_row(&replay, row);

                double error_pct = fabs(soc_pack_pct(&replay.soc, 1) - 100 * row->soc_ref);
                outcome.worst_pct = fmax(outcome.worst_pct, error_pct);
                outcome.worst_sigmas =
                        fmax(outcome.worst_sigmas, error_pct / soc_pack_sigma_pct(&replay.soc));
                if (row->time_s > SETTLING_S)
                        outcome.settled_pct = fmax(outcome.settled_pct, error_pct);
                outcome.rmse_pct += square(error_pct) / (double) log->count;
                row->soc_ref = soc_pack_pct(&replay.soc, 1) / 100;
        }
        outcome.rmse_pct = sqrt(outcome.rmse_pct);
        return outcome;
}

static struct outcome outcome_of(const struct made_up_pack *pack, const struct cell_model *model,
                                 double offset_a) {
        CLEANUP(cell_log_done) struct cell_log log = made_up_pack_log(pack);

        return live(&log, model, offset_a, pack->start_pct);
}

static const struct {
        double step_pct, offset_a, bound_pct;
} months[] = {
        { .step_pct = LFP_STEP_PCT - 20, .offset_a = GOOD_OFFSET_A, .bound_pct = 4 },
        { .step_pct = LFP_STEP_PCT + 20, .offset_a = GOOD_OFFSET_A, .bound_pct = 4 },
        { .step_pct = LFP_STEP_PCT - 20, .offset_a = POOR_OFFSET_A, .bound_pct = 8 },
        { .step_pct = LFP_STEP_PCT - 20, .offset_a = -POOR_OFFSET_A, .bound_pct = 8.5 },
        /* For its first two days this pack stays on one plateau, where nothing shows the offset. */
        { .step_pct = LFP_STEP_PCT + 20, .offset_a = POOR_OFFSET_A, .bound_pct = 11 },
        { .step_pct = LFP_STEP_PCT + 20, .offset_a = -POOR_OFFSET_A, .bound_pct = 11 },
};

TEST_ROWS(a_misplaced_step_is_not_taken_for_an_offset_and_the_history_gives_a_better_model,
          COUNT_OF(months)) {
        struct made_up_pack pack = lfp_pack(months[_i].step_pct);

        /* It is full as it is put into service, and never again. */
        pack.start_pct = 100;

        CLEANUP(cell_log_done) struct cell_log history = made_up_pack_log(&pack);
        const struct cell_model *built_in = cell_model_named("lfp");
        struct outcome before = live(&history, built_in, months[_i].offset_a, pack.start_pct);
        static struct pack_fit fit;

        assert_near(cell_filter_offset_pct_h(&replay.soc.cell[0].filter), months[_i].offset_a, 0.1);
        ck_assert_int_eq(pack_fit(&history, built_in, MADE_UP_AH, &fit), 0);

        struct outcome after = outcome_of(&pack, &fit.model, months[_i].offset_a);
        printf("step at %g %%, offset %+g A: RMSE %.1f, worst %.1f, and %.1f after three days; fitted, %.1f "
               "and %.1f\n",
               months[_i].step_pct, months[_i].offset_a, before.rmse_pct, before.worst_pct,
               before.settled_pct, after.rmse_pct, after.worst_pct);
        ck_assert_double_lt(before.settled_pct, fmin(months[_i].bound_pct, 8));
        ck_assert_double_lt(before.worst_pct, months[_i].bound_pct);
        ck_assert_double_lt(before.worst_sigmas, 3);
        ck_assert(pack_fit_is_better(&fit));
        assert_near(fit.placing.offset_a, months[_i].offset_a, 0.03);
        ck_assert_double_lt(after.worst_pct, before.worst_pct);
}

TEST(a_history_with_gaps_and_a_wrong_soc_is_put_right_by_its_full_charges) {
        struct made_up_pack pack = lfp_pack(52);
        static struct pack_fit fit;
        size_t kept = 0;

        pack.days = 14;
        pack.full_every_days = 5;

        CLEANUP(cell_log_done) struct cell_log history = made_up_pack_log(&pack);
        for (size_t i = 0; i < history.count; i++) {
                struct cell_log_row row = history.rows[i];
                bool is_stopped = i % 4000 > 3600;

                row.soc_ref = fmin(row.soc_ref + 0.2, 1);
                row.current_a += 0.3;
                if (!is_stopped)
                        history.rows[kept++] = row;
        }
        history.count = kept;
        ck_assert_int_eq(pack_fit(&history, cell_model_named("lfp"), MADE_UP_AH, &fit), 0);
        ck_assert(fit.has_full_charge);
        ck_assert(pack_fit_is_better(&fit));
        assert_near(cell_model_soc_pct(&fit.model, pack.ocv_v[52]), 52, 3);
        /* Where the pack never went. */
        assert_near(fit.model.ocv_v[3], cell_model_named("lfp")->ocv_v[3], 1e-3);
}

static const struct {
        const char *chemistry;
        struct curve_change change;
        bool mismatched;
} curves[] = {
        { .chemistry = "lfp", .change = { .level_v = 0.003 }, .mismatched = false },
        { .chemistry = "lfp", .change = { .step_pct = -25 }, .mismatched = true },
        { .chemistry = "nmc", .change = { .bulge_v = 0.03 }, .mismatched = false },
        { .chemistry = "nmc", .change = { .bulge_v = 0.2 }, .mismatched = true },
        { .chemistry = "nmc", .change = { .bulge_v = 0.1, .step_pct = -25 }, .mismatched = true },
        { .chemistry = "sodium", .change = { .bulge_v = -0.05 }, .mismatched = false },
};

TEST_ROWS(a_model_that_does_not_fit_is_noticed_and_the_count_prevails, COUNT_OF(curves)) {
        struct made_up_pack pack = pack_like(curves[_i].chemistry, curves[_i].change);

        pack.days = 6;
        pack.full_every_days = 3;

        struct outcome outcome = outcome_of(&pack, cell_model_named(curves[_i].chemistry), GOOD_OFFSET_A);
        ck_assert_int_eq(soc_misfit_pct(&replay.soc) > MISFIT_WARNING_PCT, curves[_i].mismatched);
        ck_assert_double_lt(outcome.worst_pct, 5);
        ck_assert_double_lt(outcome.worst_sigmas, 3);
}

static const char *const chemistries[] = { "nmc", "nca" };

TEST_ROWS(the_learned_curve_does_not_creep_in_months_without_a_full_charge, COUNT_OF(chemistries)) {
        struct made_up_pack pack = pack_like(chemistries[_i], (struct curve_change){ .bulge_v = 0.02 });

        pack.days = 90;
        pack.lowest_pct = 15;
        ck_assert_double_lt(outcome_of(&pack, cell_model_named(chemistries[_i]), GOOD_OFFSET_A).worst_pct, 5);
}

TEST(a_low_plateau_is_not_taken_for_the_shoulder_of_a_small_cell) {
        struct made_up_pack pack = lfp_pack(86);

        curve_change_apply((struct curve_change){ .level_v = -0.008 }, pack.ocv_v);
        pack.hysteresis_v = 0.018;
        pack.lowest_pct = 50;
        pack.full_every_days = 3;
        ck_assert_double_lt(outcome_of(&pack, cell_model_named("lfp"), GOOD_OFFSET_A).worst_pct, 4);
        assert_near(soc_cell_capacity_ah(&replay.soc, 0), MADE_UP_AH, 2);
}

TEST(a_blind_start_on_another_plateau_is_not_sure_of_itself) {
        struct made_up_pack pack = lfp_pack(50);

        pack.days = 8;
        pack.start_pct = pack.highest_pct = 75;
        pack.lowest_pct = 40;

        CLEANUP(cell_log_done) struct cell_log log = made_up_pack_log(&pack);
        ck_assert_double_lt(live(&log, cell_model_named("lfp"), GOOD_OFFSET_A, NAN).worst_sigmas, 3);
}

static const struct {
        const char *chemistry;
        double capacity_ah, lowest_pct, highest_pct, tolerance_pct;
} healths[] = {
        { .chemistry = "nmc", .capacity_ah = 88, .lowest_pct = 45, .highest_pct = 85, .tolerance_pct = 4 },
        { .chemistry = "nca", .capacity_ah = 88, .lowest_pct = 65, .highest_pct = 95, .tolerance_pct = 4 },
        { .chemistry = "lfp", .capacity_ah = 88, .lowest_pct = 20, .highest_pct = 100, .tolerance_pct = 4 },
        { .chemistry = "nca", .capacity_ah = 25, .lowest_pct = 20, .highest_pct = 90, .tolerance_pct = 2 },
};

TEST_ROWS(health_becomes_known_under_partial_cycles_and_stays_so, COUNT_OF(healths)) {
        struct made_up_pack pack =
                pack_like(healths[_i].chemistry, (struct curve_change){ .level_v = 0.003 });
        bool was_known = false;

        pack.days = 20;
        pack.capacity_ah = healths[_i].capacity_ah;
        pack.lowest_pct = healths[_i].lowest_pct;
        pack.start_pct = pack.highest_pct = healths[_i].highest_pct;
        pack.weather = 0.2;
        pack.full_every_days = pack.highest_pct == 100;

        CLEANUP(cell_log_done) struct cell_log log = made_up_pack_log(&pack);
        replay_start(&replay, cell_model_named(healths[_i].chemistry), MADE_UP_AH, SOC_KALMAN,
                     pack.start_pct);
        for (size_t i = 0; i < log.count; i++) {
                replay_row(&replay, &log.rows[i]);

                bool is_known = !isnan(health_pack_pct(&replay.soc.health, 1, MADE_UP_AH));
                if (was_known && !is_known)
                        ck_abort_msg("health was lost after %zu minutes", i);
                was_known = is_known;
        }
        assert_near(health_pack_pct(&replay.soc.health, 1, MADE_UP_AH), pack.capacity_ah,
                    healths[_i].tolerance_pct);
}
