/* The solar week of docs/banks.md. It prints the figures of each day and checks their targets. */
#include <math.h>
#include <stdio.h>

#include "bank_site.h"

#define STEP_S 60
#define DAY_S 86400
#define SUNRISE_H 7.0
#define SUNSET_H 17.0
#define THAW_H 9.5
#define HOUSE_CRATE 0.025
#define KETTLE_CRATE 0.4
/* The bank's 5 s, and the inverter's own reaction. */
#define MAX_EXCESS_S 7

// clang-format off
static const struct day {
        double peak_crate, night_c;
        bool has_clouds;
        bool fills; /* every pack is there, and the sun suffices */
        unsigned pack;
        enum absence absence;
        double from_h, until_h;
} week[] = {
        { .peak_crate = 0.45, .night_c = 10, .fills = true },
        { .peak_crate = 0.60, .night_c = 10, .has_clouds = true, .pack = 1, .absence = HOST_DEAD, .from_h = 8.5, .until_h = 13 },
        { .peak_crate = 0.08, .night_c = 8,  .pack = 0, .absence = BANNED, .from_h = 3.52, .until_h = 20 },
        { .peak_crate = 0.70, .night_c = 2,  .fills = true, .pack = 2, .absence = UNHEARD, .from_h = 8, .until_h = 8.5 },
        { .peak_crate = 0.45, .night_c = 5,  .pack = 2, .absence = HOST_DEAD, .from_h = 19.52, .until_h = 23 },
        { .peak_crate = 0.15, .night_c = 2,  .has_clouds = true, .pack = 1, .absence = BANNED, .from_h = 11, .until_h = 11.5 },
        { .peak_crate = 0.60, .night_c = 10, .has_clouds = true, .fills = true },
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

static double surplus_crate(const struct day *day, unsigned time_s) {
        double hour = time_s / S_PER_H;
        double sun_crate = 0, house_crate = HOUSE_CRATE;

        if (hour > SUNRISE_H && hour < SUNSET_H)
                sun_crate = day->peak_crate * sin(M_PI * (hour - SUNRISE_H) / (SUNSET_H - SUNRISE_H));
        if (day->has_clouds && time_s % 1500 < 420)
                sun_crate /= 10;
        /* Three minutes in every four hours. Two of the packs drop out during one. */
        if ((time_s + 1800) % 14400 < 180)
                house_crate += KETTLE_CRATE;
        return sun_crate - house_crate;
}

static void run_day(struct bank_site *site, const struct day *day) {
        site->tally = (struct site_tally){ 0 };
        for (unsigned time_s = 0; time_s < DAY_S; time_s += STEP_S) {
                double hour = time_s / S_PER_H;
                bool is_away = hour >= day->from_h && hour < day->until_h;

                for (unsigned i = 0; i < SITE_PACKS; i++)
                        site->bus.rigs[i]->plant->ambient_c = hour < THAW_H ? day->night_c : 18;
                bank_site_set_absence(site, day->pack, is_away ? day->absence : PRESENT);
                bank_site_run(site, surplus_crate(day, time_s), STEP_S);
        }
}

static void judge_day(const struct site_tally *tally, const struct day *day) {
        unsigned finished = 0;

        for (unsigned i = 0; i < SITE_PACKS; i++)
                finished += tally->finished[i];
        printf("day %d: %u packs finished, highest cell %.3f V, %u joins at up to %.0f %% of the safe "
               "current, above a limit for "
               "%.0f s "
               "at most\n",
               (int) (day - week) + 1, finished, tally->highest_cell_v, tally->joins, tally->highest_join_pct,
               tally->longest_excess_s);
        for (enum fault fault = 0; fault < FAULT_COUNT; fault++)
                if (tally->trips & FAULT_BIT(fault))
                        printf("tripped: %s\n", fault_rules[fault].name);
        expect(tally->trips == 0, "no trip");
        expect(tally->longest_excess_s <= MAX_EXCESS_S, "no pack above its limit for long");
        expect(tally->highest_join_pct <= 100, "no surge on joining");
        if (day->fills)
                expect(finished == SITE_PACKS, "every pack finishes its charge");
        fflush(stdout);
}

int main(void) {
        static struct bank_site site;

        bank_site_start(&site, (const double[]){ 25, 60, 90 });
        for (const struct day *day = week; day < week + COUNT_OF(week); day++) {
                run_day(&site, day);
                judge_day(&site.tally, day);
        }
        for (unsigned i = 0; i < SITE_PACKS; i++)
                expect(rig_open_paths(site.bus.rigs[i]) == 0, "every pack is back on the bus");
        bus_rig_done(&site.bus);
        printf("bank: %u passed, %u failed\n", passed, failed);
        return failed > 0;
}
