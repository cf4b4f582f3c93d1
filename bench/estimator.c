/* Prints the processor time of one update of one cell: counting, filter and health together. */
#include <stdio.h>
#include <time.h>

#include "core/estimate/soc.h"

#define CELLS 16
#define UPDATES 200000

/* Steps from 0 to 50 A in each minute; two hours of discharge, and then two of charge. */
static double current_at_a(unsigned second) {
        bool charging = second / 7200 % 2 == 1;
        double size_a = 10.0 * (second / 10 % 6);

        return charging ? size_a : -size_a;
}

int main(void) {
        static struct soc soc;
        static struct measurement measurement;
        static const double balance_a[CELLS];
        const struct soc_settings settings = { .method = SOC_KALMAN,
                                               .rest_current_a = 1,
                                               .rest_s = DEFAULT_REST_S };
        struct soc_input input = { .settings = &settings,
                                   .model = cell_model_named("nca"),
                                   .capacity_ah = 100,
                                   .measurement = &measurement,
                                   .balance_a = balance_a,
                                   .elapsed_s = 1 };
        double true_pct = 80;

        measurement_reset(&measurement, CELLS, 1);
        measurement.temperature_c[0] = 20;
        health_init(&soc.health, CELLS, NULL, (struct throughput){ 0 });
        soc_init(&soc, CELLS, input.capacity_ah);

        clock_t start = clock();
        for (unsigned second = 0; second < UPDATES; second++) {
                measurement.current_a = current_at_a(second);
                input.moved_ah = measurement.current_a / S_PER_H;
                true_pct += input.moved_ah;
                for (unsigned i = 0; i < CELLS; i++)
                        measurement.cell_v[i] =
                                cell_model_ocv_v(input.model, true_pct) + measurement.current_a / 1000;
                soc_step(&soc, &input);
        }
        printf("%.2f µs a cell for each update; ended at %.1f %% for a true %.1f %%\n",
               1e6 * (double) (clock() - start) / CLOCKS_PER_SEC / UPDATES / CELLS, soc_pack_pct(&soc, CELLS),
               true_pct);
        return 0;
}
