#include "bank_site.h"

#include <math.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

/* As bmsd-bank: it steps this long after the last message. */
#define SILENCE_S 4
/* The room between the smallest pack's limit and its trip level, since it may have to carry this too. */
#define JOIN_A 20.0
/* Less than this above a limit is within what a sensor and an inverter can tell. */
#define EXCESS_SHARE 0.05
#define EXCESS_CRATE 0.02

// clang-format off
static const struct build {
        double capacity_ah, cell_mohm;
        double ahead_pct; /* one cell, of the rest */
} builds[SITE_PACKS] = {
        { .capacity_ah = 100, .cell_mohm = 0.30, .ahead_pct = 0 },
        { .capacity_ah = 200, .cell_mohm = 0.45, .ahead_pct = 2 },
        { .capacity_ah = 140, .cell_mohm = 0.35, .ahead_pct = 0.5 },
};
// clang-format on

static void write_config(int fd, const struct build *build) {
        double ah = build->capacity_ah;

        dprintf(fd,
                "pack: { cells = 4; capacity_ah = %g; cell_model = \"lfp\"; }; scan: { interval_ms = 500; "
                "};\n"
                "protection: {\n"
                "cell_overvoltage: { trip_v = 3.65; release_v = 3.45; delay_ms = 1000; };\n"
                "cell_undervoltage: { trip_v = 2.50; release_v = 2.90; delay_ms = 1000; };\n"
                "charge_overcurrent: { trip_a = %g; delay_ms = 1000; };\n"
                "discharge_overcurrent: { trip_a = %g; delay_ms = 1000; };\n"
                "charge_overtemperature: { trip_c = 50; release_c = 45; delay_ms = 2000; };\n"
                "charge_undertemperature: { trip_c = 0; release_c = 3; delay_ms = 2000; };\n"
                "discharge_overtemperature: { trip_c = 60; release_c = 55; delay_ms = 2000; };\n"
                "discharge_undertemperature: { trip_c = -20; release_c = -15; delay_ms = 2000; }; };\n"
                "limits: { charge_current_a = %g; discharge_current_a = %g; absorption_v = 3.50; float_v = "
                "3.38; };\n"
                "balancing: { enabled = true; floor_v = 3.25; bleed_ohm = 33; };\n"
                "protector: { driver = \"bq76942\"; device = \"/dev/i2c-1\"; crc = true; thermistors = [1];\n"
                "shunt_mohm = 0.25; current_range_a = 600; host_watchdog_s = 0;\n"
                "limits: { overvoltage_v = 3.75; undervoltage_v = 2.30; voltage_delay_ms = 2000;\n"
                "charge_overcurrent_a = 320; discharge_overcurrent_a = 480; overcurrent_delay_ms = 300;\n"
                "short_circuit_a = 1000; short_circuit_delay_us = 200; }; };\n"
                "switches: { driver = \"contactors\"; discharge_gpio: { line = \"GPIO24\"; };\n"
                "discharge_feedback_gpio: { line = \"GPIO16\"; }; heartbeat_gpio: { line = \"GPIO26\"; };\n"
                "precharge_gpio: { line = \"GPIO25\"; }; precharge: { timeout_ms = 5000; };\n"
                "join: { current_a = %g; resistance_mohm = %g; }; };\n",
                ah, 0.7 * ah, 1.1 * ah, 0.5 * ah, 0.9 * ah, JOIN_A, 4 * build->cell_mohm);
}

static struct rig *build_pack(const struct build *build, double soc_pct) {
        CLEANUP(diagnostics_done) struct diagnostics diagnostics = { 0 };
        int fd = memfd_create("config", MFD_CLOEXEC);
        struct config config;
        char path[64];

        rig_require(fd >= 0, "cannot make a file in memory");
        write_config(fd, build);
        snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);

        int r = config_load(path, NULL, &config, &diagnostics);
        rig_require(r == 0, diagnostics.text);
        close(fd);

        struct rig *rig = rig_new(&config);
        rig_set_soc(rig, soc_pct);
        rig->scenario.cells[1].soc_pct += build->ahead_pct;
        for (unsigned i = 0; i < config.pack.cells; i++)
                rig->scenario.cells[i].resistance_mohm = build->cell_mohm;
        rig->scenario.board.ports = 1;
        rig->scenario.board.resistance_doubling_c = 20;
        return rig;
}

static void note_join(struct rig *rig, void *context) {
        struct site_tally *tally = &((struct bank_site *) context)->tally;
        double share = fabs(rig->plant->current_a) / rig->config.pack.switches.join.current_a;

        if (rig->switched_at_us[PATH_DISCHARGE] != rig->plant->now_us || !rig->conducts[PATH_DISCHARGE])
                return;
        tally->joins++;
        tally->highest_join_pct = fmax(tally->highest_join_pct, 100 * share);
}

void bank_site_start(struct bank_site *site, const double soc_pct[SITE_PACKS]) {
        *site = (struct bank_site){ .limits = bank_limits_initial() };
        for (unsigned i = 0; i < SITE_PACKS; i++) {
                struct rig *rig = bus_rig_start(&site->bus, build_pack(&builds[i], soc_pct[i]));

                rig->on_tick = note_join;
                rig->context = site;
                site->capacity_ah += builds[i].capacity_ah;
        }
        site->bus.rigs[0]->plant->load.advice = &site->advice;
}

void bank_site_set_absence(struct bank_site *site, unsigned pack, enum absence absence) {
        struct rig *rig = site->bus.rigs[pack];

        if (site->absence[pack] == absence)
                return;
        if (site->absence[pack] == HOST_DEAD)
                rig_start(rig, site->silent_s[pack]);
        if (absence == HOST_DEAD)
                rig_kill(rig);
        site->bus.is_down[pack] = absence == HOST_DEAD;
        rig->pack->forbidden[PATH_CHARGE] = rig->pack->forbidden[PATH_DISCHARGE] = absence == BANNED;
        site->absence[pack] = absence;
}

static struct pack_reading reading_of(const struct pack *pack) {
        struct pack_reading reading = { .live = true,
                                        .capacity_ah = pack->settings.capacity_ah,
                                        .charge_limit_v = pack->limits.charge_voltage_v,
                                        .is_floating = pack->limits.stage == STAGE_FLOAT };
        struct measurement shown;

        pack_report(pack, &shown);
        for (unsigned i = 0; i < shown.cells; i++)
                reading.resistance_ohm += health_resistance_ohm(&pack->soc.health, i);
        if (isnan(reading.resistance_ohm))
                reading.resistance_ohm = 0;
        reading.current_a = shown.current_a;
        reading.voltage_v = extremes_of(shown.cell_v, shown.cells).sum;
        for (enum path path = 0; path < PATH_COUNT; path++) {
                reading.enabled[path] = shown.contact[path] == CONTACT_CLOSED;
                reading.limit_a[path] = pack->limits.current_a[path];
        }
        return reading;
}

/* Each reading reaches the bank a second late, and the plant's inverter takes up to another. */
static void step_bank(struct bank_site *site) {
        for (unsigned i = 0; i < SITE_PACKS; i++) {
                bool is_heard = site->absence[i] == PRESENT || site->absence[i] == BANNED;

                site->packs[i].reading = site->on_the_way[i];
                site->silent_s[i] = is_heard ? 0 : site->silent_s[i] + 1;
                if (is_heard)
                        site->on_the_way[i] = reading_of(site->bus.rigs[i]->pack);
                if (site->silent_s[i] >= SILENCE_S)
                        site->packs[i].reading.live = site->on_the_way[i].live = false;
        }
        bank_limits_step(&site->limits, site->packs, SITE_PACKS, site->has_spare, 1);
        memcpy(site->advice.current_a, site->limits.current_a, sizeof(site->advice.current_a));
        site->advice.charge_voltage_v = site->limits.charge_voltage_v;
}

static void tally_pack(struct bank_site *site, unsigned index) {
        struct rig *rig = site->bus.rigs[index];
        const struct limits *limits = &rig->pack->limits;
        double current_a = rig->plant->current_a;
        double limit_a = limits->current_a[current_a > 0 ? PATH_CHARGE : PATH_DISCHARGE];
        bool exceeds =
                fabs(current_a) > (1 + EXCESS_SHARE) * limit_a + EXCESS_CRATE * builds[index].capacity_ah;
        struct site_tally *tally = &site->tally;

        /* The bank answers for the packs that it hears. */
        site->excess_s[index] = exceeds && site->packs[index].reading.live ? site->excess_s[index] + 1 : 0;
        tally->longest_excess_s = fmax(tally->longest_excess_s, site->excess_s[index]);
        tally->trips |= rig->ever_raised;
        rig->ever_raised = 0;
        if (site->stage[index] == STAGE_ABSORPTION && limits->stage == STAGE_FLOAT)
                tally->finished[index] = true;
        site->stage[index] = limits->stage;
        for (unsigned i = 0; i < rig->plant->cells; i++)
                tally->highest_cell_v = fmax(tally->highest_cell_v, rig->plant->cell[i].voltage_v);
}

void bank_site_run(struct bank_site *site, double surplus_crate, unsigned seconds) {
        rig_set_obedient_current(site->bus.rigs[0], surplus_crate * site->capacity_ah);
        for (unsigned second = 0; second < seconds; second++) {
                bus_rig_run(&site->bus, 1);
                step_bank(site);
                for (unsigned i = 0; i < SITE_PACKS; i++)
                        tally_pack(site, i);
        }
}
