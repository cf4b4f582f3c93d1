/* The bank's rules with whole packs and an inverter. tests/experiments/bank.c has the long form. */
#include "bank_site.h"
#include "unit.h"

static struct bank_site site;

static void assert_no_harm(void) {
        ck_assert_uint_eq(site.tally.trips, 0);
        ck_assert_double_le(site.tally.longest_excess_s, 7);
        bus_rig_done(&site.bus);
}

TEST(unequal_packs_all_finish_their_charge) {
        bank_site_start(&site, (const double[]){ 93, 92, 94 });
        bank_site_run(&site, 0.6, 2 * 3600);
        for (unsigned i = 0; i < SITE_PACKS; i++) {
                ck_assert(site.tally.finished[i]);
                ck_assert_double_gt(site.bus.rigs[i]->plant->cell[1].soc_pct, 98);
        }
        assert_no_harm();
}

static const struct drop {
        enum absence absence;
        double surplus_crate;
} drops[] = {
        { HOST_DEAD, 2 }, { HOST_DEAD, -2 }, { BANNED, 2 }, { BANNED, -2 }, { UNHEARD, 2 }, { UNHEARD, -2 },
};

TEST_EACH(a_pack_drops_out_and_rejoins_under_an_inverter_that_takes_all_it_may, drops) {
        bank_site_start(&site, (const double[]){ 50, 52, 54 });
        bank_site_run(&site, 0, 20);
        bank_site_run(&site, row->surplus_crate / 10, 20);
        bank_site_run(&site, row->surplus_crate, 60);

        double of_three_a = fabs(bus_rig_current_a(&site.bus));
        /* The smallest pack has the least resistance, so it is the one that sets the limit. */
        assert_near(site.bus.rigs[0]->plant->current_a, row->surplus_crate > 0 ? 50 : -90, 2);
        bank_site_set_absence(&site, 2, row->absence);
        bank_site_run(&site, row->surplus_crate, 60);
        ck_assert_double_lt(fabs(bus_rig_current_a(&site.bus)), 0.8 * of_three_a);
        ck_assert_double_gt(fabs(bus_rig_current_a(&site.bus)), 0.5 * of_three_a);

        bank_site_set_absence(&site, 2, PRESENT);
        bank_site_run(&site, 0, 180);
        bank_site_run(&site, row->surplus_crate, 60);
        ck_assert_double_gt(fabs(bus_rig_current_a(&site.bus)), 0.9 * of_three_a);
        assert_no_harm();
}

/* It joins at the edge of its window, so the pack that is at its limit has to charge it too. */
TEST(an_emptier_pack_joins_a_loaded_one_without_tripping_it) {
        bank_site_start(&site, (const double[]){ 80, 25, 80 });
        bank_site_set_absence(&site, 1, BANNED);
        bank_site_set_absence(&site, 2, BANNED);
        bank_site_run(&site, 0, 20);
        bank_site_set_absence(&site, 1, PRESENT);
        bank_site_run(&site, -2, 1800);
        ck_assert_uint_eq(rig_open_paths(site.bus.rigs[1]), 0);
        assert_no_harm();
}

TEST_WITHOUT_AND_WITH(only_a_spare_keeps_the_others_within_their_limits_as_a_contactor_fails, has_spare) {
        bank_site_start(&site, (const double[]){ 50, 50, 50 });
        site.has_spare = has_spare;
        bank_site_run(&site, -0.2, 40);
        bank_site_run(&site, -2, 60);
        site.bus.rigs[2]->plant->defects |= UINT64_C(1) << DEFECT_DISCHARGE_SWITCH_DEAD;
        site.tally.longest_excess_s = 0;
        bank_site_run(&site, -2, 20);
        ck_assert_int_eq(site.tally.longest_excess_s == 0, has_spare);
        bus_rig_done(&site.bus);
}
