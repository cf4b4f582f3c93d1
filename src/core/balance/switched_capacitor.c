#include "core/balance/switched_capacitor.h"

#include <math.h>

#include "core/measurement.h"

/* Time constants in a quarter of a period. */
static double quarter_period(const struct capacitor_network *network, double frequency_hz) {
        return 1e6 / (4 * frequency_hz * network->resistance_ohm * network->capacitance_uf);
}

double capacitor_conductance_siemens(const struct capacitor_network *network, double frequency_hz) {
        /* A full bridge moves charge in both halves of a period. */
        double transfers = network->bridge == BRIDGE_FULL ? 2 : 1;

        return transfers * frequency_hz * network->capacitance_uf * 1e-6 *
               tanh(quarter_period(network, frequency_hz));
}

/* In each half period, a capacitor's current starts in proportion to its cell's distance from the mean,
 * and decays. In a full bridge the cell carries just that, in both halves. In a half bridge it carries
 * the sum over the capacitors on one side of it, with its own in one half and without in the other.
 * This is the sum over both halves of the squared voltage that drives it. below_v is the sum of the
 * distances of the cells below. */
static double driving_v2(const struct capacitor_network *network, double below_v, double excess_v) {
        if (network->bridge == BRIDGE_FULL)
                return 2 * square(excess_v);
        return square(below_v) + square(below_v + excess_v);
}

struct capacitor_flow capacitor_currents(const struct capacitor_network *network, double frequency_hz,
                                         const double *cell_v, unsigned cells, double *average_a,
                                         double *rms_a) {
        double mean_v = extremes_of(cell_v, cells).sum / cells;
        double conductance_siemens = capacitor_conductance_siemens(network, frequency_hz);
        double constants = quarter_period(network, frequency_hz);
        double half_rms_siemens = sqrt(tanh(constants) / (8 * constants)) / network->resistance_ohm;
        struct capacitor_flow flow = { 0 };
        double below_v = 0;

        for (unsigned i = 0; i < cells; i++) {
                double excess_v = cell_v[i] - mean_v;
                double into_a = -conductance_siemens * excess_v;
                double cell_rms_a = half_rms_siemens * sqrt(driving_v2(network, below_v, excess_v));

                below_v += excess_v;
                flow.highest_rms_a = fmax(flow.highest_rms_a, cell_rms_a);
                if (into_a > 0)
                        flow.received_w += into_a * cell_v[i];
                else
                        flow.given_w -= into_a * cell_v[i];
                if (average_a)
                        average_a[i] = into_a;
                if (rms_a)
                        rms_a[i] = cell_rms_a;
        }
        return flow;
}
