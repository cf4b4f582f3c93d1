/* Weeks in the life of a pack, through pack_step() alone. Its cells are not the estimator's model: their
 * curve is tilted, and their hysteresis, resistance and one RC pair are their own. */
#include "made_up_pack.h"
#include "unit.h"

#define CELLS 4
#define BLED_CELL 1 /* counted from 0 */
#define STEP_S 10.0
#define HOUR_S 3600.0

static struct {
        struct pack pack;
        struct pack_settings settings;
        struct pack_memory memory;
        struct {
                double soc_pct, capacity_ah, leak_a, lag_v, hysteresis, forced_v;
        } cell[CELLS];
        double bleed_a; /* from BLED_CELL */
        double offset_a, efficiency, lowest_v, highest_v;
        double worst_pct, worst_sigmas, largest_jump_pct;
        int64_t now_us;
} life;

static double shown_pct(void) {
        return soc_pack_pct(&life.pack.soc, CELLS);
}

/* 100 Ah cells. With a NaN belief the estimator starts blind. */
static void begin(const char *chemistry, double true_pct, double believed_pct) {
        memset(&life, 0, sizeof(life));
        life.settings = load_rig(DEMO_BOARD)->config.pack;
        life.settings.cells = CELLS;
        life.settings.cell_model = *cell_model_named(chemistry);
        life.settings.balancing.enabled = false;
        life.efficiency = 1;
        life.memory.soc_cells = isnan(believed_pct) ? 0 : CELLS;
        for (unsigned i = 0; i < CELLS; i++) {
                life.cell[i].soc_pct = true_pct;
                life.cell[i].capacity_ah = 100;
                life.memory.cell_soc_pct[i] = believed_pct;
        }
        pack_init(&life.pack, &life.settings, &life.memory, 0, 0);
}

static double emf_v(unsigned i) {
        return cell_model_ocv_v(&life.settings.cell_model, life.cell[i].soc_pct) +
               1e-4 * (life.cell[i].soc_pct - 40) + 0.008 * life.cell[i].hysteresis + life.cell[i].lag_v;
}

static void step(double current_a) {
        static struct measurement measurement;
        struct fault_events events;
        double before_pct = shown_pct();

        measurement_reset(&measurement, CELLS, 1);
        for (unsigned i = 0; i < CELLS; i++) {
                double own_a = current_a > 0 ? current_a * life.efficiency : current_a;

                if (i == BLED_CELL)
                        own_a -= life.bleed_a;
                own_a -= life.cell[i].leak_a;

                double moved_pct = 100 * own_a * STEP_S / HOUR_S / life.cell[i].capacity_ah;

                life.cell[i].soc_pct += moved_pct;
                life.cell[i].hysteresis +=
                        (copysign(1, moved_pct) - life.cell[i].hysteresis) * fabs(moved_pct) / 8;
                life.cell[i].lag_v = lagged(life.cell[i].lag_v, 3e-4 * current_a, exp(-STEP_S / 200));
                measurement.cell_v[i] =
                        life.cell[i].forced_v != 0 ? life.cell[i].forced_v : emf_v(i) + 5e-4 * current_a;
        }
        if (life.bleed_a > 0) {
                life.pack.balancers.passive.bleeding[1] = true;
                life.pack.settings.balancing.bleed_ohm = measurement.cell_v[1] / life.bleed_a;
                measurement.bleeding_s = STEP_S;
        }
        measurement.current_a = current_a + life.offset_a;
        measurement.temperature_c[0] = 22;
        life.lowest_v = extremes_of(measurement.cell_v, CELLS).lowest;
        life.highest_v = extremes_of(measurement.cell_v, CELLS).highest;
        life.now_us += (int64_t) STEP_S * US_PER_S;
        pack_step(&life.pack, &measurement, life.now_us, &events);
        life.worst_pct = fmax(life.worst_pct, fabs(shown_pct() - life.cell[0].soc_pct));
        life.worst_sigmas = fmax(life.worst_sigmas, fabs(shown_pct() - life.cell[0].soc_pct) /
                                                            soc_pack_sigma_pct(&life.pack.soc));
        life.largest_jump_pct =
                fmax(life.largest_jump_pct, fabs(shown_pct() - before_pct - current_a * STEP_S / HOUR_S));
}

static void run(double current_a, double hours) {
        for (long steps = lround(hours * HOUR_S / STEP_S); steps > 0; steps--)
                step(current_a);
}

/* Constant current, and then a taper at that voltage. */
static void charge_to(double cell_v) {
        for (double current_a = 30; current_a > 1;) {
                step(current_a);
                if (life.highest_v > cell_v)
                        current_a *= 0.8;
        }
}

static const struct {
        double offset_a;
} sensors[] = {
        { .offset_a = -0.3 },
        { .offset_a = 0.3 },
};

TEST_ROWS(a_month_of_partial_cycles_with_a_sensor_offset_stays_bounded_and_resynchronises,
          COUNT_OF(sensors)) {
        begin("lfp", 70, 70);
        life.offset_a = sensors[_i].offset_a;
        for (unsigned day = 0; day < 30; day++) {
                run(-5, 9);
                run(0, 5);
                run(9, 5);
                run(0, 5);
        }
        /* Counting alone would be 216 points off. */
        ck_assert_double_lt(life.worst_pct, 8);
        ck_assert_double_lt(life.worst_sigmas, 3);
        charge_to(3.5);
        run(0, 0.2);
        ck_assert_double_eq(shown_pct(), 100);
        ck_assert_uint_eq(life.pack.protection.warnings & FAULT_BIT(FAULT_CELL_SELF_DISCHARGE), 0);
}

static const struct {
        const char *chemistry;
} rests[] = {
        { .chemistry = "nca" },
        { .chemistry = "lfp" },
};

TEST_ROWS(nothing_jumps_when_a_long_rest_ends, COUNT_OF(rests)) {
        begin(rests[_i].chemistry, 80, 80);
        run(-30, 1.5);
        run(0, 12);
        run(30, 1);
        ck_assert_double_lt(life.largest_jump_pct, 0.1);
        ck_assert_double_lt(life.worst_pct, 5);
}

static const struct {
        enum soc_method method;
        double believed_pct;
} charges[] = {
        { .method = SOC_KALMAN, .believed_pct = 44 },
        { .method = SOC_KALMAN, .believed_pct = 36 },
        { .method = SOC_COUNTING, .believed_pct = 44 },
        { .method = SOC_COUNTING, .believed_pct = 36 },
};

TEST_ROWS(full_reads_100_whatever_the_charge_efficiency_and_survives_a_power_cut, COUNT_OF(charges)) {
        begin("lfp", 40, charges[_i].believed_pct);
        life.pack.settings.soc.method = life.settings.soc.method = charges[_i].method;
        life.efficiency = 0.96;
        charge_to(3.5);
        run(0, 0.2);
        ck_assert_double_eq(shown_pct(), 100);
        pack_remember(&life.pack, &life.memory);
        pack_init(&life.pack, &life.settings, &life.memory, 0, life.now_us);
        run(0, 6);
        ck_assert_double_eq(shown_pct(), 100);
        run(-20, 0.5);
        assert_near(shown_pct(), 90, 2);
}

TEST(a_finished_charge_overrules_a_filter_that_is_sure_and_wrong) {
        begin("lfp", 97, 75);
        step(0);
        for (unsigned i = 0; i < CELLS; i++)
                cell_filter_set(&life.pack.soc.cell[i].filter, STATE_SOC, 75, 0.1);
        charge_to(3.5);
        run(0, 0.2);
        ck_assert_double_eq(shown_pct(), 100);
}

TEST(empty_reads_0) {
        begin("lfp", 20, 23);
        do
                step(-10);
        while (life.lowest_v > 2.45);
        run(0, 0.1);
        ck_assert_double_eq(shown_pct(), 0);
}

static const struct {
        const char *chemistry;
        double full_v, mean_v;
} cycled[] = {
        { .chemistry = "nca", .full_v = 4.15, .mean_v = 3.7 },
        { .chemistry = "lfp", .full_v = 3.5, .mean_v = 3.3 },
};

TEST_ROWS(a_cell_that_lost_15_percent_is_identified_in_ten_cycles, COUNT_OF(cycled)) {
        begin(cycled[_i].chemistry, 60, 60);
        life.cell[2].capacity_ah = 85;
        life.offset_a = 0.1;
        run(0, 1);
        ck_assert_double_nan(health_pack_pct(&life.pack.soc.health, CELLS, 100));
        for (unsigned cycle = 0; cycle < 10; cycle++) {
                charge_to(cycled[_i].full_v);
                run(0, 0.5);
                while (life.cell[2].soc_pct > 6)
                        step(-30);
                run(0, 0.5);
        }
        pack_remember(&life.pack, &life.memory);
        pack_init(&life.pack, &life.settings, &life.memory, 0, life.now_us);
        assert_near(health_capacity_ah(&life.pack.soc.health, 2), 85, 3);
        assert_near(health_pack_pct(&life.pack.soc.health, CELLS, 100), 85, 3);
        assert_near(soc_cell_capacity_ah(&life.pack.soc, 0), 100, 5);
        assert_near(life.pack.soc.health.throughput.charge_ah, 1550, 100);
        assert_near(life.pack.soc.health.throughput.energy_wh / life.pack.soc.health.throughput.charge_ah /
                            CELLS,
                    cycled[_i].mean_v, 0.1);
}

static const struct {
        double leak_a, bleed_a;
        bool named;
} losses[] = {
        { .leak_a = 0.02, .named = true },
        { .bleed_a = 0.02, .named = false },
};

TEST_ROWS(a_leaking_cell_is_named_but_a_bled_one_is_not, COUNT_OF(losses)) {
        begin("nca", 80, 80);
        life.bleed_a = losses[_i].bleed_a;
        life.cell[1].leak_a = losses[_i].leak_a;
        run(0, 32 * 24);
        ck_assert_int_eq(!!(life.pack.protection.warnings & FAULT_BIT(FAULT_CELL_SELF_DISCHARGE)),
                         losses[_i].named);
        if (losses[_i].named)
                ck_assert_uint_eq(life.pack.soc.health.leaky.number, 2);
        assert_near(soc_cell_pct(&life.pack.soc, 1), life.cell[1].soc_pct, 3);
}

TEST(balancing_currents_are_counted) {
        begin("lfp", 55, 55);
        life.bleed_a = 2;
        run(0, 1);
        assert_near(soc_cell_pct(&life.pack.soc, 0) - soc_cell_pct(&life.pack.soc, 1), 2, 0.1);
}

static const struct {
        double true_pct, current_a;
        double unseen_pct; /* admitted during the search */
} blind_starts[] = {
        { .true_pct = 75, .current_a = -20 },
        { .true_pct = 25, .current_a = 20 },
        { .true_pct = 75, .current_a = -20, .unseen_pct = 5 },
};

TEST_ROWS(a_blind_start_under_load_finds_each_cell, COUNT_OF(blind_starts)) {
        begin("nca", blind_starts[_i].true_pct, NAN);
        life.cell[3].soc_pct += 10;
        run(blind_starts[_i].current_a, 0.1);
        if (blind_starts[_i].unseen_pct > 0)
                soc_inflate_variance(&life.pack.soc, blind_starts[_i].unseen_pct);
        run(blind_starts[_i].current_a, 2);
        run(0, 1);
        for (unsigned i = 0; i < CELLS; i++) {
                double error_pct = fabs(soc_cell_pct(&life.pack.soc, i) - life.cell[i].soc_pct);

                ck_assert_double_lt(error_pct, fmin(5, 3 * soc_cell_sigma_pct(&life.pack.soc, i)));
        }
}

TEST(a_start_in_a_pause_does_not_take_the_voltage_for_a_rested_one) {
        begin("lfp", 85, NAN);
        for (unsigned i = 0; i < CELLS; i++)
                life.cell[i].lag_v = -0.15;
        step(0);
        ck_assert_double_lt(shown_pct(), 15);
        run(0, 0.5);
        run(-20, 0.2);
        assert_near(shown_pct(), life.cell[0].soc_pct, fmin(25, 3 * soc_pack_sigma_pct(&life.pack.soc)));
}

TEST(a_first_start_on_the_plateau_settles_within_a_few_partial_cycles) {
        begin("lfp", 60, NAN);
        life.offset_a = 0.2;
        for (unsigned day = 0; day < 3; day++) {
                run(0, 10);
                run(-5, 7);
                run(5, 7);
        }
        ck_assert(!life.pack.soc.bank.running);
        assert_near(shown_pct(), life.cell[0].soc_pct, 8);
        ck_assert_double_lt(life.worst_sigmas, 3);
}

static const struct {
        double true_pct;
} rested_starts[] = {
        { .true_pct = 80 },
        { .true_pct = 30 },
};

TEST_ROWS(a_start_after_a_rest_keeps_to_the_curve, COUNT_OF(rested_starts)) {
        begin("nca", rested_starts[_i].true_pct, NAN);
        run(0, 0.1);
        run(-20, 0.5);
        ck_assert_double_lt(life.worst_pct, 4);
}

static const struct {
        double forced_v;
} absurdities[] = {
        { .forced_v = 0.6 },
        { .forced_v = 5.9 },
        { .forced_v = 4.3 },
        { .forced_v = NAN },
};

TEST_ROWS(absurd_voltages_are_survived, COUNT_OF(absurdities)) {
        begin("nca", 50, 50);
        step(0);
        for (unsigned i = 0; i < CELLS; i++)
                life.cell[i].forced_v = absurdities[_i].forced_v;
        run(0, 0.5);
        for (unsigned i = 0; i < CELLS; i++)
                life.cell[i].forced_v = 0;
        run(0, 1);
        run(-20, 1);
        assert_near(shown_pct(), 30, 6);
}

TEST(the_time_left_follows_the_current) {
        begin("lfp", 60, 60);
        run(-20, 0.5);
        assert_near(soc_time_to_empty_s(&life.pack.soc), 2.5 * HOUR_S, 400);
        ck_assert_double_nan(soc_time_to_full_s(&life.pack.soc));
        run(50, 0.2);
        assert_near(soc_time_to_full_s(&life.pack.soc), 0.8 * HOUR_S, 200);
        ck_assert_double_nan(soc_time_to_empty_s(&life.pack.soc));
}

static bool is_warned_of(enum fault fault) {
        return life.pack.protection.warnings & FAULT_BIT(fault);
}

static void restart(void) {
        pack_remember(&life.pack, &life.memory);
        pack_init(&life.pack, &life.settings, &life.memory, 0, life.now_us);
}

/* Cell 3 had worn down to 55 Ah, and a new one has just taken its place in a full pack. */
static void replace_a_worn_cell(const char *chemistry) {
        begin(chemistry, 99, 99);
        life.memory.rated_ah = 100;
        life.memory.wear[2] = (struct cell_wear){ .capacity_ah = 55, .capacity_sigma_ah = 0.5F };
        pack_init(&life.pack, &life.settings, &life.memory, 0, 0);
        run(0, 0.1);
}

TEST_ROWS(a_replaced_cell_raises_no_false_battery_low_and_is_soon_learned, COUNT_OF(cycled)) {
        replace_a_worn_cell(cycled[_i].chemistry);
        while (life.cell[2].soc_pct > 32) {
                step(-30);
                ck_assert(!is_warned_of(FAULT_BATTERY_LOW));
        }
        while (!is_warned_of(FAULT_BATTERY_LOW)) {
                step(-30);
                ck_assert_double_gt(life.cell[2].soc_pct, 2);
        }
        while (life.cell[2].soc_pct > 2)
                step(-30);
        charge_to(cycled[_i].full_v);
        run(-30, 3);
        charge_to(cycled[_i].full_v);
        assert_near(soc_cell_capacity_ah(&life.pack.soc, 2), 100, 13);
}

TEST_ROWS(a_replaced_cell_is_right_at_once_when_it_is_reset, COUNT_OF(cycled)) {
        replace_a_worn_cell(cycled[_i].chemistry);
        run(-30, 1.5);
        ck_assert_double_lt(shown_pct(), life.cell[0].soc_pct - 5);
        soc_reset_cell(&life.pack.soc, 2);
        step(-30);
        ck_assert_double_nan(health_capacity_ah(&life.pack.soc.health, 2));
        life.worst_pct = 0;
        run(-30, 1);
        ck_assert_double_lt(life.worst_pct, 3);
}

TEST(the_owner_can_set_the_soc_and_the_cells_keep_their_differences) {
        begin("lfp", 85, 45);
        life.memory.cell_soc_pct[1] = 48;
        pack_init(&life.pack, &life.settings, &life.memory, 0, 0);
        ck_assert(!soc_set_pct(&life.pack.soc, 85));
        soc_trust_restored(&life.pack.soc);
        step(0);
        ck_assert(soc_set_pct(&life.pack.soc, 85));
        assert_near(shown_pct(), 85, 1e-6);
        assert_near(soc_cell_pct(&life.pack.soc, 1) - soc_cell_pct(&life.pack.soc, 0), 3, 0.2);
        run(-20, 1);
        restart();
        step(0);
        assert_near(shown_pct(), 65, 1.5);
}

static const struct {
        unsigned cells;
        double capacity_ah;
        enum wear_change change;
} new_settings[] = {
        { .cells = CELLS, .capacity_ah = 90, .change = WEAR_KEPT },
        { .cells = CELLS, .capacity_ah = 10, .change = WEAR_SET_ASIDE },
        { .cells = CELLS - 1, .capacity_ah = 100, .change = WEAR_SET_ASIDE },
};

TEST_ROWS(a_changed_pack_setting_destroys_nothing_that_was_learned, COUNT_OF(new_settings)) {
        bool is_kept = new_settings[_i].change == WEAR_KEPT;

        replace_a_worn_cell("lfp");
        life.settings.cells = new_settings[_i].cells;
        life.settings.capacity_ah = new_settings[_i].capacity_ah;
        restart();
        ck_assert_int_eq(life.pack.wear_change, new_settings[_i].change);
        ck_assert_int_eq(health_capacity_ah(&life.pack.soc.health, 2) == 55, is_kept);

        life.settings.cells = CELLS;
        life.settings.capacity_ah = 100;
        restart();
        /* Once more, before any scan. */
        restart();
        ck_assert_double_eq(health_capacity_ah(&life.pack.soc.health, 2), 55);
}

TEST(an_imagined_offset_does_not_outlive_full_charges) {
        begin("lfp", 99, 99);
        for (unsigned i = 0; i < CELLS; i++)
                life.memory.cell[i] = (struct cell_memory){ .sigma_pct = 1,
                                                            .offset_pct_h = -1.2F,
                                                            .offset_sigma_pct_h = 0.03F };
        pack_init(&life.pack, &life.settings, &life.memory, 0, 0);
        for (unsigned day = 0; day < 3; day++) {
                life.worst_pct = 0;
                run(-3, 14);
                run(0, 8);
                charge_to(3.5);
        }
        assert_near(cell_filter_offset_pct_h(&life.pack.soc.cell[0].filter), 0, 0.15);
        ck_assert_double_lt(life.worst_pct, 4);
}

TEST(a_pack_of_another_chemistry_is_warned_of) {
        begin("nca", 99, 99);
        curve_change_apply((struct curve_change){ .bulge_v = 0.2 }, life.settings.cell_model.ocv_v);
        run(-20, 3);
        run(0, 1);
        ck_assert(is_warned_of(FAULT_CELL_MODEL_MISMATCH));
        ck_assert_double_lt(life.worst_pct, 4);
}
