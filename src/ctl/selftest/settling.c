/* How long the cells take to read true after bleeding or switching, and whether a scan waits that long. */
#include <math.h>

#include "board/bleed_test.h"
#include "ctl/selftest/selftest.h"

#define SUBJECT "settling"
#define SCANS 4
#define BLEED_US (100 * US_PER_MS)
#define MIN_PAUSE_US 100.0
#define MAX_PAUSE_US 800000.0
/* Each halves the logarithm of the range, so these leave 7 %. */
#define BISECTIONS 7
#define SETTLED_V 0.001
#define WARNING_V 0.003
#define FAILURE_V 0.01
#define NOISE_MARGIN 5
#define LONGER_SETTLING 8
#define MAX_EXTRA_SETTLING_US 10000

/* The most by which any cell differs, and what the noise alone could make of that. */
static double worst_shift_v(const struct selftest *test, const struct average *a, const struct average *b,
                            double *ret_noise_v) {
        unsigned cells = test->config->pack.cells;
        double worst_v = 0, variance = 0;

        for (unsigned i = 0; i < cells; i++) {
                worst_v = fmax(worst_v, fabs(a->cell_v[i].mean - b->cell_v[i].mean));
                variance += square(a->cell_v[i].deviation) / cells;
        }
        *ret_noise_v = NOISE_MARGIN * sqrt(2 * variance / SCANS);
        return worst_v;
}

static enum finding judge_shift(double shift_v, double noise_v) {
        if (shift_v > FAILURE_V + noise_v)
                return FINDING_FAILED;
        return shift_v > WARNING_V + noise_v ? FINDING_WARNING : FINDING_OK;
}

/* NaN if it cannot be read. */
static double read_after(struct selftest *test, unsigned cell, bool bleeds, double pause_us) {
        double cell_v = NAN;

        if (!selftest_scan(test))
                return NAN;
        test->bleeding[cell] = bleeds;
        selftest_act(test);
        io_delay_us(test->io, BLEED_US);
        test->bleeding[cell] = false;
        return board_read_after_bleeding(test->board, cell, llround(pause_us), &cell_v) < 0 ? NAN : cell_v;
}

static void time_recovery(struct selftest *test, unsigned cell, double noise_v) {
        double tolerance_v = fmax(SETTLED_V, noise_v);
        double true_v = read_after(test, cell, false, BLEED_US);
        double too_short_us = MIN_PAUSE_US, enough_us = MAX_PAUSE_US;

        for (unsigned i = 0; i < BISECTIONS; i++) {
                double pause_us = sqrt(too_short_us * enough_us);
                double error_v = fabs(read_after(test, cell, true, pause_us) - true_v);

                if (test->has_ended)
                        return;
                /* A cell that is far from settled may give no reading. */
                if (error_v <= tolerance_v)
                        enough_us = pause_us;
                else
                        too_short_us = pause_us;
        }
        if (enough_us == MAX_PAUSE_US)
                probe_note(test->probe, FINDING_WARNING, SUBJECT,
                           "cell %u does not read true within %.0f ms of bleeding", cell + 1,
                           too_short_us / 1000);
        else
                probe_note(test->probe, FINDING_OK, SUBJECT,
                           "cell %u is within %.1f mV of true %.1f ms after bleeding", cell + 1,
                           1000 * tolerance_v, enough_us / 1000);
}

/* The middle cell has neighbours on both sides to share its filter with. */
static void test_after_bleeding(struct selftest *test) {
        unsigned cell = test->config->pack.cells / 2;
        struct average rest, bled;
        double noise_v;

        /* The last step's bleeding has to fade first. */
        if (!selftest_run_for(test, US_PER_S) || !selftest_average(test, SCANS, &rest))
                return;
        test->bleeding[cell] = true;
        selftest_act(test);

        bool was_read = selftest_average(test, SCANS, &bled);
        selftest_open_all(test);
        if (!was_read)
                return;

        double shift_v = worst_shift_v(test, &rest, &bled, &noise_v);
        enum finding finding = judge_shift(shift_v, noise_v);
        /* A front end that doubts a sample takes another, which hides the error and makes its scans late. */
        bool repeats = bled.retries >= 2 * rest.retries + SCANS;
        if (repeats && finding == FINDING_OK)
                finding = FINDING_WARNING;
        probe_note(test->probe, finding, SUBJECT, "bleeding cell %u moves a scan's readings by %.1f mV%s%s",
                   cell + 1, 1000 * shift_v, repeats ? ", and makes it measure again" : "",
                   finding == FINDING_OK ? ""
                                         : ": the input filter is slower than the config says; check its "
                                           "parts against the config's");
        if (board_can_read_after_bleeding(test->board) && selftest_run_for(test, US_PER_S))
                time_recovery(test, cell, noise_v * sqrt(SCANS));
}

/* A front end that switches from cell to cell reads its settle_us afresh for each. */
static void test_after_switching(struct selftest *test) {
        unsigned *settle_us = &test->probe->config.board.frontend.settle_us, configured_us = *settle_us;
        struct average configured, longer;
        double noise_v;

        if (!selftest_average(test, SCANS, &configured))
                return;
        *settle_us = (unsigned) fmin(LONGER_SETTLING * configured_us, configured_us + MAX_EXTRA_SETTLING_US);

        unsigned longer_us = *settle_us;
        bool was_read = selftest_average(test, SCANS, &longer);
        *settle_us = configured_us;
        if (!was_read)
                return;

        double shift_v = worst_shift_v(test, &longer, &configured, &noise_v);
        enum finding finding = judge_shift(shift_v, noise_v);
        probe_note(test->probe, finding, SUBJECT,
                   "waiting %u us instead of %u moves the readings by %.1f mV%s", longer_us, configured_us,
                   1000 * shift_v, finding == FINDING_OK ? "" : ": raise frontend.settle_us");
}

void selftest_settling(struct selftest *test) {
        const struct frontend_settings *frontend = &test->config->board.frontend;
        bool frontend_bleeds = frontend_capabilities(frontend, test->config->pack.cells).bleeds;
        bool switches_cells = frontend->present && !frontend_bleeds;

        if (test->may_bleed)
                test_after_bleeding(test);
        if (switches_cells && frontend->settle_us > 0)
                test_after_switching(test);
}
