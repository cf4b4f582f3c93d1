/* The emulated input ladder of a MAX1492x, against a run of the same circuit in ngspice. */
#include "sim/chips/ladder.h"
#include "unit.h"

/* With cells of 3.4 V, 3 kΩ and 1 µF, after 182 ms of bleeding. */
static const struct circuit_run {
        unsigned bled; /* bit 0 for cell 1 */
        int64_t sampling_ms;
        double lowest_mv, highest_mv;
} circuit_runs[] = {
        { 0x0080, 60, -9.6, 8.4 },
        { 0x0550, 60, -21.3, 21.9 },
        { 0x0550, 100, -0.75, 0.78 },
        { 0x0550, 120, -0.14, 0.15 },
};

TEST_ROWS(the_error_after_bleeding_is_that_of_the_circuit, COUNT_OF(circuit_runs)) {
        const struct circuit_run *run = &circuit_runs[_i];
        double cell_v[16], loaded_v[16], capacitor_v[16];
        struct ladder ladder;
        bool driver_on[16];

        for (unsigned i = 0; i < 16; i++) {
                cell_v[i] = loaded_v[i] = capacitor_v[i] = 3.4;
                driver_on[i] = has_input(run->bled, i);
        }
        ladder_init(&ladder, 16, 3000, 1);
        ladder_load(&ladder, driver_on, loaded_v);
        ladder_relax(&ladder, capacitor_v, loaded_v, 182 * US_PER_MS);
        ladder_relax(&ladder, capacitor_v, cell_v, run->sampling_ms * US_PER_MS);

        struct extremes found = extremes_of(capacitor_v, 16);
        assert_near(1000 * (found.lowest - 3.4), run->lowest_mv, fmax(0.02 * -run->lowest_mv, 0.01));
        assert_near(1000 * (found.highest - 3.4), run->highest_mv, fmax(0.02 * run->highest_mv, 0.01));
}
