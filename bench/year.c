/* Usage: year DIRECTORY CELLS
 * Puts a year that ends now through the real store, with the default settings. The emulators would need
 * most of an hour for it, so the readings are a daily cycle with seeded noise. The last days come at one a
 * second; the earlier ones, whose full-rate records are deleted again, at one in ten. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "base/usage.h"
#include "config/tables.h"
#include "io/kernel.h"
#include "sim/random.h"
#include "store/store.h"

#define S_PER_DAY INT64_C(86400)
#define YEAR_S (365 * S_PER_DAY)
#define SETTLED_S (30 * S_PER_DAY)
#define SPARSE_STEP_S 10
#define CATCH_UP_US 200

static long resident_kib(void) {
        FILE *status = fopen("/proc/self/status", "re");
        char line[256];
        long kib = 0;

        while (status && fgets(line, sizeof(line), status))
                if (strncmp(line, "VmRSS:", 6) == 0)
                        kib = strtol(line + 6, NULL, 10);
        if (status)
                fclose(status);
        return kib;
}

/* The cells lie within 30 mV of each other, and a few bleed around noon. */
static void fill(struct record *record, struct record_shape shape, int64_t at_s, uint64_t *random) {
        double sun = -cos(2 * M_PI * (double) (at_s % S_PER_DAY) / S_PER_DAY);

        record->current_a = 40 * sun + 0.02 * random_noise(random);
        record->soc_pct = 55 + 40 * sun;
        for (unsigned i = 0; i < shape.cells; i++) {
                double cell_v = 3.3 + 0.1 * sun + 0.002 * (i % 16) + 0.0003 * random_noise(random);

                record->values[i] = (struct record_value){ .value = (float) cell_v,
                                                           .bleeding = sun > 0.9 && i % 16 > 12 };
                record->voltage_v += cell_v;
        }
        for (unsigned i = 0; i < shape.sensors; i++)
                record->values[shape.cells + i].value = (float) (20 + 8 * sun + i % 4);
}

static void record_year(struct store *store, const struct store_settings *settings) {
        int64_t start_ms = kernel_wall_ms() - 1000 * YEAR_S;
        int64_t dense_from_s = YEAR_S - (llround(settings->history.full_rate_days) + 1) * S_PER_DAY;
        uint64_t random = 1;

        for (int64_t at_s = 0; at_s < YEAR_S; at_s += at_s < dense_from_s ? SPARSE_STEP_S : 1) {
                while (store_is_behind(store))
                        kernel_sleep_until(kernel_now_us() + CATCH_UP_US);

                struct record *record = store_draft_record(store);
                if (!record)
                        return;
                *record = (struct record){ .time_ms = start_ms + 1000 * at_s,
                                           .monotonic_us = at_s * US_PER_S,
                                           .in_history = true,
                                           .contact = { CONTACT_CLOSED, CONTACT_CLOSED } };
                fill(record, settings->shape, at_s, &random);
                store_post_record(store);
                if (at_s == SETTLED_S)
                        printf("month_kib %ld\n", resident_kib());
        }
        printf("year_kib %ld\n", resident_kib());
}

int main(int argc, char **argv) {
        double cells = argc == 3 ? usage_number(argv[2], MIN_CELLS, MAX_CELLS) : NAN;
        struct store_settings settings = { .directory = argv[1], .scan_interval_ms = 1000 };
        struct store *store = NULL;

        if (isnan(cells))
                return usage_error("expected a directory and a number of cells");
        settings.shape = (struct record_shape){ (unsigned) cells, (unsigned) cells / 4 };
        history_set_defaults(&settings.history);
        if (store_open(&settings, &store) < 0 || store_start(store) < 0)
                return EXIT_FAILURE;
        record_year(store, &settings);

        bool whole = store_dropped(store) == 0;
        return store_close(store) == 0 && whole ? EXIT_SUCCESS : EXIT_FAILURE;
}
