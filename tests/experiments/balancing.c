/* The closed-loop balancing runs of docs/balancing.md. It prints their figures, checks their targets,
 * and with a file name draws the plot. With --networks it only compares the capacitor networks. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "config/capacitor_list.h"
#include "rig.h"

#define DAY_S 86400.0
#define MAX_DAYS 40
#define LEVEL_PCT 1.0
#define PLOT_MINUTES 120
#define MAX_MINUTES 600

static const double spreads_pct[3][4] = { { 95, 70, 70, 70 }, { 85, 85, 55, 85 }, { 95, 85, 70, 55 } };
static unsigned passed, failed;

static void expect(bool met, const char *target) {
        *(met ? &passed : &failed) += 1;
        if (!met)
                printf("MISSED: %s\n", target);
}

static struct extremes true_soc(const struct plant *plant) {
        double soc_pct[MAX_CELLS];

        for (unsigned i = 0; i < plant->cells; i++)
                soc_pct[i] = plant->cell[i].soc_pct;
        return extremes_of(soc_pct, plant->cells);
}

static bool is_level(const struct plant *plant) {
        return true_soc(plant).highest - true_soc(plant).lowest <= LEVEL_PCT;
}

static void draw_panel(FILE *plot, unsigned column, unsigned row, const char *title, double trace_pct[][4]) {
        static const char *const colours[] = { "#0072b2", "#e69f00", "#009e73", "#cc79a7" };

        fprintf(plot, "<g transform='translate(%u %u)'><text x='0' y='-8'>%s</text>\n", 50 + 265 * column,
                30 + 210 * row, title);
        for (unsigned pct = 50; pct <= 100; pct += 25)
                fprintf(plot,
                        "<path d='M0 %u h210' stroke='#ddd'/><text x='-6' y='%u' text-anchor='end'>%u "
                        "%%</text>\n",
                        3 * (100 - pct), 304 - 3 * pct, pct);
        for (unsigned minute = 0; minute <= PLOT_MINUTES; minute += 30)
                fprintf(plot, "<text x='%u' y='166' text-anchor='middle'>%u%s</text>\n",
                        210 * minute / PLOT_MINUTES, minute, minute == PLOT_MINUTES ? " min" : "");
        for (unsigned cell = 0; cell < 4; cell++) {
                fprintf(plot, "<polyline fill='none' stroke-width='1.5' stroke='%s' points='", colours[cell]);
                for (unsigned minute = 0; minute <= PLOT_MINUTES; minute += 2)
                        fprintf(plot, "%.0f,%.1f ", 210.0 * minute / PLOT_MINUTES,
                                3 * (100 - trace_pct[minute][cell]));
                fputs("'/>\n", plot);
        }
        fputs("</g>\n", plot);
}

/* method is 0 for the half bridge, 1 for the full bridge and 2 for bleeding. */
static void run_paper(unsigned method, unsigned spread, FILE *plot) {
        static const char *const names[] = { "Half bridge, 250 kHz", "Full bridge, 32 kHz",
                                             "Bleeding, 33 ohm" };
        struct rig *rig =
                rig_load(method == 0 ? EXAMPLE("active-half-bridge") : EXAMPLE("active-full-bridge"));
        double trace_pct[PLOT_MINUTES + 1][4], lost_j = 0;
        unsigned level_minute = 0;

        rig->config.pack.active.enabled = method < 2;
        rig->config.pack.balancing = (struct balancing_settings){ .enabled = method == 2,
                                                                  .max_cells = 4,
                                                                  .floor_v = 3.4,
                                                                  .bleed_ohm = 33,
                                                                  .max_temperature_c = 50 };
        /* Cells this far apart would be taken for a defect, and not bled. */
        rig->config.pack.protection.faults[FAULT_CELL_IMBALANCE].trip = INFINITY;
        rig->scenario.board.bleed_ohm = 33;
        for (unsigned i = 0; i < 4; i++)
                rig->scenario.cells[i].soc_pct = spreads_pct[spread][i];
        rig_start(rig, 0);
        for (unsigned minute = 0; minute <= PLOT_MINUTES || (!level_minute && minute < MAX_MINUTES);
             minute++) {
                for (unsigned i = 0; minute <= PLOT_MINUTES && i < 4; i++)
                        trace_pct[minute][i] = rig->plant->cell[i].soc_pct;
                if (!level_minute)
                        lost_j = rig->plant->balancer_loss_j + rig->plant->bleed_loss_j;
                if (!level_minute && is_level(rig->plant))
                        level_minute = minute;
                rig_run(rig, 60.0 * (minute + 1) - seconds_from_us(rig->plant->now_us));
        }
        printf("| %g, %g, %g, %g | %s | %u | %.0f | %.2f |\n", spreads_pct[spread][0], spreads_pct[spread][1],
               spreads_pct[spread][2], spreads_pct[spread][3], names[method], level_minute, lost_j / 3.6,
               true_soc(rig->plant).highest - true_soc(rig->plant).lowest);
        expect(level_minute > 0 && !rig->ever_raised && !rig->raised[FAULT_BALANCER_INEFFECTIVE],
               "four cells come within 1 %");
        if (plot && method < 2)
                draw_panel(plot, spread, method, names[method], trace_pct);
        rig_free(rig);
}

struct drive {
        const char *name, *board;
        double frequency_hz;
};

static struct rig *network_rig(enum network_kind kind, const struct drive *drive, const double *soc_pct) {
        struct rig *rig = rig_load(drive->board);
        struct active_settings *active = &rig->config.pack.active;
        struct network_problem problem;

        rig->config.pack.balancing.enabled = false;
        active->max_frequency_hz = drive->frequency_hz;
        /* So that the slowest of them goes on to 1 % too. */
        active->min_gain = 0.1;
        active->network.kind = kind;
        rig_require(network_prepare(&active->network, NULL, 1, 4, &problem) == 0, "a named network");
        for (unsigned i = 0; i < 4; i++)
                rig->scenario.cells[i].soc_pct = soc_pct[i];
        return rig;
}

static void run_network(enum network_kind kind, const struct drive *drive, const double *soc_pct) {
        struct rig *rig = network_rig(kind, drive, soc_pct);
        unsigned minute = 0;

        rig_start(rig, 0);
        while (!is_level(rig->plant) && minute < MAX_MINUTES)
                rig_run(rig, 60.0 * ++minute - seconds_from_us(rig->plant->now_us));
        printf(" %u min, %.0f mWh |", minute, rig->plant->balancer_loss_j / 3.6);
        expect(is_level(rig->plant), "each network brings four cells within 1 %");
        expect(!rig->ever_raised && !rig->raised[FAULT_BALANCER_INEFFECTIVE],
               "a sound network raises nothing");
        rig_free(rig);
}

static void compare_networks(void) {
        static const struct drive drives[] = {
                { "Half, 250 kHz", EXAMPLE("active-half-bridge"), 250000 },
                { "Full, 32 kHz", EXAMPLE("active-full-bridge"), 32000 },
                { "Full, 8 kHz", EXAMPLE("active-full-bridge"), 8000 },
        };

        puts("| Bridge and clock | Start, % | `star` | `single-tier` | `double-tier` | `delta` |");
        for (size_t drive = 0; drive < COUNT_OF(drives); drive++)
                for (size_t spread = 0; spread < COUNT_OF(spreads_pct); spread++) {
                        const double *soc_pct = spreads_pct[spread];

                        printf("| %s | %g, %g, %g, %g |", drives[drive].name, soc_pct[0], soc_pct[1],
                               soc_pct[2], soc_pct[3]);
                        for (enum network_kind kind = NETWORK_STAR; kind <= NETWORK_DELTA; kind++)
                                run_network(kind, &drives[drive], soc_pct);
                        putchar('\n');
                }
}

/* The sun gives up to 30 A for twelve hours, and the house takes 4 A around the clock. */
static void run_day(struct rig *rig) {
        for (unsigned quarter = 0; quarter < 96; quarter++) {
                rig_set_obedient_current(rig, 30 * fmax(sin((quarter - 24.0) * M_PI / 48), 0) - 4);
                rig_run(rig, DAY_S / 96);
        }
}

static struct rig *solar_rig(enum balancing_policy policy) {
        struct rig *rig = rig_load(DEMO_BOARD);

        rig->config.scan_interval_ms = 2000;
        rig->config.board.protector.alert_gpio.present = rig->config.board.frontend.verify = false;
        rig->config.pack.balancing.policy = policy;
        if (policy == POLICY_HIGHEST) {
                /* The usual voltage-threshold balancer: above the plateau, and never suspended. */
                rig->config.pack.balancing.floor_v = 3.40;
                rig->config.pack.protection.faults[FAULT_CELL_IMBALANCE].trip = INFINITY;
        }
        return rig;
}

static double bled_ah(const struct plant *plant) {
        double total_ah = 0;

        for (unsigned i = 0; i < plant->cells; i++)
                total_ah += plant->cell[i].bled_ah;
        return total_ah;
}

/* Returns the days taken, or one more than most_days. */
static unsigned run_solar(enum balancing_policy policy, unsigned most_days) {
        struct rig *rig = solar_rig(policy);
        double necessary_ah = 0;
        unsigned days = 0;

        for (unsigned i = 0; i < 16; i++) {
                rig->scenario.cells[i].soc_pct = 60 + 5.0 * (i * 7 % 16) / 15;
                necessary_ah += rig->scenario.cells[i].soc_pct - 60;
        }
        rig_start(rig, 0);
        for (; days <= most_days && !is_level(rig->plant); days++)
                run_day(rig);
        printf("| %s | %s%u | %.1f | %.1f |\n", policy == POLICY_CHARGE ? "charge" : "highest",
               is_level(rig->plant) ? "" : "over ", days, bled_ah(rig->plant), necessary_ah);
        if (policy == POLICY_CHARGE) {
                run_day(rig);
                run_day(rig);
                printf("Two days on, %.1f Ah have been bled, and the cells are %.2f %% apart.\n",
                       bled_ah(rig->plant), true_soc(rig->plant).highest - true_soc(rig->plant).lowest);
                expect(bled_ah(rig->plant) <= 1.2 * necessary_ah && !rig->ever_raised,
                       "at most 1.2 times the necessary charge is bled");
        }
        rig_free(rig);
        return days;
}

static void run_unequal_resistances(void) {
        struct rig *rig = solar_rig(POLICY_CHARGE);

        rig_set_soc(rig, 70);
        for (unsigned i = 0; i < 16; i++)
                rig->scenario.cells[i].resistance_mohm = 0.2 + 0.8 * (i * 7 % 16) / 15;
        rig_start(rig, 0);
        run_day(rig);
        run_day(rig);
        printf("A balanced pack of 0.2 to 1 milliohm cells lost %.3f Ah in two days.\n", bled_ah(rig->plant));
        expect(bled_ah(rig->plant) < 0.01, "a balanced pack with unequal resistances is left alone");
        rig_free(rig);
}

static int conclude(void) {
        printf("balancing: %u passed, %u failed\n", passed, failed);
        return failed ? EXIT_FAILURE : EXIT_SUCCESS;
}

int main(int argc, char **argv) {
        if (argc > 1 && strcmp(argv[1], "--networks") == 0) {
                compare_networks();
                return conclude();
        }

        FILE *plot = argc > 1 ? fopen(argv[1], "we") : NULL;

        if (argc > 1 && !plot) {
                perror(argv[1]);
                return EXIT_FAILURE;
        }
        if (plot)
                fputs("<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 820 420' "
                      "font-family='sans-serif' font-size='12'>\n<path d='M0 0h820v420H0z' fill='#fff'/>\n",
                      plot);
        puts("| Start, % | Method | Minutes to 1 % | Lost, mWh | Final spread, % |");
        for (unsigned run = 0; run < 9; run++)
                run_paper(run % 3, run / 3, plot);
        if (plot)
                fputs("</svg>\n", plot);
        if (plot)
                fclose(plot);

        putchar('\n');
        compare_networks();
        fflush(stdout);
        puts("\n| Policy | Days to 1 % | Bled, Ah | Necessary, Ah |");
        unsigned days = run_solar(POLICY_CHARGE, MAX_DAYS);
        expect(run_solar(POLICY_HIGHEST, MAX_DAYS) >= 2 * days, "the charge policy takes half the days");
        run_unequal_resistances();
        return conclude();
}
