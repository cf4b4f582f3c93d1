/* Whole packs that close onto a bus which another one holds. */
#include "bus_rig.h"
#include "unit.h"

#define JOIN_A 20.0
#define CELL_MOHM 1.0

static const struct board {
        const char *config;
        double low_pct, high_pct; /* within a tenth of each other's voltage */
} boards[] = {
        { .config = EXAMPLE("inverter-charger"), .low_pct = 8, .high_pct = 98 },
        { .config = EXAMPLE("bq76952-only"), .low_pct = 40, .high_pct = 65 },
};

static struct bus_rig site;
static double peak_a;

static void note_peak(struct rig *rig, void *context) {
        peak_a = fmax(peak_a, fabs(rig->plant->current_a));
}

static struct rig *add_pack(const struct board *board, double soc_pct, bool joins) {
        struct rig *rig = rig_load(board->config);
        unsigned cells = rig->config.pack.cells;

        rig_set_soc(rig, soc_pct);
        for (unsigned i = 0; i < cells; i++)
                rig->scenario.cells[i].resistance_mohm = CELL_MOHM;
        rig->config.pack.switches.join = (struct join_settings){ .present = joins,
                                                                 .current_a = JOIN_A,
                                                                 .resistance_mohm = cells * CELL_MOHM };
        rig->on_tick = note_peak;
        return bus_rig_start(&site, rig);
}

static bool warns(const struct rig *rig, enum fault fault) {
        return rig->pack->protection.warnings & FAULT_BIT(fault);
}

TEST_EACH(with_no_join_setting_a_pack_closes_onto_a_surge, boards) {
        add_pack(row, row->low_pct, false);
        bus_rig_run(&site, 5);
        add_pack(row, row->high_pct, false);
        bus_rig_run(&site, 5);
        ck_assert_double_gt(peak_a, 3 * JOIN_A);
        bus_rig_done(&site);
}

static void assert_waits_and_joins(const struct board *board, bool is_fuller) {
        struct rig *first = add_pack(board, is_fuller ? board->low_pct : board->high_pct, true);

        bus_rig_run(&site, 5);
        ck_assert_uint_eq(rig_open_paths(first), 0);

        struct rig *second = add_pack(board, is_fuller ? board->high_pct : board->low_pct, true);
        bus_rig_run(&site, 60);
        ck_assert_double_lt(peak_a, 0.1);
        ck_assert_int_eq(warns(second, FAULT_BUS_BELOW_PACK), is_fuller);
        ck_assert_int_eq(warns(second, FAULT_BUS_ABOVE_PACK), !is_fuller);
        ck_assert_int_eq(second->pack->state, PACK_IDLE);
        ck_assert_double_eq(second->pack->limits.current_a[is_fuller ? PATH_DISCHARGE : PATH_CHARGE], 0);

        /* Hours of charging or discharging, in a few minutes. */
        for (unsigned step = 0; step < 400 && rig_open_paths(second); step++) {
                for (unsigned i = 0; i < first->plant->cells; i++)
                        first->plant->cell[i].soc_pct += is_fuller ? 0.25 : -0.25;
                bus_rig_run(&site, 1);
        }
        bus_rig_run(&site, 5);
        ck_assert_uint_eq(rig_open_paths(second), 0);
        ck_assert_double_gt(peak_a, 1);
        ck_assert_double_le(peak_a, JOIN_A);
        ck_assert(!warns(second, FAULT_BUS_BELOW_PACK) && !warns(second, FAULT_BUS_ABOVE_PACK));
        ck_assert_uint_eq(first->ever_raised | second->ever_raised, 0);
        bus_rig_done(&site);
}

TEST_EACH(a_fuller_pack_waits_for_the_bus_to_rise, boards) {
        assert_waits_and_joins(row, true);
}

TEST_EACH(an_emptier_pack_waits_for_the_bus_to_fall, boards) {
        assert_waits_and_joins(row, false);
}

TEST(of_two_unequal_packs_that_precharge_together_only_one_closes) {
        struct rig *low = add_pack(boards, boards->low_pct, true),
                   *high = add_pack(boards, boards->high_pct, true);

        bus_rig_run(&site, 30);
        ck_assert_uint_eq(rig_open_paths(low) ^ rig_open_paths(high), OPENS_BOTH);
        ck_assert_double_lt(peak_a, JOIN_A);
        ck_assert_uint_eq(low->ever_raised | high->ever_raised, 0);
        bus_rig_done(&site);
}

/* The bus passes the emptiest on its way to the one in the middle, at another moment of the scan in each row.
 */
TEST_ROWS(of_three_packs_that_precharge_together_none_closes_onto_a_bus_that_is_only_passing, 6) {
        static const double soc_pct[] = { 12, 50, 98.5 };
        unsigned closed = 0;

        for (size_t i = 0; i < COUNT_OF(soc_pct); i++)
                add_pack(boards, soc_pct[i], true)->plant->board.precharge_ms = 60 + 40 * _i;
        bus_rig_run(&site, 15);
        ck_assert_double_lt(peak_a, JOIN_A);
        for (size_t i = 0; i < COUNT_OF(soc_pct); i++) {
                closed += rig_open_paths(site.rigs[i]) == 0;
                ck_assert_uint_eq(site.rigs[i]->ever_raised, 0);
        }
        ck_assert_uint_eq(closed, 1);
        bus_rig_done(&site);
}

TEST_WITHOUT_AND_WITH(a_pack_that_joins_offers_its_whole_limit_at_once, joins) {
        struct rig *rig = add_pack(boards, 50, joins);

        bus_rig_run(&site, 5);
        ck_assert_int_eq(rig->pack->limits.current_a[PATH_DISCHARGE] == 250, joins);
        bus_rig_done(&site);
}

TEST(a_pack_that_its_owner_keeps_off_is_not_said_to_wait) {
        add_pack(boards, boards->low_pct, true);
        bus_rig_run(&site, 5);

        struct rig *banned = add_pack(boards, boards->high_pct, true);
        banned->pack->forbidden[PATH_CHARGE] = banned->pack->forbidden[PATH_DISCHARGE] = true;
        bus_rig_run(&site, 10);
        ck_assert(!warns(banned, FAULT_BUS_BELOW_PACK));
        bus_rig_done(&site);
}
