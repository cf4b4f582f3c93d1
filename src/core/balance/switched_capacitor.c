#include "core/balance/switched_capacitor.h"

#include <math.h>

#include "core/measurement.h"

/* Time constants in a quarter of a period. */
static double quarter_period(const struct capacitor_network *network, double frequency_hz) {
        return 1e6 / (4 * frequency_hz * network->resistance_ohm * network->capacitance_uf);
}

double capacitor_conductance_siemens(const struct capacitor_network *network, double frequency_hz) {
        return (network->bridge == BRIDGE_FULL ? 2 : 1) * frequency_hz * network->capacitance_uf * 1e-6 *
               tanh(quarter_period(network, frequency_hz));
}

/* In each half period, a capacitor's current starts in proportion to its cell's distance from the mean,
 * and decays. In a full bridge the cell carries just that, in both halves. In a half bridge it carries
 * the sum over the capacitors on one side of it, with its own in one half and without in the other. */
struct capacitor_flow capacitor_currents(const struct capacitor_network *network, double frequency_hz,
                                         const double *cell_v, unsigned cells, double *average_a,
                                         double *rms_a) {
        double mean_v = extremes_of(cell_v, cells).sum / cells,
               conductance_siemens = capacitor_conductance_siemens(network, frequency_hz);
        double constants = quarter_period(network, frequency_hz);
        double half_rms_siemens = sqrt(tanh(constants) / (8 * constants)) / network->resistance_ohm;
        struct capacitor_flow flow = { 0 };
        double below_v = 0;

        for (unsigned i = 0; i < cells; i++) {
                double excess_v = cell_v[i] - mean_v, into_a = -conductance_siemens * excess_v;
                double squares = network->bridge == BRIDGE_FULL
                                         ? 2 * excess_v * excess_v
                                         : below_v * below_v + (below_v + excess_v) * (below_v + excess_v);
                double cell_rms_a = half_rms_siemens * sqrt(squares);

                below_v += excess_v;
                flow.highest_rms_a = fmax(flow.highest_rms_a, cell_rms_a);
                *(into_a > 0 ? &flow.received_w : &flow.given_w) += fabs(into_a) * cell_v[i];
                if (average_a)
                        average_a[i] = into_a;
                if (rms_a)
                        rms_a[i] = cell_rms_a;
        }
        return flow;
}
