#include "inverter.h"

#include <math.h>

#define REVERSAL_CRATE 0.05

// clang-format off
const struct inverter_kind inverter_kinds[] = {
        { .name = "both limits" },
        { .name = "voltage only",             .habits = { .follows = FOLLOWS_VOLTAGE } },
        { .name = "current only",             .habits = { .follows = FOLLOWS_CURRENT } },
        { .name = "0.4 V short",              .habits = { .stops_short_v = 0.4 } },
        { .name = "leaks 3 A",                .habits = { .leak_a = 3 } },
        { .name = "drains to the limit",      .habits = { .drains_to_limit = true }, .hears_tenths = true },
        { .name = "voltage only, 0.4 V short", .habits = { .follows = FOLLOWS_VOLTAGE, .stops_short_v = 0.4 } },
        { .name = "voltage only, 0.1 V over", .habits = { .follows = FOLLOWS_VOLTAGE, .stops_short_v = -0.1 } },
};
// clang-format on
const size_t inverter_kind_count = COUNT_OF(inverter_kinds);

/* As bmsd-can rounds them. */
static struct limits in_tenths(struct limits limits) {
        for (enum path path = 0; path < PATH_COUNT; path++)
                limits.current_a[path] = floor(10 * limits.current_a[path]) / 10;
        if (limits.current_a[PATH_CHARGE] > 0)
                limits.charge_voltage_v = floor(10 * limits.charge_voltage_v + 1e-6) / 10;
        else
                limits.charge_voltage_v = ceil(10 * limits.charge_voltage_v - 1e-6) / 10;
        return limits;
}

static void listen(struct inverter *inverter) {
        int64_t second = inverter->rig->plant->now_us / US_PER_S;

        if (second == inverter->seconds)
                return;
        inverter->seconds = second;
        inverter->on_the_way[(second + inverter->kind->delay_s) % INVERTER_MAX_DELAY_S] =
                inverter->rig->pack->limits;
        inverter->heard = inverter->on_the_way[second % INVERTER_MAX_DELAY_S];
        if (inverter->kind->hears_tenths)
                inverter->heard = in_tenths(inverter->heard);
}

static void count_reversals(struct inverter *inverter, double charge_a) {
        double gain_a = charge_a - inverter->extreme_a;

        if (!inverter->is_rising)
                gain_a = -gain_a;
        if (gain_a > 0)
                inverter->extreme_a = charge_a;
        if (gain_a > -REVERSAL_CRATE * inverter->rig->config.pack.capacity_ah)
                return;
        inverter->is_rising = !inverter->is_rising;
        inverter->extreme_a = charge_a;
        inverter->tally.reversals++;
}

static void add_to_tally(struct inverter *inverter) {
        const struct plant *plant = inverter->rig->plant;
        const struct pack *pack = inverter->rig->pack;
        struct inverter_tally *tally = &inverter->tally;
        double scan_h = inverter->rig->config.scan_interval_ms / 1000.0 / S_PER_H;
        double drain_a = fmax(fmin(plant->load.demand_a, 0) - plant->current_a, 0);
        double charge_a = fmax(plant->current_a, 0);

        for (unsigned i = 0; i < plant->cells; i++)
                tally->highest_cell_v = fmax(tally->highest_cell_v, plant->cell[i].voltage_v);
        tally->highest_soc_pct = fmax(tally->highest_soc_pct, soc_pack_pct(&pack->soc, plant->cells));
        tally->drained_ah += drain_a * scan_h;
        tally->peak_drain_a = fmax(tally->peak_drain_a, drain_a);
        tally->floated = tally->floated || pack->limits.stage == STAGE_FLOAT;
        count_reversals(inverter, charge_a);
        if (pack->limits.current_a[PATH_CHARGE] > 0)
                return;

        double above_v = pack->limits.charge_voltage_v - extremes_of(pack->readings.cell_v, plant->cells).sum;
        tally->refused_ah += charge_a * scan_h;
        tally->most_above_v = fmax(tally->most_above_v, above_v);
        tally->most_below_v = fmax(tally->most_below_v, -above_v);
}

static void on_scan(struct rig *rig, void *context) {
        add_to_tally(context);
        listen(context);
}

void inverter_attach(struct inverter *inverter, struct rig *rig, const struct inverter_kind *kind) {
        *inverter =
                (struct inverter){ .rig = rig, .kind = kind, .heard = rig->pack->limits, .is_rising = true };
        for (size_t i = 0; i < INVERTER_MAX_DELAY_S; i++)
                inverter->on_the_way[i] = inverter->heard;
        rig->plant->load.advice = &inverter->heard;
        rig->on_scan = on_scan;
        rig->context = inverter;
}

void inverter_set_surplus(struct inverter *inverter, double surplus_a) {
        struct sim_action action = { .kind = SIM_SET_LOAD,
                                     .value = surplus_a,
                                     .habits = inverter->kind->habits };

        action.habits.obeys = true;
        simulator_apply(inverter->rig->simulator, &action);
}

struct inverter_tally inverter_take_tally(struct inverter *inverter) {
        struct inverter_tally tally = inverter->tally;

        inverter->tally = (struct inverter_tally){ 0 };
        return tally;
}
