/* Shorts, welds, planned stops, and packs with one pair of terminals. */
#include "every_limit.h"

#define ONE_CONTACTOR_BOARD EXAMPLE("inverter-charger")

static struct rig *load_ordinary_rig(const char *board) {
        struct rig *rig = load_stiff_rig(board);

        for (unsigned i = 0; i < rig->config.pack.cells; i++)
                rig->scenario.cells[i].resistance_mohm = 1.5;
        return rig;
}

TEST_ROWS(a_short_is_cut_at_once_and_never_closed_onto_again, BOARDS) {
        struct rig *rig = settle_rig(load_ordinary_rig(every_board[_i]));
        int64_t shorted_us = rig->plant->now_us;

        rig_inject(rig, "short-circuit");
        rig_run(rig, 300);
        ck_assert(rig->pack->protection.latched & FAULT_BIT(FAULT_SHORT_CIRCUIT));
        ck_assert_uint_eq(rig->switchings[PATH_DISCHARGE], 2);
        ck_assert_double_le(seconds_from_us(rig->switched_at_us[PATH_DISCHARGE] - shorted_us),
                            scan_s_of(rig) + 0.25);
}

TEST(a_short_that_goes_on_through_the_other_contactor_opens_that_too) {
        struct rig *rig = load_ordinary_rig(EXAMPLE("ltc6811-chain"));

        rig->scenario.board.ports = 1;
        settle_rig(rig);
        rig_inject(rig, "short-circuit");
        rig_run(rig, 2 * scan_s_of(rig) + 0.1);
        ck_assert_uint_eq(rig_open_paths(rig), OPENS_BOTH);
}

static const struct weld {
        enum path path;
        const char *defect;
        enum fault fault;
} welds[] = {
        { PATH_CHARGE, "charge-switch-welded", FAULT_CHARGE_SWITCH_STUCK },
        { PATH_DISCHARGE, "discharge-switch-welded", FAULT_DISCHARGE_SWITCH_STUCK },
};

TEST_ROWS(a_weld_at_start_shows_in_the_feedback, BOARDS *COUNT_OF(welds)) {
        const struct weld *weld = CASE_OF(welds, _i);
        struct rig *rig = load_stiff_rig(BOARD_OF(_i));

        if (!rig->config.board.lines[LINE_DISCHARGE_FEEDBACK].present)
                return;
        rig_inject(rig, weld->defect);
        rig_run(start_rig(rig), 2);
        ck_assert(rig->pack->protection.latched & FAULT_BIT(weld->fault));
}

TEST_ROWS(a_weld_shows_in_the_current_and_opens_both_paths, BOARDS *COUNT_OF(welds)) {
        const struct weld *weld = CASE_OF(welds, _i);
        struct rig *rig = settle_rig(load_stiff_rig(BOARD_OF(_i)));

        rig_inject(rig, weld->defect);
        rig->pack->forbidden[weld->path] = true;
        rig_set_current(rig, path_current_a(weld->path, rig->config.pack.capacity_ah / 5));
        ck_assert(await_fault(rig, weld->fault, 11));
        ck_assert(await_fault(rig, FAULT_OPEN_PATH_CONDUCTS, 1));
}

TEST_ROWS(a_weld_that_passes_too_little_to_measure_shows_in_the_rising_voltage, BOARDS) {
        struct rig *rig = load_stiff_rig(every_board[_i]);
        double trip_v = settings_of(rig, FAULT_CELL_OVERVOLTAGE)->trip;

        /* The window of a frame ADC ends too soon. */
        if (frontend_capabilities(&rig->config.board.frontend, MIN_CELLS).lowest_cell_v > 0)
                return;
        settle_rig(rig);
        rig_force_cell(rig, 2, trip_v + 0.005);
        rig_run(rig, 300);
        ck_assert_uint_eq(rig->pack->protection.latched, 0);
        rig_inject(rig, "charge-switch-welded");
        for (unsigned step = 1; step <= 35; step++) {
                rig_force_cell(rig, 2, trip_v + 0.005 + 0.001 * step);
                rig_run(rig, 5);
        }
        ck_assert(rig->pack->protection.latched & FAULT_BIT(FAULT_CHARGE_SWITCH_STUCK));
}

TEST_ROWS(two_contactors_on_one_port_both_open_when_current_goes_on, BOARDS *PATH_COUNT) {
        const struct limit *limit = CASE_OF(every_limit, _i);
        struct rig *rig = load_stiff_rig(BOARD_OF(_i));

        if (!has_contactors(rig))
                return;
        rig->scenario.board.ports = 1;
        settle_rig(rig);
        rig_set_current(rig, path_current_a(limit->path, rig->config.pack.capacity_ah / 5));
        hold(rig, limit, beyond(limit, settings_of(rig, limit->fault)->trip));
        rig_run(rig, 8);
        ck_assert_uint_eq(rig_open_paths(rig), OPENS_BOTH);
}

/* Any board with contactors, rewired for one. */
static bool rewire_for_one_contactor(struct rig *rig) {
        rig->config.board.lines[LINE_CHARGE_COIL].present = false;
        rig->config.board.lines[LINE_CHARGE_FEEDBACK].present = false;
        return has_contactors(rig);
}

TEST_ROWS(one_contactor_stops_the_wrong_direction_and_lets_the_pack_recover, BOARDS *PATH_COUNT) {
        const struct limit *limit = CASE_OF(every_limit, _i);
        struct rig *rig = load_stiff_rig(BOARD_OF(_i));
        double harmful_a = path_current_a(limit->path, rig->config.pack.capacity_ah / 4);

        if (!rewire_for_one_contactor(rig))
                return;
        settle_rig(rig);
        rig_set_current(rig, harmful_a);
        hold(rig, limit, beyond(limit, settings_of(rig, limit->fault)->trip));
        rig_run(rig, 5);
        ck_assert(rig->plant->current_a == 0);
        rig_run(rig, 240);
        /* It has tried after 30, 90 and 210 s. */
        ck_assert_uint_eq(rig->switchings[PATH_DISCHARGE], 2 + 2 * 3);

        rig_set_obedient_current(rig, -harmful_a);
        rig_run(rig, 260);
        ck_assert_double_gt(rig->plant->current_a / -harmful_a, 0.1);
        hold(rig, limit, NAN);
        rig_run(rig, 10);
        ck_assert_uint_eq(rig->pack->protection.raised, 0);
        ck_assert_uint_eq(rig->switchings[PATH_DISCHARGE], 2 + 2 * 3 + 1);
}

TEST(one_contactor_stays_closed_for_an_inverter_that_obeys) {
        struct rig *rig = settle_rig(load_stiff_rig(ONE_CONTACTOR_BOARD));

        rig_force_sensor(rig, 1, -5);
        rig_set_obedient_current(rig, 100);
        rig_run(rig, 600);
        ck_assert(rig->plant->current_a == 0);
        ck_assert_int_eq(rig->scanner.latest.contact[PATH_CHARGE], CONTACT_OPEN);
        rig_set_obedient_current(rig, -100);
        rig_run(rig, 5);
        assert_near(rig->plant->current_a, -100, 1e-9);
        ck_assert_uint_eq(rig->switchings[PATH_DISCHARGE], 1);
}

struct breaking {
        enum path path;
        double before_a, broken_a;
};

static void note_broken_current(struct rig *rig, void *context) {
        struct breaking *breaking = context;

        if (!plant_conducts(rig->plant, breaking->path))
                breaking->broken_a = fmax(breaking->broken_a, fabs(breaking->before_a));
        breaking->before_a = rig->plant->current_a;
}

static const struct planned_stop {
        enum path path;
        bool by_ban; /* else bmsd stops */
} planned_stops[] = {
        { PATH_CHARGE, true },
        { PATH_DISCHARGE, true },
        { PATH_CHARGE, false },
        { PATH_DISCHARGE, false },
};

static void stop_as_planned(struct rig *rig, const struct planned_stop *stop) {
        if (!stop->by_ban) {
                rig_stop(rig);
                rig_idle(rig, 0.1);
                return;
        }
        rig->pack->forbidden[stop->path] = true;
        rig_run(rig, 7);
}

TEST_ROWS(a_planned_stop_breaks_no_current_of_an_obedient_load, BOARDS *COUNT_OF(planned_stops)) {
        const struct planned_stop *stop = CASE_OF(planned_stops, _i);
        struct rig *rig = load_stiff_rig(BOARD_OF(_i));
        struct breaking breaking = { .path = stop->path };

        if (!has_contactors(rig))
                return;
        settle_rig(rig);
        rig_set_obedient_current(rig, path_current_a(stop->path, 1000));
        rig_run(rig, 40);
        ck_assert_double_gt(fabs(rig->plant->current_a), rig->config.pack.capacity_ah / 4);
        rig->on_tick = note_broken_current;
        rig->context = &breaking;
        stop_as_planned(rig, stop);
        rig->on_tick = NULL;
        ck_assert(breaking.broken_a == 0 && rig->plant->current_a == 0);
        if (!stop->by_ban)
                ck_assert_uint_eq(rig_open_paths(rig), OPENS_BOTH);
}

TEST_ROWS(a_planned_stop_waits_for_a_deaf_load_only_until_the_timeout, BOARDS *COUNT_OF(planned_stops)) {
        const struct planned_stop *stop = CASE_OF(planned_stops, _i);
        struct rig *rig = load_stiff_rig(BOARD_OF(_i));
        double wait_s = has_contactors(rig) ? 5 : 0;

        rig->config.board.on_stop = STOP_OPEN;
        settle_rig(rig);
        rig_set_current(rig, path_current_a(stop->path, rig->config.pack.capacity_ah / 4));
        rig_run(rig, 2);

        int64_t asked_us = rig->plant->now_us;
        stop_as_planned(rig, stop);
        ck_assert(rig->plant->current_a == 0);
        assert_near(seconds_from_us(rig->switched_at_us[stop->path] - asked_us), wait_s,
                    2 * scan_s_of(rig) + 0.1);
}
