/* At each edge of the clock, a midpoint is switched by its cell's voltage. A mode with the capacitance C
 * sees its share v of those steps, and with x = 1 / (4 f R C) it moves the charge C v tanh(x) in each half
 * of a period. Its current starts at v (1 + tanh(x)) / (2 R), and decays with the time constant R C. */
#include "core/balance/switched_capacitor.h"

#include <math.h>

#include "core/measurement.h"

struct mode_response {
        double quarter_period; /* x above: a quarter of a period, in time constants */
        double swing;          /* tanh(x): the part of its step that the capacitor covers */
        double conductance_siemens;
        double amplitude_v;
};

/* A network at one frequency and one set of voltages. */
struct operating_point {
        const struct capacitor_network *network;
        const double *cell_v;
        unsigned cells, mode_count;
        double mean_v;
        struct mode_response modes[MAX_MODES];
};

bool network_needs_modes(enum network_kind kind) {
        return kind == NETWORK_SINGLE_TIER || kind == NETWORK_DOUBLE_TIER || kind == NETWORK_LIST;
}

static struct mode_response respond(const struct capacitor_network *network, double frequency_hz,
                                    double capacitance_uf) {
        /* A full bridge moves charge in both halves of a period. */
        double transfers = network->bridge == BRIDGE_FULL ? 2 : 1;
        double quarter_period = 1e6 / (4 * frequency_hz * network->resistance_ohm * capacitance_uf);
        double swing = tanh(quarter_period);

        return (struct mode_response){
                .quarter_period = quarter_period,
                .swing = swing,
                .conductance_siemens = transfers * frequency_hz * capacitance_uf * 1e-6 * swing,
        };
}

static void operate(struct operating_point *point, const struct capacitor_network *network,
                    double frequency_hz, const double *cell_v, unsigned cells) {
        *point = (struct operating_point){ .network = network, .cell_v = cell_v, .cells = cells };
        point->mean_v = extremes_of(cell_v, cells).sum / cells;
        if (!network_needs_modes(network->kind)) {
                /* A delta of n cells acts as a star whose capacitors are n times as large. */
                double multiple = network->kind == NETWORK_DELTA ? cells : 1;

                point->mode_count = 1;
                point->modes[0] = respond(network, frequency_hz, multiple * network->capacitance_uf);
                return;
        }
        point->mode_count = network->modes.count;
        for (unsigned m = 0; m < point->mode_count; m++) {
                point->modes[m] = respond(network, frequency_hz, network->modes.capacitance_uf[m]);
                for (unsigned i = 0; i < cells; i++)
                        point->modes[m].amplitude_v +=
                                network->modes.shape[m][i] * (cell_v[i] - point->mean_v);
        }
}

/* The part of a cell's distance from the mean that belongs to one mode. */
static double share_v(const struct operating_point *point, unsigned mode, unsigned cell) {
        if (!network_needs_modes(point->network->kind))
                return point->cell_v[cell] - point->mean_v;
        return point->modes[mode].amplitude_v * point->network->modes.shape[mode][cell];
}

static double find_averages(const struct operating_point *point, double *average_a) {
        double loss_w = 0, squares_v2 = 0;

        for (unsigned i = 0; i < point->cells; i++) {
                double excess_v = point->cell_v[i] - point->mean_v;

                average_a[i] = 0;
                for (unsigned m = 0; m < point->mode_count; m++)
                        average_a[i] -= point->modes[m].conductance_siemens * share_v(point, m, i);
                loss_w -= average_a[i] * excess_v;
                squares_v2 += square(excess_v);
        }
        return squares_v2 > 0 ? loss_w / squares_v2 : 0;
}

double capacitor_average_currents(const struct capacitor_network *network, double frequency_hz,
                                  const double *cell_v, unsigned cells, double *average_a) {
        struct operating_point point;

        operate(&point, network, frequency_hz, cell_v, cells);
        return find_averages(&point, average_a);
}

/* For each pair of modes driven by 1 V: the product of their currents, integrated over half a period and
 * divided by a whole one. */
struct overlaps {
        unsigned count;
        double siemens2[MAX_MODES][MAX_MODES];
};

static void find_overlaps(struct overlaps *overlaps, const struct operating_point *point) {
        const struct mode_response *modes = point->modes;

        overlaps->count = point->mode_count;
        for (unsigned m = 0; m < point->mode_count; m++)
                for (unsigned n = 0; n < point->mode_count; n++)
                        overlaps->siemens2[m][n] = (modes[m].swing + modes[n].swing) /
                                                   (8 * (modes[m].quarter_period + modes[n].quarter_period) *
                                                    square(point->network->resistance_ohm));
}

/* What half a period adds to the mean square of a current that the modes drive with these voltages. */
static double half_period_a2(const struct overlaps *overlaps, const double *driving_v) {
        double sum_a2 = 0;

        for (unsigned m = 0; m < overlaps->count; m++)
                for (unsigned n = 0; n < overlaps->count; n++)
                        sum_a2 += overlaps->siemens2[m][n] * driving_v[m] * driving_v[n];
        /* Rounding can leave modes that cancel just below zero. */
        return sum_a2 < 0 ? 0 : sum_a2;
}

/* In a full bridge a cell carries just its own midpoint's current, in both halves of a period. In a half
 * bridge it carries the sum over the midpoints below it, with its own in one half and without in the other.
 * Returns the highest. */
static double find_rms(const struct operating_point *point, double *rms_a) {
        struct overlaps overlaps;
        double own_v[MAX_MODES] = { 0 }, summed_v[MAX_MODES] = { 0 };
        double below_a2 = 0, highest_a = 0;

        find_overlaps(&overlaps, point);
        for (unsigned i = 0; i < point->cells; i++) {
                double cell_a;

                for (unsigned m = 0; m < point->mode_count; m++) {
                        own_v[m] = share_v(point, m, i);
                        summed_v[m] += own_v[m];
                }
                if (point->network->bridge == BRIDGE_FULL) {
                        cell_a = sqrt(2 * half_period_a2(&overlaps, own_v));
                } else {
                        double with_own_a2 = half_period_a2(&overlaps, summed_v);

                        cell_a = sqrt(below_a2 + with_own_a2);
                        below_a2 = with_own_a2;
                }
                highest_a = fmax(highest_a, cell_a);
                if (rms_a)
                        rms_a[i] = cell_a;
        }
        return highest_a;
}

struct capacitor_flow capacitor_currents(const struct capacitor_network *network, double frequency_hz,
                                         const double *cell_v, unsigned cells, double *average_a,
                                         double *rms_a) {
        double spare_a[MAX_CELLS];
        double *into_a = average_a ? average_a : spare_a;
        struct capacitor_flow flow = { 0 };
        struct operating_point point;

        operate(&point, network, frequency_hz, cell_v, cells);
        flow.conductance_siemens = find_averages(&point, into_a);
        flow.highest_rms_a = find_rms(&point, rms_a);
        for (unsigned i = 0; i < point.cells; i++) {
                if (into_a[i] > 0)
                        flow.received_w += into_a[i] * cell_v[i];
                else
                        flow.given_w -= into_a[i] * cell_v[i];
        }
        return flow;
}
