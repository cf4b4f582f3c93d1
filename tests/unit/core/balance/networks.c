/* The control, the estimator and the emulator together, on each kind of network. */
#include "config/capacitor_list.h"
#include "config/edit.h"

#define FULL EXAMPLE("active-full-bridge")

static struct rig *four_cell_rig(const char *settings) {
        CLEANUP(freep) char *text = NULL;
        struct rig *rig = load_rig(FULL);

        ck_assert_int_ge(asprintf(&text, "%s bridge = ", settings), 0);
        ck_assert_msg(load(edited(FULL, "bridge = ", text), NULL) == 0, "%s", diagnostics.text);
        rig->config = config;
        rig->config.pack.balancing.enabled = false;
        rig->config.pack.active.max_frequency_hz = 8000;
        return rig;
}

static void set_socs(struct rig *rig, const double soc_pct[4]) {
        for (unsigned i = 0; i < 4; i++)
                rig->scenario.cells[i].soc_pct = soc_pct[i];
}

static double gained_pct(const struct rig *rig, unsigned index) {
        return rig->plant->cell[index].soc_pct - rig->scenario.cells[index].soc_pct;
}

static void assert_charge_is_counted(const struct rig *rig, double tolerance_pct) {
        for (unsigned i = 0; i < rig->plant->cells; i++)
                assert_near(100 * rig->pack->balancers.balanced_ah[i] / rig->config.pack.capacity_ah,
                            gained_pct(rig, i), tolerance_pct);
}

/* The shares come from closed forms: a single tier's modes are cosines, and a double tier's are 2, 4 and 4 C.
 */
static const struct {
        const char *settings;
        double far_share; /* of cell 1's current, which reaches cell 4 */
} networks[] = {
        { "network = \"star\";", 1.0 / 3 },
        { "network = \"single-tier\";", -0.020 },
        { "network = \"double-tier\";", 0.214 },
        { "network = \"delta\";", 1.0 / 3 },
        { "network = \"list\"; capacitors = \"1-4 4-3 3-2\";", 0.834 },
};

TEST_EACH(the_charge_follows_the_network_and_is_counted, networks) {
        struct rig *rig = four_cell_rig(row->settings);
        const struct plant_cell *cell;

        set_socs(rig, (double[]){ 90, 60, 60, 60 });
        cell = start_rig(rig)->plant->cell;
        assert_near((cell[3].transfer_a + 0.018) / -(cell[0].transfer_a + 0.018), row->far_share, 0.01);
        rig_run(rig, 900);
        ck_assert_double_lt(gained_pct(rig, 0), -8);
        assert_charge_is_counted(rig, 0.2);
        ck_assert_uint_eq(rig->ever_raised, 0);
        ck_assert_uint_eq(rig->raised[FAULT_BALANCER_INEFFECTIVE], 0);
}

TEST_EACH(a_dead_network_is_noticed, networks) {
        struct rig *rig = four_cell_rig(row->settings);

        set_socs(rig, (double[]){ 90, 60, 60, 60 });
        rig_inject(rig, "balancer-open");
        rig_run(start_rig(rig), 900);
        ck_assert(rig->pack->protection.warnings & FAULT_BIT(FAULT_BALANCER_INEFFECTIVE));
}

TEST(a_dead_network_is_noticed_between_cells_that_are_nearly_level) {
        struct rig *rig = four_cell_rig("network = \"delta\";");

        set_socs(rig, (double[]){ 72, 70, 70, 70 });
        rig_inject(rig, "balancer-open");
        rig_run(start_rig(rig), 900);
        ck_assert_uint_gt(rig->raised[FAULT_BALANCER_INEFFECTIVE], 0);
}

static double highest_rms_a(const struct rig *rig, double frequency_hz) {
        return capacitor_currents(&rig->config.pack.active.network, frequency_hz, rig->scanner.latest.cell_v,
                                  4, NULL, NULL)
                .highest_rms_a;
}

TEST_EACH(the_clock_is_the_fastest_within_the_current_limit, networks) {
        struct rig *rig = four_cell_rig(row->settings);

        set_socs(rig, (double[]){ 90, 60, 60, 60 });
        rig->config.pack.active.max_frequency_hz = 64000;
        rig->config.pack.active.max_current_a = 0.55;

        double frequency_hz = start_rig(rig)->pack->balancers.active.frequency_hz;
        ck_assert_double_ge(frequency_hz, BALANCER_LOWEST_HZ);
        ck_assert_double_le(highest_rms_a(rig, frequency_hz), 0.55);
        ck_assert_double_gt(highest_rms_a(rig, (frequency_hz + 1) / 0.9), 0.55);
}

TEST(a_cell_that_its_neighbour_pushes_away_from_the_mean_is_counted) {
        struct rig *rig = four_cell_rig("network = \"single-tier\";");

        set_socs(rig, (double[]){ 95, 74, 65, 50 });
        rig->config.pack.active.max_frequency_hz = 4000;
        rig_run(start_rig(rig), 120);
        ck_assert_double_gt(rig->plant->cell[1].emf_v, extremes_of(rig->scanner.latest.cell_v, 4).sum / 4);
        ck_assert_double_gt(gained_pct(rig, 1), 0.1);
        assert_charge_is_counted(rig, 0.05);
}

#define LONG_CELLS 16

/* A slow single tier whose lower half is the fuller. Only the two cells in the middle move at first.
 * This steps the control alone for twelve hours, and returns the minute of its first warning, or 0. */
static unsigned run_long_tier(bool is_dead, double soc_pct[LONG_CELLS]) {
        static struct measurement readings;
        struct active_settings *settings = &config.pack.active;
        struct balancing_context context = { .measurement = &readings,
                                             .model = cell_model_named("nca"),
                                             .capacity_ah = 0.5,
                                             .rest_current_a = 0.01,
                                             .elapsed_s = 60 };
        struct active_balancing active = { 0 };
        struct network_problem problem;

        ck_assert_int_eq(load(SOURCE_DIR "/" FULL, NULL), 0);
        settings->present = true;
        settings->bias_a = 0.001;
        settings->max_frequency_hz = 2000;
        settings->network.kind = NETWORK_SINGLE_TIER;
        ck_assert_int_eq(network_prepare(&settings->network, NULL, 1, LONG_CELLS, &problem), 0);
        readings = (struct measurement){
                .cells = LONG_CELLS, .sensors = 1, .temperature_c = { 25 }, .balancing_s = 60
        };
        for (unsigned i = 0; i < LONG_CELLS; i++)
                soc_pct[i] = i < LONG_CELLS / 2 ? 85 : 55;
        for (unsigned minute = 0; minute < 12 * 60; minute++) {
                double mean_a[LONG_CELLS] = { 0 };

                for (unsigned i = 0; i < LONG_CELLS; i++)
                        readings.cell_v[i] = cell_model_ocv_v(context.model, soc_pct[i]);
                active_count(&active, settings, &context, mean_a);
                if (active.ineffective)
                        return minute;
                active_choose(&active, settings, &context, true);
                ck_assert_double_eq(active.frequency_hz, 2000);
                for (unsigned i = 0; !is_dead && i < LONG_CELLS; i++)
                        soc_pct[i] += 100 * mean_a[i] / 60 / context.capacity_ah;
        }
        return 0;
}

TEST(a_long_tier_runs_without_a_warning_while_its_ends_wait) {
        double soc_pct[LONG_CELLS];

        ck_assert_uint_eq(run_long_tier(false, soc_pct), 0);
        ck_assert_double_lt(soc_pct[0] - soc_pct[LONG_CELLS - 1], 29);
        ck_assert_double_gt(soc_pct[0] - soc_pct[LONG_CELLS - 1], 15);
}

TEST(a_long_tier_that_is_dead_is_noticed_within_three_hours) {
        double soc_pct[LONG_CELLS];
        unsigned minute = run_long_tier(true, soc_pct);

        ck_assert_uint_gt(minute, 0);
        ck_assert_uint_le(minute, 180);
}
