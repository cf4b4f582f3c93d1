/* The solver alone. tests/daemon/test_networks.py holds it to ngspice. */
#include "config/capacitor_list.h"
#include "unit.h"

static struct capacitor_network network_of(enum network_kind kind, const char *list, unsigned cells) {
        struct capacitor_network network = { .kind = kind, .resistance_ohm = 0.2, .capacitance_uf = 200 };
        struct network_problem problem;

        ck_assert_msg(network_prepare(&network, list, 1, cells, &problem) == 0, "%s", problem.text);
        return network;
}

static void fill_unevenly(double *cell_v, unsigned cells) {
        for (unsigned i = 0; i < cells; i++)
                cell_v[i] = 3.1 + 0.083 * (i * i % 13);
}

/* From ngspice, for a half bridge. Cells 3 and 4 mirror 2 and 1. */
static const struct {
        enum network_kind kind;
        double frequency_hz, average_a[2];
} references[] = {
        { NETWORK_STAR, 4000, { -0.5495, -0.3297 } },
        { NETWORK_STAR, 32000, { -0.9258, -0.5555 } },
        { NETWORK_SINGLE_TIER, 4000, { -0.3134, -0.2927 } },
        { NETWORK_SINGLE_TIER, 32000, { -0.9021, -0.5477 } },
        { NETWORK_DOUBLE_TIER, 4000, { -0.7841, -0.5355 } },
        { NETWORK_DOUBLE_TIER, 32000, { -0.9345, -0.5621 } },
        { NETWORK_DELTA, 4000, { -0.8926, -0.5355 } },
        { NETWORK_DELTA, 32000, { -0.9368, -0.5621 } },
};

TEST_EACH(each_named_network_gives_its_reference_currents, references) {
        struct capacitor_network network = network_of(row->kind, NULL, 4);
        double average_a[4];

        capacitor_average_currents(&network, row->frequency_hz, (double[]){ 4.3, 4.0, 3.1, 2.8 }, 4,
                                   average_a);
        for (unsigned i = 0; i < 2; i++) {
                assert_near(average_a[i] / row->average_a[i], 1, 0.005);
                assert_near(-average_a[3 - i] / row->average_a[i], 1, 0.005);
        }
}

static const struct {
        enum network_kind kind;
        const char *list;
} equivalents[] = {
        { NETWORK_STAR, "1-a 2-a 3-a 4-a 5-a" },
        { NETWORK_STAR, "1-b:400 b-z:400, 2-z:50 z-2:150\n3-z\t4-z 5-z" },
        { NETWORK_SINGLE_TIER, "5-4 1-2 3-2 3-4" },
        { NETWORK_DOUBLE_TIER, "1-2 2-3 3-4 4-5 1-3 2-4 3-5" },
        { NETWORK_DELTA, "1-2 1-3 1-4 1-5 2-3 2-4 2-5 3-4 3-5 4-5" },
};

TEST_EACH(a_name_and_its_list_give_the_same_currents, equivalents) {
        struct capacitor_network named = network_of(row->kind, NULL, 5);
        struct capacitor_network listed = network_of(NETWORK_LIST, row->list, 5);
        double cell_v[5], named_a[5], named_rms_a[5], listed_a[5], listed_rms_a[5];

        fill_unevenly(cell_v, 5);
        for (unsigned bridge = BRIDGE_HALF; bridge <= BRIDGE_FULL; bridge++) {
                named.bridge = listed.bridge = bridge;
                capacitor_currents(&named, 6000, cell_v, 5, named_a, named_rms_a);
                capacitor_currents(&listed, 6000, cell_v, 5, listed_a, listed_rms_a);
                for (unsigned i = 0; i < 5; i++) {
                        assert_near(listed_a[i], named_a[i], 1e-9);
                        assert_near(listed_rms_a[i], named_rms_a[i], 1e-9);
                }
        }
}

static const struct {
        enum network_kind kind;
        unsigned cells;
} largest[] = {
        { NETWORK_STAR, MAX_CELLS },
        { NETWORK_DELTA, MAX_CELLS },
        { NETWORK_SINGLE_TIER, MAX_NETWORK_CELLS },
        { NETWORK_DOUBLE_TIER, MAX_NETWORK_CELLS },
};

/* The capacitors then hold their voltages, and each cell sees just R for half of the time. */
TEST_EACH(at_a_fast_clock_only_the_resistance_counts_at_the_largest_size, largest) {
        struct capacitor_network network = network_of(row->kind, NULL, row->cells);
        double cell_v[MAX_CELLS] = { 0 }, average_a[MAX_CELLS];

        fill_unevenly(cell_v, row->cells);

        double mean_v = extremes_of(cell_v, row->cells).sum / row->cells;
        assert_near(capacitor_average_currents(&network, 5e7, cell_v, row->cells, average_a), 1.25, 1e-4);
        for (unsigned i = 0; i < row->cells; i++)
                assert_near(average_a[i], (mean_v - cell_v[i]) / (4 * 0.2), 1e-4);
}

TEST(equal_cells_carry_no_current) {
        struct capacitor_network network = network_of(NETWORK_DOUBLE_TIER, NULL, 4);
        struct capacitor_flow flow =
                capacitor_currents(&network, 4000, (double[]){ 3.5, 3.5, 3.5, 3.5 }, 4, NULL, NULL);

        ck_assert_double_eq(flow.highest_rms_a, 0);
        ck_assert_double_eq(flow.conductance_siemens, 0);
}

TEST(the_smallest_and_the_largest_capacitors_mix) {
        struct capacitor_network network = network_of(NETWORK_LIST, "1-2:100000 2-3:0.1 3-4:100000", 4);
        double average_a[4];

        capacitor_average_currents(&network, 1000, (double[]){ 4, 4, 3, 3 }, 4, average_a);
        assert_near((average_a[2] + average_a[3]) / (1000 * 0.1e-6), 1, 1e-4);
        assert_near(extremes_of(average_a, 4).sum, 0, 1e-12);
}
