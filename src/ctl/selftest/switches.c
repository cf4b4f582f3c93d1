/* Closes and opens each switch with nothing connected, and sees that a watchdog relay opens it too. */
#include <math.h>

#include "ctl/selftest/selftest.h"

/* A protector turns a FET on within about a second. */
#define CLOSING_US (3 * US_PER_S)
#define OPENING_US (2 * US_PER_S)
#define TRAVEL_US (200 * US_PER_MS)
#define LIVE_SHARE 0.8
#define RELAY_US (15 * US_PER_S)

static const char *const subjects[PATH_COUNT] = { "charge switch", "discharge switch" };

static bool has_contactors(const struct selftest *test) {
        return test->config->board.switch_driver == SWITCHES_CONTACTORS;
}

static bool is_single(const struct selftest *test) {
        return board_has_single_contactor(&test->config->board);
}

/* Without an auxiliary contact, a contactor's state is only its coil's pin read back. */
static bool has_feedback(const struct selftest *test, enum path path) {
        enum board_line line = path == PATH_CHARGE ? LINE_CHARGE_FEEDBACK : LINE_DISCHARGE_FEEDBACK;

        return !has_contactors(test) || test->config->board.lines[line].present;
}

void selftest_set_switch(struct selftest *test, enum path path, enum switch_command command) {
        test->commands.switches[path] = command;
        if (is_single(test))
                test->commands.switches[path_opposite(path)] = command;
        selftest_act(test);
}

static bool await_contact(struct selftest *test, enum path path, enum contact wanted, int64_t patience_us) {
        int64_t until_us = io_now_us(test->io) + patience_us;

        while (selftest_scan(test)) {
                if (test->scan.contact[path] == wanted)
                        return true;
                if (io_now_us(test->io) > until_us)
                        break;
        }
        return false;
}

static double load_share(const struct selftest *test) {
        return test->scan.load_v / extremes_of(test->scan.cell_v, test->scan.cells).sum;
}

/* With nothing to measure the load by, the time is waited out. */
static bool precharge(struct selftest *test) {
        const struct precharge_settings *settings = &test->config->pack.switches.precharge;
        int64_t began_us = io_now_us(test->io), took_us = 0;
        bool is_measured = !isnan(test->scan.load_v);

        test->commands.precharge = true;
        selftest_act(test);
        while (took_us < settings->timeout_ms * US_PER_MS && selftest_scan(test)) {
                took_us = io_now_us(test->io) - began_us;
                if (100 * load_share(test) >= settings->target_pct) {
                        if (!test->switch_works[PATH_DISCHARGE])
                                probe_note(test->probe, FINDING_OK, "precharge",
                                           "the load reaches %.0f %% of the pack within %.2f s",
                                           settings->target_pct, seconds_from_us(took_us));
                        return true;
                }
        }
        if (test->has_ended || !is_measured)
                return !test->has_ended;

        double reached_pct = 100 * load_share(test);
        selftest_open_all(test);
        probe_note(test->probe, FINDING_FAILED, "precharge",
                   "the load reaches %.0f %% of the pack in %u ms: check the precharge relay and resistor, "
                   "the wire that senses "
                   "the load, and that no load is on",
                   reached_pct, settings->timeout_ms);
        return false;
}

/* Returns whether the command was given. */
static bool command_closed(struct selftest *test, enum path path) {
        bool has_precharge = test->config->board.lines[LINE_PRECHARGE_COIL].present;
        bool feeds_load = path == PATH_DISCHARGE || is_single(test);

        if (has_precharge && feeds_load && !precharge(test))
                return false;
        selftest_set_switch(test, path, SWITCH_CLOSE);
        return true;
}

static bool await_closed(struct selftest *test, enum path path) {
        int64_t patience_us = CLOSING_US;

        /* A protector may precharge by itself first. */
        if (!test->config->board.lines[LINE_PRECHARGE_COIL].present &&
            test->config->pack.switches.precharge.present)
                patience_us += test->config->pack.switches.precharge.timeout_ms * US_PER_MS;

        bool closed =
                await_contact(test, path, CONTACT_CLOSED, patience_us) && selftest_run_for(test, TRAVEL_US);
        test->commands.precharge = false;
        selftest_act(test);
        return closed;
}

bool selftest_close(struct selftest *test, enum path path) {
        if (!command_closed(test, path))
                return false;
        if (await_closed(test, path))
                return true;
        selftest_open_all(test);
        if (!test->has_ended)
                probe_note(test->probe, FINDING_FAILED, subjects[path],
                           "it turned on before, but does not now");
        return false;
}

static void simulate_look(struct simulator *simulator, double unused, char answer[ANSWER_MAX]) {
        const struct plant *plant = &simulator->plant;
        unsigned charge = plant_switch_is_closed(plant, PATH_CHARGE),
                 discharge = plant_switch_is_closed(plant, PATH_DISCHARGE);

        snprintf(answer, ANSWER_MAX, "%u", plant->single_contactor ? discharge : charge + 2 * discharge);
}

/* The switches that are closed, as a mask of paths; -1 if nobody can tell. A single contactor counts as the
 * discharge path's. */
static int see_closed(struct selftest *test, enum path path) {
        const struct errand look = { simulate_look, 0 };
        int closed = 0;

        if (has_feedback(test, path)) {
                for (enum path each = is_single(test) ? path : 0; each < PATH_COUNT; each++)
                        if (has_feedback(test, each) && test->scan.contact[each] == CONTACT_CLOSED)
                                closed |= 1 << each;
                return closed;
        }
        if (is_single(test)) {
                double count = owner_reads(test, look,
                                           "Is the contactor on now? [1 if so; 0 if not; Enter to skip]");

                return isnan(count) ? -1 : (count > 0) << path;
        }

        double mask = owner_reads(
                test, look,
                "Which contactor is on now? [0 neither; 1 charge; 2 discharge; 3 both; Enter to skip]");
        return mask >= 0 && mask <= OPENS_BOTH ? (int) mask : -1;
}

static const char *why_it_stays_open(const struct selftest *test, enum path path) {
        if (!has_contactors(test))
                return "the protector does not turn its FET on: check the protector's supply and FET control "
                       "pins";
        if (has_feedback(test, path))
                return "it does not turn on: check its coil, the coils' supply and watchdog relay, and its "
                       "feedback line";
        return "it does not turn on: check its coil, and the coils' supply and watchdog relay";
}

/* What is wrong while only that switch is commanded closed, or NULL. */
static const char *closing_problem(const struct selftest *test, enum path path, int closed) {
        bool own_is_closed = closed & 1 << path, other_is_closed = closed & 1 << path_opposite(path);

        if (own_is_closed && other_is_closed)
                return "the other switch is on as well: check that one for a weld, and their lines for a "
                       "short";
        if (other_is_closed && has_feedback(test, path))
                return "the other switch turns on instead: the two coils, or the two feedback lines, are "
                       "swapped";
        if (other_is_closed)
                return "the other switch turns on instead: the two coils are swapped";
        if (!own_is_closed)
                return why_it_stays_open(test, path);
        return NULL;
}

static const char *evidence(const struct selftest *test, enum path path) {
        if (!has_contactors(test))
                return "the protector's status";
        return has_feedback(test, path) ? "its auxiliary contact" : "the owner's word";
}

/* Opens everything. Returns the switches that stay closed, as see_closed() does. */
static int open_again(struct selftest *test, enum path path) {
        selftest_open_all(test);
        if (has_feedback(test, path))
                await_contact(test, path, CONTACT_OPEN, OPENING_US);
        if (!selftest_run_for(test, TRAVEL_US))
                return -1;
        return see_closed(test, path);
}

static void test_switch(struct selftest *test, enum path path) {
        if (!command_closed(test, path))
                return;
        await_closed(test, path);

        int closed = test->has_ended ? -1 : see_closed(test, path);
        const char *problem = closed < 0 ? NULL : closing_problem(test, path, closed);
        int stays_closed = open_again(test, path);

        if (test->has_ended)
                return;
        if (stays_closed > 0) {
                selftest_end(test);
                probe_note(test->probe, FINDING_FAILED,
                           subjects[stays_closed & OPENS_CHARGE ? PATH_CHARGE : PATH_DISCHARGE],
                           "it stays on when told to turn off: check it for a weld, and active_low of its "
                           "lines; the test cannot go on");
        } else if (problem) {
                probe_note(test->probe, FINDING_FAILED, subjects[path], "%s", problem);
        } else if (closed < 0 || stays_closed < 0) {
                test->switch_works[path] = true;
                probe_note(test->probe, FINDING_SKIPPED, subjects[path],
                           "it has no feedback line, and nobody watched it");
        } else {
                test->switch_works[path] = true;
                probe_note(test->probe, FINDING_OK, subjects[path], "it turns on and off, by %s",
                           evidence(test, path));
        }
}

static void check_load_is_dead(struct selftest *test) {
        if (load_share(test) > LIVE_SHARE)
                probe_note(test->probe, FINDING_WARNING, "load",
                           "it has %.1f V with every switch off: a charger is on, its capacitors are still "
                           "charged, or the discharge "
                           "switch or precharge relay conducts",
                           test->scan.load_v);
}

void selftest_switches(struct selftest *test) {
        check_load_is_dead(test);
        for (enum path path = is_single(test) ? PATH_DISCHARGE : PATH_CHARGE; path < PATH_COUNT; path++)
                if (owner_permits(test, subjects[path],
                                  "Turn the %s on and off? Every load and charger must be off.",
                                  is_single(test) ? "contactor" : subjects[path]))
                        test_switch(test, path);
        if (is_single(test))
                test->switch_works[PATH_CHARGE] = test->switch_works[PATH_DISCHARGE];
}

void selftest_watchdog(struct selftest *test) {
        const char *subject = "watchdog relay";
        enum path path = is_single(test) ? PATH_DISCHARGE : PATH_CHARGE;

        if (!has_contactors(test) || !test->config->board.lines[LINE_HEARTBEAT].present)
                return;
        if (!test->switch_works[path]) {
                probe_note(test->probe, FINDING_SKIPPED, subject, "it needs the %s", subjects[path]);
                return;
        }
        if (!owner_permits(test, subject,
                           "Turn the %s on and stop the heartbeat, to see the watchdog relay turn it off?",
                           subjects[path]))
                return;
        if (!selftest_close(test, path))
                return;

        int64_t began_us = io_now_us(test->io);
        test->holds_heartbeat = true;
        await_contact(test, path, CONTACT_OPEN, RELAY_US);

        double took_s = seconds_from_us(io_now_us(test->io) - began_us);
        int closed = test->has_ended ? -1 : see_closed(test, path);
        /* Before the heartbeat gives the coils their supply back. */
        selftest_open_all(test);
        test->holds_heartbeat = false;
        if (test->has_ended)
                return;
        if (closed < 0)
                probe_note(test->probe, FINDING_SKIPPED, subject,
                           "the contactor has no feedback line, and nobody watched it");
        else if (closed > 0)
                probe_note(test->probe, FINDING_FAILED, subject,
                           "the contactor is still on %.0f s after the heartbeat stopped: feed the coils "
                           "through the relay",
                           took_s);
        else
                probe_note(test->probe, FINDING_OK, subject, "it turns the contactor off within %.1f s",
                           took_s);
}
