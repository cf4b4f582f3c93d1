/* Moves a hard limit inside the present readings, to see the protector trip by itself and raise ALERT. The
 * limit only ever becomes tighter, so the pack is no less protected meanwhile. */
#include <math.h>

#include "ctl/selftest/selftest.h"

#define STEP_INSIDE_V 0.08
#define MIN_INSIDE_V 0.05
/* A chip's factory trim moves the end of its range by up to this. */
#define TRIM_V 0.15
#define SPARE_US (3 * US_PER_S)
#define FOLLOW_US (1500 * US_PER_MS)
#define LEVEL_SCANS 4
#define RESTART_FAULTS (FAULT_BIT(FAULT_MEASUREMENT_STALE) | FAULT_BIT(FAULT_PROTECTOR_LOST))

static const struct provocation {
        enum hard_limit limit;
        enum fault fault;
        enum path path;
} provocations[] = {
        { HARD_OVERVOLTAGE_V, FAULT_CELL_OVERVOLTAGE, PATH_CHARGE },
        { HARD_UNDERVOLTAGE_V, FAULT_CELL_UNDERVOLTAGE, PATH_DISCHARGE },
};

struct outcome {
        bool came, saw_fet_on;
        double took_s;
};

/* What the ALERT line has shown over the whole step. */
struct alert_record {
        bool rests_inactive, has_tripped, has_announced;
};

static struct extremes protector_cells(const struct selftest *test) {
        const struct measurement *scan = &test->scan;

        return extremes_of(test->config->board.frontend.present ? scan->secondary_cell_v : scan->cell_v,
                           scan->cells);
}

static double nearest_setting(const struct selftest *test, enum hard_limit limit, double wanted) {
        struct board_settings settings = test->config->board;

        settings.protector.limits[limit] = wanted;
        return board_protector_capabilities(&settings, test->config->pack.cells).limits[limit];
}

/* NaN if the chip's range does not reach inside the readings. */
static double level_inside(const struct selftest *test, enum hard_limit limit) {
        struct extremes cells = protector_cells(test);

        if (limit == HARD_OVERVOLTAGE_V) {
                double wanted_v = cells.highest - STEP_INSIDE_V;

                return nearest_setting(test, limit, wanted_v) < cells.highest - MIN_INSIDE_V ? wanted_v : NAN;
        }

        double wanted_v = cells.lowest + STEP_INSIDE_V;
        return nearest_setting(test, limit, wanted_v + TRIM_V) >= wanted_v + TRIM_V ? wanted_v : NAN;
}

static bool has_tripped(const struct selftest *test, enum fault fault) {
        return (test->scan.trips.live | test->scan.trips.latched) & FAULT_BIT(fault);
}

/* Waits for the trip to come, or to go. */
static struct outcome await_trip(struct selftest *test, const struct provocation *provocation, bool wanted) {
        double delay_ms = board_hard_limits(test->board)[HARD_VOLTAGE_DELAY_MS];
        int64_t began_us = io_now_us(test->io), patience_us = llround(delay_ms * US_PER_MS) + SPARE_US;
        struct outcome outcome = { 0 };

        while (has_tripped(test, provocation->fault) != wanted) {
                if (test->scan.contact[provocation->path] == CONTACT_CLOSED)
                        outcome.saw_fet_on = true;
                if (io_now_us(test->io) - began_us > patience_us || !selftest_scan(test))
                        return outcome;
        }
        outcome.came = true;
        outcome.took_s = seconds_from_us(io_now_us(test->io) - began_us);
        return outcome;
}

static bool alert_is_active(struct selftest *test) {
        struct gpio *alert = board_alert(test->board);

        return alert && alert->ops->get(alert) > 0;
}

/* A scan clears the chip's alarms, though the next may come at once. */
static bool alert_rests_inactive(struct selftest *test) {
        for (unsigned scan = 0; scan < LEVEL_SCANS && selftest_scan(test); scan++)
                if (!alert_is_active(test))
                        return true;
        return false;
}

static bool set_limit(struct selftest *test, enum hard_limit limit, double level) {
        struct board_settings settings = test->config->board;

        settings.protector.limits[limit] = level;
        board_update(test->board, &settings);
        return selftest_await_readings(test, RESTART_FAULTS);
}

/* Programming opens the FETs of some chips, so one that was not seen on since has only been kept off. */
static void report_trip(struct selftest *test, const struct provocation *provocation,
                        const struct outcome *outcome) {
        const char *name = fault_rules[provocation->fault].name, *fet = path_name(provocation->path);
        double level_v = board_hard_limits(test->board)[provocation->limit];
        char effect[64] = "";

        if (!outcome->came) {
                probe_note(test->probe, FINDING_FAILED, "protector",
                           "it does not trip on %s with that limit at %.2f V", name, level_v);
                return;
        }
        if (test->commands.switches[provocation->path] == SWITCH_CLOSE) {
                if (test->scan.contact[provocation->path] != CONTACT_OPEN) {
                        probe_note(test->probe, FINDING_FAILED, "protector",
                                   "it trips on %s, but leaves the %s FET on", name, fet);
                        return;
                }
                snprintf(effect, sizeof(effect), ", and %s the %s FET off by itself",
                         outcome->saw_fet_on ? "turns" : "keeps", fet);
        }
        probe_note(test->probe, FINDING_OK, "protector", "it trips on %s at %.2f V, after %.1f s%s", name,
                   level_v, outcome->took_s, effect);
}

static void provoke(struct selftest *test, const struct provocation *provocation, double level_v,
                    struct alert_record *alert) {
        test->alerted = 0;
        if (!set_limit(test, provocation->limit, level_v))
                return;

        struct outcome outcome = await_trip(test, provocation, true);
        if (!selftest_run_for(test, FOLLOW_US))
                return;
        report_trip(test, provocation, &outcome);
        if (!outcome.came)
                return;
        alert->has_tripped = true;
        /* A trip makes no edge of its own while the line is active for another reason. */
        if ((test->alerted & FAULT_BIT(provocation->fault)) || alert_is_active(test))
                alert->has_announced = true;
}

static void test_limit(struct selftest *test, const struct provocation *provocation, double level_v,
                       struct alert_record *alert) {
        double configured_v = test->config->board.protector.limits[provocation->limit];
        bool has_fets = test->config->board.switch_driver == SWITCHES_PROTECTOR;
        bool closes_fet = has_fets && test->switch_works[provocation->path];

        if (closes_fet && !selftest_close(test, provocation->path))
                return;
        test->provoked = FAULT_BIT(provocation->fault);
        provoke(test, provocation, level_v, alert);
        selftest_open_all(test);
        /* If the test has ended, its last act restores the limits. */
        if (!set_limit(test, provocation->limit, configured_v))
                return;
        test->releases = test->provoked;
        await_trip(test, provocation, false);
        test->releases = test->provoked = 0;
}

static void report_alert(struct selftest *test, const struct alert_record *alert) {
        if (!alert->rests_inactive)
                probe_note(test->probe, FINDING_FAILED, "ALERT",
                           "the line is active with nothing to report: check active_low, its pull resistor, "
                           "and for a short");
        else if (!alert->has_tripped)
                probe_note(test->probe, FINDING_SKIPPED, "ALERT", "it needs the protector to trip");
        else if (!alert->has_announced || test->edges == 0)
                probe_note(test->probe, FINDING_FAILED, "ALERT",
                           "the line is dead: the protector trips, and no edge arrives; check the wire, the "
                           "pin's supply and protector.alert_gpio");
        else
                probe_note(test->probe, FINDING_OK, "ALERT", "it arrives with the trip");
}

void selftest_protector(struct selftest *test) {
        struct alert_record alert = { 0 };
        bool has_alert = board_alert(test->board) != NULL;
        unsigned tried = 0;

        if (!test->config->board.protector.present)
                return;
        if (!owner_permits(
                    test, "protector",
                    "Move the protector's voltage limits inside the cells' readings for a few seconds%s?",
                    test->config->board.switch_driver == SWITCHES_PROTECTOR ? ", with a FET on" : ""))
                return;
        alert.rests_inactive = has_alert && alert_rests_inactive(test);
        for (size_t i = 0; i < COUNT_OF(provocations) && !test->has_ended; i++) {
                double level_v = level_inside(test, provocations[i].limit);

                if (isnan(level_v))
                        continue;
                tried++;
                test_limit(test, &provocations[i], level_v, &alert);
        }
        if (test->has_ended)
                return;
        if (tried == 0)
                probe_note(
                        test->probe, FINDING_SKIPPED, "protector",
                        "its limits cannot be set near these cells' voltage; try at another state of charge");
        if (has_alert)
                report_alert(test, &alert);
}
