/* The solar week of docs/charging.md, for each kind of charger. It prints the figures and checks their
 * targets. Usage: solar [PART PARTS], which runs one share of the weeks. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "inverter.h"

#define STEP_S 60
#define DAY_S 86400
#define SUNRISE_H 7.0
#define SUNSET_H 17.0
#define THAW_H 9.5
#define HOUSE_CRATE 0.03
#define KETTLE_CRATE 0.4
#define AHEAD_PCT 5
/* The descent to float takes the top of the curve off a pack on an inverter that drains it. */
#define MAX_DRAINED_PCT_A_DAY 2.0
#define MAX_REFUSED_PCT_A_DAY 1.5
#define MAX_BELOW_V_A_CELL 0.02
#define PROTOCOL_STEP_V 0.1

struct weather {
        double peak_crate;
        double night_c; /* until the thaw */
        bool has_clouds, is_sunny;
};

/* At 0.5 °C the limit is 0 A and the switch is still closed, so only the limits stop the charger. */
// clang-format off
static const struct weather week[] = {
        { .peak_crate = 0.45, .night_c = 0.5, .is_sunny = true },
        { .peak_crate = 0.45, .night_c = 10,  .is_sunny = true, .has_clouds = true },
        { .peak_crate = 0.08, .night_c = 8 },
        { .peak_crate = 0.70, .night_c = 0.5, .is_sunny = true },
        { .peak_crate = 0.45, .night_c = -4,  .is_sunny = true },
        { .peak_crate = 0.15, .night_c = 2,   .has_clouds = true },
        { .peak_crate = 0.60, .night_c = 0.5, .is_sunny = true, .has_clouds = true },
};
// clang-format on

struct site {
        const char *name, *config;
        double resistance_times, hysteresis_v, offset_crate;
        bool spares_cells; /* its absorption_v is below a full cell's voltage, so it cannot show 100 % */
};

static const struct site demo_site = { .name = "demo", .config = DEMO_BOARD, .resistance_times = 1 };

/* Other packs, and chargers that answer late. */
// clang-format off
static const struct other_week {
        struct site site;
        struct inverter_kind kind;
} other_weeks[] = {
        { .site = { .name = "280 Ah", .config = EXAMPLE("inverter-charger"), .resistance_times = 2, .hysteresis_v = 0.01, .offset_crate = 0.002 },
          .kind = { .name = "drains, 10 s late, tenths", .habits.drains_to_limit = true, .delay_s = 9, .hears_tenths = true } },
        { .site = { .name = "NCA", .config = PROTECTOR_ONLY_BOARD, .resistance_times = 1.5, .spares_cells = true },
          .kind = { .name = "0.4 V short, tenths", .habits.stops_short_v = 0.4, .hears_tenths = true } },
        { .site = { .name = "worn", .config = DEMO_BOARD, .resistance_times = 3, .hysteresis_v = 0.015, .offset_crate = -0.002 },
          .kind = { .name = "voltage only, 3 s, tenths", .habits.follows = FOLLOWS_VOLTAGE, .delay_s = 2, .hears_tenths = true } },
};
// clang-format on

static unsigned passed, failed;

static void expect(bool met, const char *target) {
        if (met) {
                passed++;
                return;
        }
        failed++;
        printf("MISSED: %s\n", target);
}

static double surplus_crate(const struct weather *weather, unsigned time_s) {
        double hour = time_s / S_PER_H;
        double sun_crate = 0, house_crate = HOUSE_CRATE;

        if (hour > SUNRISE_H && hour < SUNSET_H)
                sun_crate = weather->peak_crate * sin(M_PI * (hour - SUNRISE_H) / (SUNSET_H - SUNRISE_H));
        if (weather->has_clouds && time_s % 1500 < 420)
                sun_crate /= 10;
        /* Three minutes in every four hours, one of them in the frost just after sunrise. */
        if ((time_s + 1800) % 14400 < 180)
                house_crate += KETTLE_CRATE;
        return sun_crate - house_crate;
}

static struct inverter_tally run_day(struct inverter *inverter, const struct weather *weather) {
        struct rig *rig = inverter->rig;

        for (unsigned time_s = 0; time_s < DAY_S; time_s += STEP_S) {
                rig->plant->ambient_c = time_s < THAW_H * S_PER_H ? weather->night_c : 18;
                inverter_set_surplus(inverter, rig->config.pack.capacity_ah * surplus_crate(weather, time_s));
                rig_run(rig, STEP_S);
        }
        return inverter_take_tally(inverter);
}

static struct rig *start_site(const struct site *site) {
        struct rig *rig = rig_load(site->config);

        rig_set_soc(rig, 60);
        rig->scenario.cells[2].soc_pct += AHEAD_PCT;
        for (unsigned i = 0; i < rig->config.pack.cells; i++) {
                rig->scenario.cells[i].resistance_mohm *= site->resistance_times;
                rig->scenario.cells[i].hysteresis_v = site->hysteresis_v;
        }
        rig->scenario.board.resistance_doubling_c = 20;
        rig->scenario.board.current_offset_a = site->offset_crate * rig->config.pack.capacity_ah;
        rig_start(rig, 0);
        rig_run(rig, 5);
        return rig;
}

/* Below its trip level the pack must report that it is too cold to charge, with or without a current. */
static unsigned take_trips(struct rig *rig, const struct weather *weather) {
        fault_set faults = rig->ever_raised;
        unsigned count = 0;

        rig->ever_raised = 0;
        if (weather->night_c < rig->config.pack.protection.faults[FAULT_CHARGE_UNDERTEMPERATURE].trip)
                faults &= ~FAULT_BIT(FAULT_CHARGE_UNDERTEMPERATURE);
        for (enum fault fault = 0; fault < FAULT_COUNT; fault++) {
                if (!(faults & FAULT_BIT(fault)))
                        continue;
                printf("day %d: %s\n", (int) (weather - week) + 1, fault_rules[fault].name);
                count++;
        }
        return count;
}

static bool has_filled(const struct site *site, const struct inverter *inverter,
                       const struct inverter_tally *day) {
        const struct pack_settings *pack = &inverter->rig->config.pack;
        double short_v = inverter->kind->habits.stops_short_v + PROTOCOL_STEP_V;

        if (site->spares_cells)
                return day->highest_cell_v >= pack->limits.absorption_v - short_v / pack->cells;
        return day->floated && day->highest_soc_pct >= 100;
}

static void run_week(const struct site *site, const struct inverter_kind *kind) {
        struct rig *rig = start_site(site);
        double pct_per_ah = 100 / rig->config.pack.capacity_ah;
        struct inverter inverter;
        struct inverter_tally worst = { 0 };
        unsigned trips = 0, sunny_days = 0, full_days = 0;

        inverter_attach(&inverter, rig, kind);
        for (const struct weather *weather = week; weather < week + COUNT_OF(week); weather++) {
                struct inverter_tally day = run_day(&inverter, weather);

                trips += take_trips(rig, weather);
                sunny_days += weather->is_sunny;
                full_days += weather->is_sunny && has_filled(site, &inverter, &day);
                worst.highest_soc_pct = fmax(worst.highest_soc_pct, day.highest_soc_pct);
                worst.highest_cell_v = fmax(worst.highest_cell_v, day.highest_cell_v);
                worst.drained_ah = fmax(worst.drained_ah, day.drained_ah);
                worst.refused_ah = fmax(worst.refused_ah, day.refused_ah);
                worst.most_below_v = fmax(worst.most_below_v, day.most_below_v);
        }
        printf("%-8s %-26s %u trips, full on %u of %u sunny days, at most %.0f %% and %.3f V a cell; "
               "on the worst day %.2f %% drained, %.2f %% charged at 0 A, limit %.2f V below the pack\n",
               site->name, kind->name, trips, full_days, sunny_days, worst.highest_soc_pct,
               worst.highest_cell_v, worst.drained_ah * pct_per_ah, worst.refused_ah * pct_per_ah,
               worst.most_below_v);
        expect(trips == 0, "no trip");
        expect(full_days == sunny_days, "full on each sunny day");
        expect(worst.drained_ah * pct_per_ah <= MAX_DRAINED_PCT_A_DAY, "no needless discharge");
        expect(worst.refused_ah * pct_per_ah <= MAX_REFUSED_PCT_A_DAY, "no charge at a limit of 0 A");
        expect(worst.most_below_v <= MAX_BELOW_V_A_CELL * rig->config.pack.cells,
               "the voltage limit stays near the pack");
        fflush(stdout);
        rig_free(rig);
}

int main(int argc, char **argv) {
        unsigned long part = argc == 3 ? strtoul(argv[1], NULL, 10) : 1;
        unsigned long parts = argc == 3 ? strtoul(argv[2], NULL, 10) : 1;

        if (argc == 2 || argc > 3 || part < 1 || part > parts) {
                fputs("Usage: solar [PART PARTS]\n", stderr);
                return 2;
        }
        for (size_t i = part - 1; i < inverter_kind_count + COUNT_OF(other_weeks); i += parts) {
                if (i < inverter_kind_count)
                        run_week(&demo_site, &inverter_kinds[i]);
                else
                        run_week(&other_weeks[i - inverter_kind_count].site,
                                 &other_weeks[i - inverter_kind_count].kind);
        }
        printf("solar: %u passed, %u failed\n", passed, failed);
        return failed > 0;
}
