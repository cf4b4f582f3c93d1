/* The self-test's scans. No daemon protects the pack meanwhile, so any fault ends the test. */
#include <math.h>
#include <string.h>

#include "core/protect/diagnosis.h"
#include "ctl/selftest/guardian.h"
#include "ctl/selftest/selftest.h"
#include "daemon/describe.h"

#define MAX_INTERVAL_MS 250
/* Shorter than the daemon's delays, and long enough for two chips to see one step of the load. */
#define MAX_DELAY_MS 500
#define START_US (8 * US_PER_S)
#define EDGES_PER_SCAN 4
#define TRIES_PER_GOOD_SCAN 4

static void command_all_off(struct selftest *test) {
        test->commands =
                (struct commands){ .switches = { SWITCH_OPEN, SWITCH_OPEN }, .bleeding = test->bleeding };
        memset(test->bleeding, 0, sizeof(test->bleeding));
}

void selftest_end(struct selftest *test) {
        command_all_off(test);
        if (test->in_control && !test->has_ended)
                board_stop(test->board, STOP_OPEN);
        test->has_ended = true;
}

void selftest_act(struct selftest *test) {
        if (test->has_ended)
                return;
        if (test->holds_heartbeat)
                board_switch(test->board, &test->commands);
        else
                board_act(test->board, &test->commands);
}

void selftest_open_all(struct selftest *test) {
        command_all_off(test);
        selftest_act(test);
}

static bool is_excused(const struct selftest *test, enum fault fault, int64_t now_us) {
        return (test->excused & FAULT_BIT(fault)) && now_us < test->excused_until_us;
}

/* A loose wire or thermistor also shows as a missing reading or a trip, and is the one to name. */
static enum fault root_cause(const struct symptom symptoms[FAULT_COUNT], enum fault noticed) {
        for (enum fault fault = 0; fault < FAULT_COUNT; fault++)
                if (fault_rules[fault].wiring_hint && symptoms[fault].trip == VERDICT_TRIP)
                        return fault;
        return noticed;
}

static void end_on_fault(struct selftest *test, enum fault fault, const struct symptom *symptom) {
        char text[PROBLEM_TEXT_MAX], causes[2 * PROBLEM_TEXT_MAX] = "", reading[FINDING_READING_MAX];
        const struct fault_rule *rule = &fault_rules[fault];

        /* Stopping forgets why a part failed. */
        for (enum board_part part = 0; part < PART_COUNT; part++) {
                struct chip_problem problem = board_health(test->board, part).problem;

                if (problem.error && !chip_problem_is_notice(&problem))
                        text_append(causes, sizeof(causes), "; %s", describe_problem(&problem, text));
        }
        if (rule->wiring_hint)
                text_append(causes, sizeof(causes), "; %s", rule->wiring_hint);
        if (fault == FAULT_SHORT_CIRCUIT && !test->config->pack.switches.precharge.present)
                text_append(causes, sizeof(causes),
                            "; without a precharge, a load's capacitors look the same");
        selftest_end(test);
        probe_note(test->probe, FINDING_FAILED, rule->name, "%s%s%s; the test cannot go on", rule->meaning,
                   probe_describe_reading(fault, symptom, reading), causes);
}

static void answer_alert(struct selftest *test) {
        struct chip_trips trips = { 0 };

        test->edges++;
        if (board_read_trips(test->board, &trips) < 0)
                return;
        test->alerted |= trips.live | trips.latched;

        /* Only the host can open a contactor. */
        fault_set urgent = (trips.live | trips.latched) & (CURRENT_LIMITS | FAULT_BIT(FAULT_SHORT_CIRCUIT));
        if (urgent)
                selftest_open_all(test);
}

static void wait_until(struct selftest *test, int64_t deadline_us) {
        while (test->io->ops->wait(test->io, deadline_us,
                                   test->edges_left > 0 ? board_alert(test->board) : NULL)) {
                test->edges_left--;
                answer_alert(test);
        }
}

static void find_symptoms(struct selftest *test, struct symptom symptoms[FAULT_COUNT]) {
        const struct pack_settings *pack = &test->config->pack;
        const struct screening_context context = { .settings = &pack->protection,
                                                   .capacity_ah = pack->capacity_ah,
                                                   .sensor_range_a =
                                                           board_sensor_range_a(&test->config->board) };
        struct measurement readings;
        struct findings findings = screen(&test->screening, &context, &test->scan, &readings);

        diagnose(&readings, &findings, &pack->protection, pack->capacity_ah, symptoms);
        readings.trips.live = (readings.trips.live | readings.trips.latched) & ~test->provoked;
        diagnose_chip_trips(&readings.trips, symptoms);
}

static void guard(struct selftest *test) {
        int64_t now_us = io_now_us(test->io);
        struct symptom symptoms[FAULT_COUNT];
        fault_set before = test->tripping;

        find_symptoms(test, symptoms);
        test->tripping = 0;
        for (enum fault fault = 0; fault < FAULT_COUNT && !test->has_ended; fault++) {
                double delay_ms = fmin(test->config->pack.protection.faults[fault].delay_ms, MAX_DELAY_MS);

                if (fault_rules[fault].opens == OPENS_NOTHING || symptoms[fault].trip != VERDICT_TRIP)
                        continue;
                test->tripping |= FAULT_BIT(fault);
                if (!(before & FAULT_BIT(fault)))
                        test->tripping_since_us[fault] = now_us;
                if (is_excused(test, fault, now_us))
                        continue;
                if ((double) (now_us - test->tripping_since_us[fault]) < delay_ms * US_PER_MS)
                        continue;

                enum fault cause = root_cause(symptoms, fault);
                end_on_fault(test, cause, &symptoms[cause]);
        }
}

bool selftest_scan(struct selftest *test) {
        if (test->has_ended || owner_has_interrupted(test))
                return false;
        guardian_feed(test->guardian);
        /* A slow disk must not hold up the scans that watch a closed switch. */
        if (test->commands.switches[PATH_CHARGE] == SWITCH_OPEN &&
            test->commands.switches[PATH_DISCHARGE] == SWITCH_OPEN)
                recorder_flush(&test->probe->recorder);
        test->edges_left = EDGES_PER_SCAN;
        wait_until(test, test->due_us);

        int64_t began_us = io_now_us(test->io);
        test->due_us = began_us + (int64_t) fmin(test->config->scan_interval_ms, MAX_INTERVAL_MS) * US_PER_MS;
        board_begin(test->board, &test->scan);
        for (int64_t pause_us; (pause_us = board_sample(test->board, &test->scan)) > 0;)
                wait_until(test, io_now_us(test->io) + pause_us);
        board_finish(test->board, &test->scan);
        test->scan_us = io_now_us(test->io) - began_us;
        guard(test);
        test->commands.chip_releases = test->scan.trips.latched & test->releases;
        test->released |= test->commands.chip_releases;
        selftest_act(test);
        return !test->has_ended;
}

bool selftest_run_for(struct selftest *test, int64_t duration_us) {
        int64_t until_us = io_now_us(test->io) + duration_us;

        while (selftest_scan(test))
                if (io_now_us(test->io) >= until_us)
                        return true;
        return false;
}

bool selftest_await_readings(struct selftest *test, fault_set excused) {
        test->excused = excused;
        test->excused_until_us = io_now_us(test->io) + START_US;
        while (selftest_scan(test))
                if (!test->tripping)
                        break;
        test->excused = 0;
        return !test->has_ended;
}

/* Until finish(), the two members hold Welford's running mean and sum of squares. */
static void add(struct statistic *statistic, double value, unsigned count) {
        double from_before = value - statistic->mean;

        statistic->mean += from_before / count;
        statistic->deviation += from_before * (value - statistic->mean);
}

static void finish(struct statistic *statistic, unsigned count) {
        statistic->deviation = sqrt(statistic->deviation / (count - 1));
}

static void add_scan(struct average *average, const struct measurement *scan) {
        struct extremes cells = extremes_of(scan->cell_v, scan->cells);

        if (!cells.complete || isnan(scan->current_a))
                return;
        average->scans++;
        for (unsigned i = 0; i < scan->cells; i++) {
                add(&average->cell_v[i], scan->cell_v[i], average->scans);
                add(&average->secondary_v[i], scan->secondary_cell_v[i], average->scans);
        }
        add(&average->sum_v, cells.sum, average->scans);
        add(&average->stack_v, scan->stack_v, average->scans);
        add(&average->current_a, scan->current_a, average->scans);
        add(&average->second_current_a, scan->second_current_a, average->scans);
}

bool selftest_average(struct selftest *test, unsigned scans, struct average *ret) {
        uint64_t earlier_retries = board_health(test->board, PART_FRONTEND).retries;

        memset(ret, 0, sizeof(*ret));
        for (unsigned tries = 0; ret->scans < scans; tries++) {
                if (tries == TRIES_PER_GOOD_SCAN * scans) {
                        selftest_end(test);
                        probe_note(test->probe, FINDING_FAILED, "readings",
                                   "most scans fail; check the buses' wiring");
                }
                if (!selftest_scan(test))
                        return false;
                add_scan(ret, &test->scan);
        }
        for (unsigned i = 0; i < test->scan.cells; i++) {
                finish(&ret->cell_v[i], scans);
                finish(&ret->secondary_v[i], scans);
        }
        ret->retries = board_health(test->board, PART_FRONTEND).retries - earlier_retries;
        finish(&ret->sum_v, scans);
        finish(&ret->stack_v, scans);
        finish(&ret->current_a, scans);
        finish(&ret->second_current_a, scans);
        return true;
}
