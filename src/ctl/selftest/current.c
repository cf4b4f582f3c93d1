/* Lets a load and then a charger run, to see the current's sign and size, and that each switch stops it. */
#include <math.h>

#include "ctl/selftest/selftest.h"

#define SCANS 4
#define WANTED_CRATE 0.1
#define NOISE_MARGIN 6
#define FLOW_PATIENCE_US (10 * US_PER_S)
/* For a switch to open, and for a protector's mean of the current to follow. */
#define STEP_US US_PER_S
#define MIN_SAG_V_PER_CELL 0.0002
#define MAX_EXCESS 1.5
#define GAIN_WARNING 0.03
#define GAIN_FAILURE 0.15

static const char *const sources[PATH_COUNT] = { "charger", "load" };
static const char *const subjects[PATH_COUNT] = { "charge current", "discharge current" };

struct trial {
        enum path path;
        double wanted_a;    /* of the owner */
        double threshold_a; /* above it a current flows */
        struct average idle, flowing;
};

static double leak_a(const struct selftest *test, enum path path) {
        return test->config->pack.protection
                .faults[path == PATH_CHARGE ? FAULT_CHARGE_SWITCH_STUCK : FAULT_DISCHARGE_SWITCH_STUCK]
                .trip;
}

static void simulate_source(struct simulator *simulator, double current_a, char answer[ANSWER_MAX]) {
        simulator_apply(simulator, &(struct sim_action){ .kind = SIM_SET_LOAD, .value = current_a });
        snprintf(answer, ANSWER_MAX, "y");
}

static void simulate_ammeter(struct simulator *simulator, double unused, char answer[ANSWER_MAX]) {
        snprintf(answer, ANSWER_MAX, "%.4g", fabs(simulator->plant.current_a));
}

static bool flows(const struct selftest *test, const struct trial *trial) {
        return fabs(test->scan.current_a - trial->idle.current_a.mean) > trial->threshold_a;
}

static bool await_flow(struct selftest *test, const struct trial *trial) {
        int64_t until_us = io_now_us(test->io) + FLOW_PATIENCE_US;

        while (selftest_scan(test) && io_now_us(test->io) < until_us)
                if (flows(test, trial))
                        return true;
        return false;
}

/* Cells sag under a load and rise under a charger, whatever the sensor says. 0 if they have not clearly
 * moved. */
static double clear_rise_v(const struct selftest *test, const struct trial *trial) {
        double rise_v = trial->flowing.sum_v.mean - trial->idle.sum_v.mean;
        double noise_v = hypot(trial->flowing.sum_v.deviation, trial->idle.sum_v.deviation) / sqrt(SCANS);
        double min_v = fmax(NOISE_MARGIN * noise_v, MIN_SAG_V_PER_CELL * test->config->pack.cells);

        return fabs(rise_v) > min_v ? rise_v : 0;
}

static void report_no_flow(struct selftest *test, const struct trial *trial, enum reply reply) {
        const char *subject = subjects[trial->path], *source = sources[trial->path];
        double rise_v = clear_rise_v(test, trial);

        if (reply == REPLY_UNATTENDED)
                probe_note(test->probe, FINDING_SKIPPED, subject, "no %s was on", source);
        else if (path_current_a(trial->path, rise_v) > 0)
                probe_note(test->probe, FINDING_FAILED, subject,
                           "the pack moves by %+.0f mV, but no current is read: the %s is wired past the "
                           "shunt or sensor, or the "
                           "sensor's wires are broken",
                           1000 * rise_v, source);
        else
                probe_note(test->probe, FINDING_FAILED, subject,
                           "none flows with both switches on: check the %s, the fuse, the switches and "
                           "the current sensor",
                           source);
}

/* Returns whether it is the current that was asked for, with the right sign. */
static bool check_sign(struct selftest *test, const struct trial *trial, enum reply reply) {
        const char *subject = subjects[trial->path];
        double read_a = trial->flowing.current_a.mean - trial->idle.current_a.mean,
               rise_v = clear_rise_v(test, trial);
        enum path read = read_a > 0 ? PATH_CHARGE : PATH_DISCHARGE, truly = trial->path;

        if (rise_v != 0) {
                truly = rise_v > 0 ? PATH_CHARGE : PATH_DISCHARGE;
        } else if (reply == REPLY_UNATTENDED) {
                probe_note(test->probe, FINDING_SKIPPED, subject,
                           "%+.2f A is read, but the cells move too little to show its direction", read_a);
                return false;
        }
        if (read != truly) {
                probe_note(test->probe, FINDING_FAILED, subject, "a %s reads %+.2f A, so the %s",
                           sources[truly], read_a,
                           test->config->board.current_sensor.present
                                   ? "sensor is reversed: turn it round, or change the sign of "
                                     "current_sensor.mv_per_a"
                                   : "shunt is reversed: swap its two sense wires, since the protector's own "
                                     "limits depend on them");
                return false;
        }
        if (truly != trial->path) {
                probe_note(test->probe, FINDING_SKIPPED, subject, "a %s was on instead", sources[truly]);
                return false;
        }
        probe_note(test->probe, FINDING_OK, subject, "the %s reads %+.2f A, which is the right sign",
                   sources[truly], read_a);
        return true;
}

static void check_gain(struct selftest *test, const struct trial *trial) {
        const struct board_settings *board = &test->config->board;
        double meter_a = fabs(owner_reads(test, (struct errand){ simulate_ammeter, 0 },
                                          "What current does a meter show, in amperes? [Enter to skip]"));
        double gain = fabs(trial->flowing.current_a.mean - trial->idle.current_a.mean) / meter_a;
        char cure[96] = "";

        if (!isfinite(gain))
                return;

        enum finding finding = fabs(gain - 1) > GAIN_WARNING ? FINDING_WARNING : FINDING_OK;
        if (finding == FINDING_WARNING)
                snprintf(cure, sizeof(cure), "; bmsctl calibrate can correct that");
        if (fabs(gain - 1) > GAIN_FAILURE) {
                finding = FINDING_FAILED;
                if (board->current_sensor.present)
                        snprintf(cure, sizeof(cure), "; current_sensor.mv_per_a is nearer %.3g",
                                 gain * board->current_sensor.slope_mv);
                else
                        snprintf(cure, sizeof(cure), "; protector.shunt_mohm is nearer %.3g",
                                 gain * board->protector.shunt_mohm);
        }
        probe_note(test->probe, finding, "current gain", "it reads %+.1f %% from the meter%s",
                   100 * (gain - 1), cure);
}

static void check_second_sensor(struct selftest *test, const struct trial *trial) {
        double first_a = trial->flowing.current_a.mean - trial->idle.current_a.mean;
        double second_a = trial->flowing.second_current_a.mean - trial->idle.second_current_a.mean;
        bool agrees = fabs(second_a / first_a - 1) <= GAIN_FAILURE;
        bool is_protector = !test->config->board.second_current_sensor.present;
        const char *cure = is_protector ? "; check the protector's shunt_mohm and its sense wires"
                                        : "; check its wires, and the size and sign of its mv_per_a";

        if (!board_has_two_current_sensors(&test->config->board))
                return;
        probe_note(test->probe, agrees ? FINDING_OK : FINDING_FAILED, "second sensor",
                   "%s reads %+.2f A where current_sensor reads %+.2f A%s",
                   is_protector ? "the protector" : "second_current_sensor", second_a, first_a,
                   agrees ? "" : cure);
}

/* The load passes the charge FET's body diode for that second, so it must be as small as was asked. */
static void check_diode_guard(struct selftest *test, const struct trial *trial) {
        bool has_fets = test->config->board.switch_driver == SWITCHES_PROTECTOR;
        bool is_small = fabs(test->scan.current_a) <= MAX_EXCESS * trial->wanted_a;

        if (!has_fets || test->config->pack.switches.parallel_fets)
                return;
        if (!is_small || !flows(test, trial))
                return;
        selftest_set_switch(test, PATH_CHARGE, SWITCH_OPEN);
        if (!selftest_run_for(test, STEP_US))
                return;

        bool chip_guards = test->scan.gate[PATH_CHARGE] == CONTACT_CLOSED;
        if (flows(test, trial))
                probe_note(test->probe, FINDING_OK, "body diode",
                           "with charging switched off under a load, %s",
                           chip_guards ? "the protector turns that FET on by itself"
                                       : "that FET stays off until bmsd turns it on");
        else
                probe_note(test->probe, FINDING_FAILED, "charge current",
                           "turning the charge switch off stops the load: the two FETs' gates are swapped");
        if (selftest_close(test, PATH_CHARGE))
                selftest_run_for(test, STEP_US);
}

static void check_interruption(struct selftest *test, const struct trial *trial) {
        const char *subject = subjects[trial->path], *name = path_name(trial->path);

        /* It may have been switched off during a question. */
        if (!selftest_scan(test) || !flows(test, trial)) {
                if (!test->has_ended)
                        probe_note(test->probe, FINDING_SKIPPED, subject,
                                   "it ended before the %s switch was turned off", name);
                return;
        }
        selftest_set_switch(test, trial->path, SWITCH_OPEN);
        if (!selftest_run_for(test, STEP_US))
                return;
        if (!flows(test, trial)) {
                probe_note(test->probe, FINDING_OK, subject, "turning the %s switch off stops it", name);
                return;
        }
        selftest_open_all(test);
        if (!selftest_run_for(test, STEP_US))
                return;
        if (!flows(test, trial)) {
                probe_note(test->probe, FINDING_FAILED, subject,
                           "the other switch stops it, and the %s switch does not: they are swapped, or both "
                           "feed the same terminals",
                           name);
                return;
        }
        selftest_end(test);
        probe_note(test->probe, FINDING_FAILED, subject,
                   "it goes on with both switches off, so the %s switch is shorted or bypassed: SWITCH THE "
                   "%s OFF NOW",
                   name, trial->path == PATH_CHARGE ? "CHARGER" : "LOAD");
}

static void observe(struct selftest *test, struct trial *trial, enum reply reply) {
        bool has_flowed = await_flow(test, trial);

        if (!selftest_run_for(test, STEP_US) || !selftest_average(test, SCANS, &trial->flowing))
                return;
        if (!has_flowed) {
                report_no_flow(test, trial, reply);
                return;
        }
        if (!check_sign(test, trial, reply))
                return;
        if (trial->path == PATH_DISCHARGE) {
                check_gain(test, trial);
                check_second_sensor(test, trial);
                check_diode_guard(test, trial);
        }
        check_interruption(test, trial);
}

/* With both FETs on, no body diode carries the current. */
static bool close_both(struct selftest *test) {
        if (!selftest_close(test, PATH_DISCHARGE))
                return false;
        return board_has_single_contactor(&test->config->board) || selftest_close(test, PATH_CHARGE);
}

static void test_path(struct selftest *test, enum path path) {
        const struct pack_settings *pack = &test->config->pack;
        double wanted_a = fmax(WANTED_CRATE * pack->capacity_ah, 2 * leak_a(test, path));
        struct trial trial = { .path = path, .wanted_a = fmin(wanted_a, pack->limits.current_a[path]) };

        if (!owner_permits(test, subjects[path], "Turn both switches on, to run a %s of about %.2g A?",
                           sources[path], trial.wanted_a))
                return;
        if (!selftest_average(test, SCANS, &trial.idle) || !close_both(test))
                return;
        trial.threshold_a = fmax(NOISE_MARGIN * trial.idle.current_a.deviation,
                                 fmin(leak_a(test, path), trial.wanted_a) / 4);

        const struct errand switch_on = { simulate_source, path_current_a(path, trial.wanted_a) };
        enum reply reply = owner_confirms(test, switch_on, "Switch the %s on now. Is it on?", sources[path]);
        if (reply != REPLY_NO)
                observe(test, &trial, reply);
        else if (!test->has_ended)
                probe_note(test->probe, FINDING_SKIPPED, subjects[path], "no %s was on", sources[path]);
        selftest_open_all(test);
        if (reply != REPLY_YES || test->has_ended)
                return;
        /* The later steps close switches on the understanding that nothing is on. */
        if (owner_confirms(test, (struct errand){ simulate_source, 0 }, "Switch the %s off. Is it off?",
                           sources[path]) == REPLY_YES)
                return;
        selftest_end(test);
        probe_note(test->probe, FINDING_SKIPPED, "the rest", "the %s is still on", sources[path]);
}

void selftest_current(struct selftest *test) {
        if (!test->switch_works[PATH_CHARGE] || !test->switch_works[PATH_DISCHARGE]) {
                probe_note(test->probe, FINDING_SKIPPED, "current", "it needs both switches");
                return;
        }
        test_path(test, PATH_DISCHARGE);
        test_path(test, PATH_CHARGE);
}
