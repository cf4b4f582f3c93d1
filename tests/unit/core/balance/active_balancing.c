#include <sys/stat.h>
#include <unistd.h>

#include "base/text_file.h"
#include "io/kernel.h"
#include "unit.h"

#define HALF EXAMPLE("active-half-bridge")
#define FULL EXAMPLE("active-full-bridge")

/* From an ngspice transient run of the circuit. Cells 3 and 4 mirror 2 and 1. */
static const struct {
        unsigned bridge;
        double frequency_hz, average_a[2], rms_a[2];
} circuit_runs[] = {
        { BRIDGE_HALF, 4000, { -0.5495, -0.3297 }, { 1.015, 1.915 } },
        { BRIDGE_HALF, 32000, { -0.9258, -0.5555 }, { 1.318, 2.486 } },
        { BRIDGE_FULL, 4000, { -1.099, -0.6594 }, { 1.436, 0.861 } },
        { BRIDGE_FULL, 32000, { -1.852, -1.111 }, { 1.863, 1.118 } },
};
static const double circuit_v[] = { 4.3, 4.0, 3.1, 2.8 };

TEST_ROWS(model_and_emulator_each_match_the_circuit_simulation, COUNT_OF(circuit_runs)) {
        static struct plant plant = { .cells = 4 };
        struct balancer_emulator chip = { .plant = &plant,
                                          .circuit = { .first_cell = 1,
                                                       .network = { .bridge = circuit_runs[_i].bridge,
                                                                    .resistance_ohm = 0.2,
                                                                    .capacitance_uf = 200 } },
                                          .enabled = true };
        double average_a[4], rms_a[4];

        for (unsigned i = 0; i < 4; i++)
                plant.cell[i].emf_v = circuit_v[i];
        balancer_emulator_set_clock(&chip, false, (uint32_t) (1e9 / circuit_runs[_i].frequency_hz));
        capacitor_currents(&chip.circuit.network, circuit_runs[_i].frequency_hz, circuit_v, 4, average_a,
                           rms_a);
        for (unsigned i = 0; i < 4; i++) {
                double expected_a =
                        i < 2 ? circuit_runs[_i].average_a[i] : -circuit_runs[_i].average_a[3 - i];

                assert_near(average_a[i] / expected_a, 1, 0.005);
                assert_near(rms_a[i] / circuit_runs[_i].rms_a[i < 2 ? i : 3 - i], 1, 0.005);
                assert_near((plant.cell[i].transfer_a + 0.018) / expected_a, 1, 0.005);
        }
}

#define MAX_STEPPED 12

/* The half bridge, step by step: each capacitor joins one node of the stack, or the next, to a floating
 * point. */
static void step_circuit(const double *cell_v, unsigned cells, double frequency_hz, double *average_a,
                         double *rms_a) {
        const unsigned steps = 4000, periods = 40;
        double node_v[MAX_STEPPED + 1] = { 0 }, capacitor_v[MAX_STEPPED] = { 0 },
                                    step_s = 1 / frequency_hz / steps;

        for (unsigned i = 0; i < cells; i++)
                node_v[i + 1] = node_v[i] + cell_v[i];
        for (unsigned step = 0; step < steps * periods; step++) {
                unsigned upper = step % steps >= steps / 2;
                double star_v = 0, drawn_a[MAX_STEPPED + 1] = { 0 }, through_a = 0;

                for (unsigned i = 0; i < cells; i++)
                        star_v += (node_v[i + upper] - capacitor_v[i]) / cells;
                for (unsigned i = 0; i < cells; i++) {
                        drawn_a[i + upper] = (node_v[i + upper] - capacitor_v[i] - star_v) / 0.2;
                        capacitor_v[i] += drawn_a[i + upper] * step_s / 200e-6;
                }
                for (unsigned i = 0; step >= steps * (periods - 1) && i < cells; i++) {
                        through_a += drawn_a[i];
                        average_a[i] += through_a / steps;
                        rms_a[i] = hypot(rms_a[i], through_a / sqrt(steps));
                }
        }
}

TEST_OVER(the_model_holds_for_any_number_of_cells, MAX_STEPPED - 1, unsigned cells, 2 + (unsigned) _i) {
        double cell_v[MAX_STEPPED], average_a[MAX_STEPPED], rms_a[MAX_STEPPED],
                stepped_average_a[MAX_STEPPED] = { 0 }, stepped_rms_a[MAX_STEPPED] = { 0 };

        for (unsigned i = 0; i < cells; i++)
                cell_v[i] = 3.1 + 0.083 * (i * i % 13);
        step_circuit(cell_v, cells, 16000, stepped_average_a, stepped_rms_a);
        capacitor_currents(&(struct capacitor_network){ .bridge = BRIDGE_HALF,
                                                        .resistance_ohm = 0.2,
                                                        .capacitance_uf = 200 },
                           16000, cell_v, cells, average_a, rms_a);
        for (unsigned i = 0; i < cells; i++) {
                assert_near(average_a[i], stepped_average_a[i], 0.005 * fabs(average_a[i]) + 1e-6);
                assert_near(rms_a[i], stepped_rms_a[i], 0.005 * rms_a[i] + 1e-6);
        }
}

TEST_ROWS(the_model_gives_the_papers_measured_currents, 3) {
        static const struct {
                unsigned bridge;
                double frequency_hz, high_v, measured_a;
        } runs[] = { { BRIDGE_HALF, 8000, 4.2, 0.5 },
                     { BRIDGE_HALF, 250000, 4.2, 1.25 },
                     { BRIDGE_FULL, 32000, 4.3, 2.5 } };
        double average_a[4];

        capacitor_currents(
                &(struct capacitor_network){
                        .bridge = runs[_i].bridge, .resistance_ohm = 0.135, .capacitance_uf = 95 },
                runs[_i].frequency_hz, (double[]){ runs[_i].high_v, 3.3, 3.3, 3.3 }, 4, average_a, NULL);
        assert_near(-average_a[0] / runs[_i].measured_a, 1, 0.05);
}

static struct rig *unbalanced_rig(const char *board) {
        struct rig *rig = load_rig(board);

        rig_set_soc(rig, 60);
        rig->scenario.cells[1].soc_pct = 90;
        return rig;
}

TEST(it_runs_as_fast_as_the_current_and_dissipation_limits_allow) {
        struct rig *rig = unbalanced_rig(HALF);
        struct active_settings *settings = &rig->pack->settings.active;

        start_rig(rig);
        assert_near(rig->pack->balancers.active.frequency_hz, 250000, 1e-9);
        settings->max_dissipation_w = 0.05;
        rig_scan(rig);

        struct capacitor_flow flow =
                capacitor_currents(&settings->network, rig->pack->balancers.active.frequency_hz,
                                   rig->scanner.latest.cell_v, 4, NULL, NULL);
        assert_near(flow.given_w - flow.received_w, 0.047, 0.003);
        settings->max_current_a = 0.25;
        rig_scan(rig);
        assert_near(capacitor_currents(&settings->network, rig->pack->balancers.active.frequency_hz,
                                       rig->scanner.latest.cell_v, 4, NULL, NULL)
                            .highest_rms_a,
                    0.24, 0.01);
        settings->max_current_a = 0.01;
        rig_scan(rig);
        ck_assert(!rig->plant->balancer_running);
}

static void assert_stays_off(struct rig *rig) {
        start_rig(rig);
        rig_run(rig, 5);
        ck_assert(!rig->plant->balancer_running && rig->simulator->balancer.period_ns[0] == 0);
}

TEST(it_stays_off_under_load) {
        struct rig *rig = unbalanced_rig(HALF);

        rig_set_current(rig, -0.2);
        assert_stays_off(rig);
}

TEST(it_stays_off_for_a_gap_that_would_not_pay) {
        struct rig *rig = unbalanced_rig(HALF);

        rig->scenario.cells[1].soc_pct = 60.5;
        assert_stays_off(rig);
}

TEST(it_stays_off_above_its_voltage_limit) {
        struct rig *rig = unbalanced_rig(HALF);

        rig->config.pack.active.max_cell_v = 4.0;
        assert_stays_off(rig);
}

TEST(it_stays_off_above_its_temperature_limit) {
        struct rig *rig = unbalanced_rig(HALF);

        rig->config.pack.active.max_temperature_c = 20;
        assert_stays_off(rig);
}

TEST(it_stays_off_when_disabled) {
        struct rig *rig = unbalanced_rig(HALF);

        rig->config.pack.active.enabled = false;
        assert_stays_off(rig);
}

TEST(it_stays_off_with_a_hot_sensor) {
        struct rig *rig = unbalanced_rig(HALF);

        rig_force_sensor(rig, 1, 47);
        assert_stays_off(rig);
}

static const struct {
        double soc_pct, leader_soc_pct;
        bool runs;
} lifepo4_gaps[] = {
        { .soc_pct = 2, .leader_soc_pct = 8, .runs = false },
        { .soc_pct = 30, .leader_soc_pct = 90, .runs = false },
        { .soc_pct = 95, .leader_soc_pct = 99.7, .runs = true },
};

TEST_EACH(on_lifepo4_it_runs_only_at_the_top, lifepo4_gaps) {
        struct rig *rig = load_rig(DEMO_BOARD);

        rig->config.board.balancer.pwm.present = true;
        rig->config.pack.active.max_frequency_hz = 250000;
        rig->config.pack.active.max_current_a = rig->config.pack.active.max_dissipation_w = 2;
        rig->config.pack.active.first_cell = 3;
        rig->config.pack.active.cells = 6;
        rig_set_soc(rig, row->soc_pct);
        rig->scenario.cells[4].soc_pct = row->leader_soc_pct;
        start_rig(rig);
        ck_assert_int_eq(rig->plant->balancer_running, row->runs);
        ck_assert_uint_eq(rig_bleeding_count(rig), 0);
        ck_assert(rig->plant->cell[1].transfer_a == 0 && rig->plant->cell[8].transfer_a == 0 &&
                  (!row->runs || rig->plant->cell[7].transfer_a > 0));
}

static const struct {
        const char *board;
        bool enable_line;
} bridges[] = {
        { HALF, .enable_line = false },
        { FULL, .enable_line = true },
};

TEST_EACH(readings_are_true_and_the_moved_charge_is_counted, bridges) {
        struct rig *rig = unbalanced_rig(row->board);

        rig->scenario.board.tap_mohm = 100;
        rig->config.board.balancer.enable_gpio.present = row->enable_line;
        start_rig(rig);
        rig_run(rig, 200);
        ck_assert_double_gt(fabs(plant_sensed_v(rig->plant, 1) - rig->plant->cell[1].voltage_v), 0.02);
        for (unsigned i = 0; i < 4; i++) {
                assert_near(rig->scanner.latest.cell_v[i], rig->plant->cell[i].voltage_v, 0.001);
                assert_near(rig->pack->balancers.balanced_ah[i] / 0.005,
                            rig->plant->cell[i].soc_pct - rig->scenario.cells[i].soc_pct, 0.1);
        }
        ck_assert_uint_eq(rig->ever_raised, 0);
        ck_assert_uint_eq(rig->pack->protection.warnings, FAULT_BIT(FAULT_CELL_IMBALANCE));
}

static struct rig *clocked_rig(void) {
        struct rig *rig = unbalanced_rig(FULL);

        rig->config.board.balancer.inverted_pwm = (struct pwm_settings){ .present = true, .channel = 1 };
        start_rig(rig);
        ck_assert(rig->plant->balancer_running && rig->simulator->balancer.period_ns[1] > 0);
        return rig;
}

static void assert_clock_stopped(const struct rig *rig) {
        ck_assert_uint_eq(rig->simulator->balancer.period_ns[0] + rig->simulator->balancer.period_ns[1], 0);
}

TEST(the_clock_stops_on_a_fault) {
        struct rig *rig = clocked_rig();

        rig_inject(rig, "thermistor-open:1");
        rig_scan(rig);
        assert_clock_stopped(rig);
}

TEST(the_clock_stops_on_a_trip_between_scans) {
        struct rig *rig = clocked_rig();

        rig_inject(rig, "short-circuit");
        scanner_wait(&rig->scanner);
        assert_clock_stopped(rig);
}

TEST(the_clock_stops_with_the_daemon) {
        struct rig *rig = clocked_rig();

        rig_stop(rig);
        assert_clock_stopped(rig);
}

TEST(the_clock_stops_at_the_start_after_a_crash) {
        struct rig *rig = clocked_rig();

        rig_kill(rig);
        ck_assert(rig->plant->balancer_running);
        rig_start(rig, 0);
        assert_clock_stopped(rig);
}

static const struct {
        const char *defect;
        enum fault warning;
} balancer_defects[] = {
        { "pwm-dead", FAULT_BALANCER_LOST },
        { "balancer-open", FAULT_BALANCER_INEFFECTIVE },
};

TEST_EACH(a_balancer_that_does_nothing_is_a_warning_and_the_bleeders_take_over, balancer_defects) {
        struct rig *rig = unbalanced_rig(FULL);

        rig_inject(rig, row->defect);
        start_rig(rig);
        rig_run(rig, 600);
        ck_assert(rig->pack->protection.warnings & FAULT_BIT(row->warning));
        ck_assert(rig->plant->cell[1].bleeding && rig_open_paths(rig) == 0);
        rig_repair(rig, row->defect);
        rig_run(rig, 900);
        ck_assert_uint_eq(rig->pack->protection.warnings, 0);
}

TEST(a_network_with_no_model_runs_at_its_fixed_frequency_down_to_its_threshold) {
        struct rig *rig = unbalanced_rig(HALF);

        rig->config.pack.active.network.kind = NETWORK_OTHER;
        rig->config.pack.active.max_frequency_hz = 50000;
        start_rig(rig);
        ck_assert_uint_eq(rig->simulator->balancer.period_ns[0], 20000);
        rig_run(rig, 3 * 3600);
        ck_assert(!rig->plant->balancer_running);
        assert_near(rig->plant->cell[1].voltage_v - rig->plant->cell[0].voltage_v, 0.02, 0.004);
}

static void assert_attribute(const char *name, const char *expected) {
        struct diagnostics diagnostics = { 0 };
        CLEANUP(freep) char *text = text_file_read(scratch_path(name), 64, &diagnostics);

        ck_assert_str_eq(text, expected);
}

static const char *const channel_directories[] = { "pwm1", "pwm-4:1" };

TEST_EACH(the_pwm_back_end_takes_over_a_running_channel, channel_directories) {
        const char *channel = *row, *attributes[][2] = {
                { "period", "1000" }, { "duty_cycle", "500" }, { "enable", "1" }, { "polarity", "normal" }
        };
        struct pwm_settings settings = { .present = true, .channel = 1 };
        struct pwm *pwm;
        char name[32];

        snprintf(settings.device, sizeof(settings.device), "%s", scratch_path(""));
        ck_assert_int_eq(pwmdev_open(NULL, &settings, true, &pwm), 0);
        scratch_file("export", "");
        ck_assert_int_lt(pwm->ops->set(pwm, 0), 0);
        assert_attribute("export", "1\n");

        ck_assert_int_eq(mkdir(scratch_path(channel), 0700), 0);
        ck_assert_int_eq(symlink(channel, scratch_path("it")), 0);
        for (size_t i = 0; i < COUNT_OF(attributes); i++) {
                snprintf(name, sizeof(name), "it/%s", attributes[i][0]);
                scratch_file(name, attributes[i][1]);
        }
        ck_assert_int_eq(pwm->ops->set(pwm, 0), 0);
        assert_attribute("it/duty_cycle", "0\n");
        assert_attribute("it/enable", "0\n");
        ck_assert_int_eq(pwm->ops->set(pwm, 31250), 0);
        assert_attribute("it/duty_cycle", "15625\n");
        assert_attribute("it/polarity", "inversed\n");
        assert_attribute("it/enable", "1\n");
        pwm->ops->close(pwm);
}
