#include "bus_rig.h"
#include "unit.h"

static struct bus_rig site;

static struct rig *add_pack(double soc_pct, double resistance_mohm) {
        struct rig *rig = rig_load(EXAMPLE("bq76952-only"));

        rig_set_soc(rig, soc_pct);
        for (unsigned i = 0; i < rig->config.pack.cells; i++)
                rig->scenario.cells[i].resistance_mohm = resistance_mohm;
        return bus_rig_start(&site, rig);
}

TEST(packs_share_a_load_by_their_conductance) {
        struct rig *stiff = add_pack(50, 1), *soft = add_pack(50, 3);

        bus_rig_run(&site, 3);
        rig_set_current(stiff, -40);
        bus_rig_run(&site, 1);
        assert_near(stiff->plant->current_a, -30, 0.2);
        assert_near(soft->plant->current_a, -10, 0.2);
        assert_near(stiff->plant->load_v, soft->plant->load_v, 0.01);
        bus_rig_done(&site);
}

TEST(a_fuller_pack_charges_an_emptier_one_unless_a_fet_blocks_it) {
        struct rig *full = add_pack(55, 2), *empty = add_pack(50, 2);

        bus_rig_run(&site, 3);
        ck_assert_double_gt(empty->plant->current_a, 2);
        assert_near(empty->plant->current_a, (full->plant->emf_v - empty->plant->emf_v) / (2 * 13 * 0.002),
                    0.1);
        assert_near(bus_rig_current_a(&site), 0, 0.1);

        empty->pack->forbidden[PATH_CHARGE] = true;
        bus_rig_run(&site, 2);
        ck_assert_double_eq(empty->plant->current_a, 0);
        assert_near(empty->plant->load_v, full->plant->emf_v, 0.01);
        bus_rig_done(&site);
}

TEST(a_charger_holds_the_bus_at_its_ceiling_and_a_bus_that_nothing_holds_dies) {
        struct rig *one = add_pack(50, 2), *other = add_pack(50, 2);
        double ceiling_v = one->plant->emf_v + 0.2;

        bus_rig_run(&site, 3);
        simulator_apply(
                one->simulator,
                &(struct sim_action){ .kind = SIM_SET_LOAD, .value = 40, .habits.charger_v = ceiling_v });
        bus_rig_run(&site, 1);
        assert_near(other->plant->load_v, ceiling_v, 1e-9);
        assert_near(bus_rig_current_a(&site), 2 * 0.2 / (13 * 0.002), 0.5);

        rig_set_current(one, 0);
        one->pack->stopping = other->pack->stopping = true;
        bus_rig_run(&site, 20);
        ck_assert_double_lt(other->plant->load_v, 1);
        bus_rig_done(&site);
}
