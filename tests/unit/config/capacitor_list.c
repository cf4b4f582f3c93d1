#include "config/capacitor_list.h"

#include "config/edit.h"

#define HALF EXAMPLE("active-half-bridge")
#define LIST_OF(capacitors) "network = \"list\"; capacitors = \"" capacitors "\";"

/* Loads the half bridge's example with these settings in place of its capacitance. */
static int load_with(const char *settings, const struct config *running) {
        return load(edited(HALF, "capacitance_uf = 95;", settings), running);
}

static const struct {
        const char *settings, *message;
} mistakes[] = {
        { LIST_OF("1-2:9 2-2:9"),
          ":27: active_balancer.capacitors: capacitor 2, \"2-2:9\", has both ends on one node" },
        { LIST_OF("1-5:9"), "names cell 5, but the balancer has cells 1 to 4" },
        { LIST_OF("0-1:9"), "names cell 0" },
        { LIST_OF("1-4294967298:9"), "names cell 4294967298" },
        { LIST_OF("1-2:9") "first_cell = 2;", "names cell 1, but the balancer has cells 2 to 4" },
        { LIST_OF("1-2:9 2-3:9"), "no capacitor reaches cell 4" },
        { LIST_OF(" , "), "no capacitor reaches cell 1" },
        { LIST_OF("1-2:9 3-4:9"), "no chain of capacitors joins cell 3 to cell 1" },
        { LIST_OF("1-a:9 2-a:9 3-b:9 4-b:9"), "no chain of capacitors joins cell 3 to cell 1" },
        { LIST_OF("1-2:9 2-3:9 3-4:9 4-q:9 q-4:9"), "floating node q is a dead end" },
        { LIST_OF("1-2:9 2-3:9 3-4:9 a-b:9 b-c:9 c-a:9"), "floating node a is joined to no cell" },
        { LIST_OF("1-2:9 2-3"), "capacitor 2, \"2-3\", has no capacitance" },
        { LIST_OF("1-2:0"), "needs a number from 0.1 to 100000" },
        { LIST_OF("1-2:nan"), "needs a number from" },
        { LIST_OF("1-2:47uF"), "needs a number from" },
        { LIST_OF("1-2:4,7"), "capacitor 2, \"7\", cannot be read" },
        { LIST_OF("1-"), "cannot be read" },
        { LIST_OF("1-2-3"), "cannot be read" },
        { LIST_OF("1-A"), "cannot be read" },
        { LIST_OF("1-2:9.00000000000000000000000000000e9"), "cannot be read" },
        { "network = \"list\";", "go together" },
        { "capacitance_uf = 95; capacitors = \"1-2 2-3 3-4\";", "go together" },
        { "network = \"delta\";", "capacitance_uf is missing, and the model of a delta network needs it" },
        { LIST_OF("1-2:9") "first_cell = 4;", "must span two or more" },
};

TEST_EACH(a_mistake_gets_one_error_that_names_it, mistakes) {
        ck_assert_int_lt(load_with(row->settings, NULL), 0);
        assert_contains(diagnostics.text, row->message);
        ck_assert_uint_eq(diagnostics.errors, 1);
}

TEST(a_list_numbers_the_cells_as_the_pack_does) {
        const struct network_modes *modes = &config.pack.active.network.modes;

        ck_assert_int_eq(load_with(LIST_OF("3-a:30 a-4:60") "first_cell = 3;", NULL), 0);
        ck_assert_uint_eq(modes->count, 1);
        /* In series they make 20 µF, which each of the two midpoints sees as twice that. */
        assert_near(modes->capacitance_uf[0], 40, 1e-9);
}

TEST(a_reload_may_change_the_capacitance_but_not_the_list) {
        static struct config running;

        ck_assert_int_eq(load_with(LIST_OF("1-2") "cells = 2; capacitance_uf = 50;", NULL), 0);
        running = config;
        ck_assert_int_eq(load_with(LIST_OF("1-2") "cells = 2; capacitance_uf = 70;", &running), 0);
        assert_near(config.pack.active.network.modes.capacitance_uf[0], 140, 1e-9);
        ck_assert_int_lt(load_with(LIST_OF("1-a 2-a") "cells = 2; capacitance_uf = 50;", &running), 0);
        assert_contains(diagnostics.text, "changing active_balancer.capacitors needs a restart");
}

TEST(a_tier_may_not_be_too_long) {
        struct capacitor_network network = { .kind = NETWORK_SINGLE_TIER, .capacitance_uf = 1 };
        struct network_problem problem;

        ck_assert_int_lt(network_prepare(&network, NULL, 1, MAX_NETWORK_CELLS + 1, &problem), 0);
        assert_contains(problem.text, "may span at most 24 cells, and this one spans 25");
}

TEST(a_list_may_not_be_too_long) {
        struct capacitor_network network = { .kind = NETWORK_LIST, .capacitance_uf = 1 };
        struct network_problem problem;
        char text[4 * (MAX_CAPACITORS + 1) + 1];

        for (size_t i = 0; i <= MAX_CAPACITORS; i++)
                memcpy(text + 4 * i, "1-2 ", 5);
        ck_assert_int_eq(network_prepare(&network, text + 4, 1, 2, &problem), 0);
        ck_assert_int_lt(network_prepare(&network, text, 1, 2, &problem), 0);
        assert_contains(problem.text, "more than 128 capacitors");
}
