/* Shows that each bleeder draws from its own cell.
 *
 * The bleed current drops a few millivolts in that cell's sense wires. Where no chip can measure while a
 * bleeder is on, or the drop is too small, the owner looks with a meter instead. */
#include <math.h>

#include "board/bleed_test.h"
#include "ctl/selftest/selftest.h"

#define SUBJECT "bleeders"
#define READINGS 3
#define MIN_DROP_V 0.0015
#define NOISE_MARGIN 6
#define NOT_SEEN (-1)

struct survey {
        /* For each bleeder, the cell that it draws from, counted from 1; 0 for none. */
        int drawn_from[MAX_CELLS];
        unsigned drops;
        double drop_sum_v, max_threshold_v;
};

/* Returns the RMS noise of one reading, or NaN. */
static double read_cells(struct selftest *test, double *mean_v) {
        unsigned cells = test->config->pack.cells;
        double cell_v[READINGS][MAX_CELLS], squares = 0;

        for (unsigned reading = 0; reading < READINGS; reading++)
                if (board_read_while_bleeding(test->board, cell_v[reading]) < 0)
                        return NAN;
        for (unsigned i = 0; i < cells; i++) {
                mean_v[i] = 0;
                for (unsigned reading = 0; reading < READINGS; reading++)
                        mean_v[i] += cell_v[reading][i] / READINGS;
                for (unsigned reading = 0; reading < READINGS; reading++)
                        squares += square(cell_v[reading][i] - mean_v[i]);
        }
        return sqrt(squares / (cells * (READINGS - 1)));
}

static void measure_bleeder(struct selftest *test, unsigned bleeder, struct survey *survey) {
        unsigned cells = test->config->pack.cells;
        double before_v[MAX_CELLS] = { 0 }, drop_v[MAX_CELLS] = { 0 };
        double noise_v = read_cells(test, before_v);

        if (isnan(noise_v))
                return;
        test->bleeding[bleeder] = true;
        selftest_act(test);

        bool was_read = !isnan(read_cells(test, drop_v));
        selftest_open_all(test);
        if (!was_read)
                return;
        for (unsigned i = 0; i < cells; i++)
                drop_v[i] = before_v[i] - drop_v[i];

        struct extremes drops = extremes_of(drop_v, cells);
        double threshold_v = fmax(MIN_DROP_V, NOISE_MARGIN * noise_v * sqrt(2.0 / READINGS));
        survey->max_threshold_v = fmax(survey->max_threshold_v, threshold_v);
        survey->drawn_from[bleeder] = 0;
        if (drops.highest < threshold_v)
                return;
        survey->drawn_from[bleeder] = (int) drops.highest_number;
        survey->drops++;
        survey->drop_sum_v += drops.highest;
}

static void measure_bleeders(struct selftest *test, struct survey *survey) {
        unsigned cells = test->config->pack.cells;

        for (unsigned bleeder = 0; bleeder < cells && selftest_scan(test); bleeder++)
                measure_bleeder(test, bleeder, survey);

        /* Silence means an open bleeder only where the others stand well out of the noise. */
        bool is_clear = survey->drop_sum_v > 2 * survey->max_threshold_v * survey->drops;
        for (unsigned bleeder = 0; bleeder < cells && !is_clear; bleeder++)
                if (survey->drawn_from[bleeder] != (int) bleeder + 1)
                        survey->drawn_from[bleeder] = NOT_SEEN;
}

static void simulate_meter(struct simulator *simulator, double wants_shorted, char answer[ANSWER_MAX]) {
        const struct plant *plant = &simulator->plant;
        unsigned found = 0;

        for (unsigned i = 0; i < plant->cells; i++)
                if (wants_shorted > 0 ? plant->cell[i].bleeder_shorted : plant->cell[i].bleeding)
                        found = i + 1;
        snprintf(answer, ANSWER_MAX, "%u", found);
}

/* NOT_SEEN if the owner does not say. */
static int ask_which_cell(struct selftest *test, const char *state, bool none_is_on) {
        double number = owner_reads(test, (struct errand){ simulate_meter, none_is_on },
                                    "%s. Which cell's bleed resistor has a voltage across it? "
                                    "[its number; 0 for none; Enter to stop]",
                                    state);

        return number >= 0 && number <= test->config->pack.cells ? (int) number : NOT_SEEN;
}

/* Returns false if one is on by itself. */
static bool ask_about_bleeders(struct selftest *test, struct survey *survey) {
        int stuck = ask_which_cell(test, "Every bleeder is off", true);
        char state[64];

        if (stuck > 0)
                probe_note(test->probe, FINDING_FAILED, SUBJECT,
                           "cell %d bleeds with every bleeder off: check its switch", stuck);
        if (stuck != 0)
                return stuck < 0;
        for (unsigned bleeder = 0; bleeder < test->config->pack.cells; bleeder++) {
                if (survey->drawn_from[bleeder] != NOT_SEEN)
                        continue;
                test->bleeding[bleeder] = true;
                snprintf(state, sizeof(state), "Bleeder %u is on", bleeder + 1);
                if (selftest_scan(test))
                        survey->drawn_from[bleeder] = ask_which_cell(test, state, false);
                selftest_open_all(test);
                if (survey->drawn_from[bleeder] == NOT_SEEN)
                        break;
        }
        return true;
}

static unsigned count_unseen(const struct survey *survey, unsigned cells) {
        unsigned count = 0;

        for (unsigned bleeder = 0; bleeder < cells; bleeder++)
                count += survey->drawn_from[bleeder] == NOT_SEEN;
        return count;
}

/* Returns whether it is sound, or unseen. */
static bool report_bleeder(struct selftest *test, const struct survey *survey, int number) {
        int cell = survey->drawn_from[number - 1];

        if (cell == NOT_SEEN || cell == number)
                return true;
        if (cell == 0)
                probe_note(
                        test->probe, FINDING_FAILED, SUBJECT,
                        "turning bleeder %d on changes nothing: its resistor or switch is broken, or it is "
                        "always on",
                        number);
        else if (survey->drawn_from[cell - 1] != number)
                probe_note(test->probe, FINDING_FAILED, SUBJECT,
                           "bleeder %d draws from cell %d: check its wiring", number, cell);
        else if (number < cell)
                probe_note(test->probe, FINDING_FAILED, SUBJECT,
                           "bleeders %d and %d are swapped: each draws from the other's cell", number, cell);
        return false;
}

static void report(struct selftest *test, const struct survey *survey, bool by_meter) {
        unsigned cells = test->config->pack.cells, unseen = count_unseen(survey, cells);
        bool are_sound = true;

        for (unsigned number = 1; number <= cells; number++)
                if (!report_bleeder(test, survey, (int) number))
                        are_sound = false;
        if (unseen > 0)
                probe_note(test->probe, FINDING_SKIPPED, SUBJECT,
                           "%u of %u cannot be seen by the chips, and need someone with a meter", unseen,
                           cells);
        else if (are_sound && by_meter)
                probe_note(test->probe, FINDING_OK, SUBJECT, "each draws from its own cell, by the meter");
        else if (are_sound)
                probe_note(test->probe, FINDING_OK, SUBJECT,
                           "each draws from its own cell, whose reading falls by %.1f mV on average",
                           1000 * survey->drop_sum_v / survey->drops);
}

static bool may_bleed(struct selftest *test) {
        const struct pack_settings *pack = &test->config->pack;
        double lowest_v = extremes_of(test->scan.cell_v, test->scan.cells).lowest;

        if (lowest_v < pack->protection.faults[FAULT_CELL_UNDERVOLTAGE].release) {
                probe_note(test->probe, FINDING_SKIPPED, SUBJECT, "a cell is too empty to bleed, at %.3f V",
                           lowest_v);
                return false;
        }
        return owner_permits(test, SUBJECT, "Turn on each of the %u bleeders in turn?", pack->cells);
}

void selftest_bleeders(struct selftest *test) {
        unsigned cells = test->config->pack.cells;
        struct survey survey = { 0 };

        /* A board that does not balance may have no bleed resistors. */
        if (!test->config->pack.balancing.enabled || !may_bleed(test))
                return;
        test->may_bleed = true;
        for (unsigned bleeder = 0; bleeder < cells; bleeder++)
                survey.drawn_from[bleeder] = NOT_SEEN;
        if (board_can_read_while_bleeding(test->board))
                measure_bleeders(test, &survey);

        bool needs_meter = count_unseen(&survey, cells) > 0;
        if (needs_meter && !ask_about_bleeders(test, &survey))
                return;
        if (!test->has_ended)
                report(test, &survey, needs_meter);
}
