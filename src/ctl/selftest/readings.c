/* What the board reads at rest: its noise, its zero, its pace, and how far its chips agree. */
#include <inttypes.h>
#include <math.h>

#include "ctl/selftest/selftest.h"

#define SCANS 16
#define MAX_NOISE_V 0.01

static void report_noise(struct selftest *test, const struct average *rest) {
        unsigned noisiest = 0;

        for (unsigned i = 0; i < test->config->pack.cells; i++)
                if (rest->cell_v[i].deviation > rest->cell_v[noisiest].deviation)
                        noisiest = i;

        double noise_v = rest->cell_v[noisiest].deviation;
        bool is_noisy = noise_v > MAX_NOISE_V;
        probe_note(test->probe, is_noisy ? FINDING_WARNING : FINDING_OK, "noise",
                   "%.2f mV RMS on cell %u, which has the most, and %.3f A on the current%s", 1000 * noise_v,
                   noisiest + 1, rest->current_a.deviation,
                   is_noisy ? "; check its sense wires, the ground and the reference" : "");
}

static void report_zero(struct selftest *test, const struct average *rest) {
        const struct fault_settings *faults = test->config->pack.protection.faults;
        double zero_a = rest->current_a.mean;
        double leak_a = faults[zero_a > 0 ? FAULT_CHARGE_SWITCH_STUCK : FAULT_DISCHARGE_SWITCH_STUCK].trip;

        if (fabs(zero_a) < leak_a) {
                probe_note(test->probe, FINDING_OK, "zero current", "%.3f A with both switches off", zero_a);
                return;
        }
        selftest_end(test);
        probe_note(test->probe, FINDING_FAILED, "zero current",
                   "%.2f A with both switches off: a switch conducts, something is wired past it, or the "
                   "sensor's zero is "
                   "wrong; the test cannot go on",
                   zero_a);
}

/* The screening has ended the test if these were beyond the config's tolerances. */
static void report_agreement(struct selftest *test, const struct average *rest) {
        double secondary_sum_v = 0, worst_v = 0;

        for (unsigned i = 0; i < test->config->pack.cells; i++) {
                secondary_sum_v += rest->secondary_v[i].mean;
                worst_v = fmax(worst_v, fabs(rest->cell_v[i].mean - rest->secondary_v[i].mean));
        }
        if (!isnan(rest->stack_v.mean))
                probe_note(test->probe, FINDING_OK, "cell inputs",
                           "the cells add up to %.2f V, and the stack reads %.2f V", rest->sum_v.mean,
                           rest->stack_v.mean);
        if (!isnan(secondary_sum_v))
                probe_note(test->probe, FINDING_OK, "scale",
                           "the front end reads %+.2f %% from the protector, and %.1f mV on the worst cell",
                           100 * (rest->sum_v.mean / secondary_sum_v - 1), 1000 * worst_v);
}

static uint64_t bus_errors(const struct selftest *test) {
        uint64_t errors = 0;

        for (enum board_part part = 0; part < PART_COUNT; part++)
                errors += board_health(test->board, part).errors;
        return errors;
}

static uint64_t bus_transfers(const struct selftest *test) {
        uint64_t transfers = 0;

        for (unsigned i = 0; i < MAX_OPEN_DEVICES; i++)
                transfers += test->probe->meters[i].transfers;
        return transfers;
}

void selftest_readings(struct selftest *test) {
        uint64_t errors = bus_errors(test), transfers = bus_transfers(test);
        struct average rest;

        if (!selftest_average(test, SCANS, &rest))
                return;
        test->probe->measurement = test->scan;
        errors = bus_errors(test) - errors;
        transfers = bus_transfers(test) - transfers;
        probe_note(test->probe, errors > 0 ? FINDING_WARNING : FINDING_OK, "transfers",
                   "%" PRIu64 " of %" PRIu64 " failed or disagreed%s; a whole scan took %.1f ms", errors,
                   transfers,
                   errors > 0 ? ": look for noise, shorten the wires, or lower the bus's clock" : "",
                   (double) test->scan_us / US_PER_MS);
        report_noise(test, &rest);
        report_agreement(test, &rest);
        report_zero(test, &rest);
}
