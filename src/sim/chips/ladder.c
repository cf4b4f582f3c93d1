#include "sim/chips/ladder.h"

#include <math.h>

#define SWITCH_OHM 80.0
/* It draws 6.5 mA at 4.5 V. */
#define DRIVER_OHM 692.0
#define SETTLED_V 1e-7

void ladder_init(struct ladder *ladder, unsigned cells, double tap_ohm, double capacitance_uf) {
        ladder->cells = cells;
        ladder->tap_ohm = tap_ohm;
        for (unsigned mode = 0; mode < cells; mode++) {
                double angle = M_PI * mode / cells, norm = sqrt((mode == 0 ? 1.0 : 2.0) / cells);

                ladder->time_constant_us[mode] =
                        2 * (tap_ohm * (1 - cos(angle)) + SWITCH_OHM) * capacitance_uf;
                for (unsigned i = 0; i < cells; i++)
                        ladder->shape[mode][i] = norm * cos(angle * (i + 0.5));
        }
}

/* Each cell's voltage is its capacitor's plus the drops in its two taps. That is a tridiagonal system. */
void ladder_load(const struct ladder *ladder, const bool *driver_on, double *volts) {
        double drop[LADDER_MAX_CELLS + 1] = { 0 }, above[LADDER_MAX_CELLS] = { 0 };
        unsigned cells = ladder->cells;

        for (unsigned i = 0; i < cells; i++)
                drop[i] = driver_on[i] ? ladder->tap_ohm / DRIVER_OHM : 0;
        for (unsigned i = 0; i < cells; i++) {
                double taps = i == 0 || i + 1 == cells ? 1 : 2, diagonal = 1 + taps * drop[i];

                if (i > 0) {
                        diagonal += drop[i - 1] * above[i - 1];
                        volts[i] += drop[i - 1] * volts[i - 1];
                }
                above[i] = -drop[i + 1] / diagonal;
                volts[i] /= diagonal;
        }
        for (unsigned i = cells - 1; i > 0; i--)
                volts[i - 1] -= above[i - 1] * volts[i];
}

void ladder_relax(const struct ladder *ladder, double *capacitor_v, const double *settled_v,
                  int64_t elapsed_us) {
        double gap_v[LADDER_MAX_CELLS];

        for (unsigned i = 0; i < ladder->cells; i++) {
                gap_v[i] = capacitor_v[i] - settled_v[i];
                capacitor_v[i] = settled_v[i];
        }
        for (unsigned mode = 0; mode < ladder->cells; mode++) {
                const double *shape = ladder->shape[mode];
                double size_v = 0;

                for (unsigned i = 0; i < ladder->cells; i++)
                        size_v += shape[i] * gap_v[i];
                if (fabs(size_v) < SETTLED_V)
                        continue;
                size_v *= exp((double) -elapsed_us / ladder->time_constant_us[mode]);
                for (unsigned i = 0; i < ladder->cells; i++)
                        capacitor_v[i] += size_v * shape[i];
        }
}
