/* What chargers and loads are told. */
#include "unit.h"

static struct rig *charge_to_float(struct rig *rig) {
        rig_set_soc(rig, 93);
        rig_set_obedient_current(rig, 200);
        start_rig(rig);
        assert_near(rig->pack->limits.charge_voltage_v, 56, 1e-9);
        for (unsigned minute = 0; minute < 60 && rig->pack->limits.stage != STAGE_FLOAT; minute++)
                rig_run(rig, 60);
        ck_assert_int_eq(rig->pack->limits.stage, STAGE_FLOAT);
        return rig;
}

TEST(a_charge_goes_through_absorption_to_float_and_back_to_bulk) {
        struct rig *rig = charge_to_float(load_rig(DEMO_BOARD));

        rig_run(rig, 2400);
        assert_near(rig->pack->limits.charge_voltage_v, 16 * 3.38, 1e-9);
        ck_assert_double_gt(rig->plant->cell[0].soc_pct, 99);
        rig_set_obedient_current(rig, -50);
        rig_run(rig, 3600);
        ck_assert_str_eq(charge_stage_name(rig->pack->limits.stage), "bulk");
        ck_assert_uint_eq(rig->ever_raised, 0);
}

TEST(a_restart_during_float_stays_at_float) {
        struct rig *rig = charge_to_float(load_rig(DEMO_BOARD));

        rig_run(rig, 2400);
        rig_stop(rig);
        rig_start(rig, 1);
        for (unsigned scan = 0; scan < 2000; scan++) {
                rig_scan(rig);
                ck_assert_int_eq(rig->pack->limits.stage, STAGE_FLOAT);
                /* Until the switch has closed, the current limit is 0 A. */
                if (rig->pack->limits.current_a[PATH_CHARGE] > 0)
                        assert_near(rig->pack->limits.charge_voltage_v, 16 * 3.38, 1e-9);
        }
}

TEST(a_restart_on_the_way_down_to_float_goes_on_from_there) {
        struct rig *rig = load_rig(DEMO_BOARD);

        rig_use_storage(rig);
        charge_to_float(rig);
        rig_run(rig, 1200);
        rig_stop(rig);
        rig_start(rig, 1);
        rig_run(rig, 5);
        assert_near(rig->pack->limits.charge_voltage_v, 16 * 3.44, 0.1);
}

TEST(absorption_ends_by_time_and_starts_over_after_a_discharge) {
        struct rig *rig = load_rig(DEMO_BOARD);

        rig->config.pack.limits.absorption_s = 100;
        rig->config.pack.limits.tail_current_a = 0;
        rig->config.pack.limits.balance_wait_s = 0;
        rig_set_current(rig, 1);
        start_rig(rig);
        rig_force_cell(rig, 1, 3.5);
        rig_run(rig, 90);
        ck_assert_int_eq(rig->pack->limits.stage, STAGE_ABSORPTION);
        rig_force_cell(rig, 1, NAN);
        rig_set_current(rig, -100);
        rig_run(rig, 5);
        ck_assert_int_eq(rig->pack->limits.stage, STAGE_BULK);
        rig_set_current(rig, 1);
        rig_force_cell(rig, 1, 3.5);
        rig_run(rig, 95);
        ck_assert_int_eq(rig->pack->limits.stage, STAGE_ABSORPTION);
        rig_run(rig, 10);
        ck_assert_int_eq(rig->pack->limits.stage, STAGE_FLOAT);
}

TEST_ROWS(an_obedient_charger_and_load_never_trip_a_bad_pack, 2) {
        struct rig *rig = load_rig(DEMO_BOARD);

        rig_set_soc(rig, _i ? 80 : 20);
        rig->scenario.cells[3].soc_pct = _i ? 95 : 5;
        rig->scenario.cells[3].resistance_mohm = 5;
        rig_set_obedient_current(rig, _i ? 1000 : -1000);
        start_rig(rig);
        rig_run(rig, 3600);
        ck_assert_uint_eq(rig->ever_raised, 0);
        assert_near(rig->plant->cell[3].soc_pct, _i ? 100 : 1, 1);
}

TEST(limits_fall_smoothly_with_temperature) {
        struct rig *rig = running_rig(DEMO_BOARD);

        rig_run(rig, 30);
        for (int celsius = 40; celsius <= 49; celsius++) {
                rig_force_sensor(rig, 3, celsius);
                rig_scan(rig);
                assert_near(rig->pack->limits.current_a[PATH_CHARGE], fmin(50, 10 * (49 - celsius)), 0.2);
                assert_near(rig->pack->limits.current_a[PATH_DISCHARGE], 100, 1e-9);
        }
}

TEST(state_of_charge_lowers_a_limit_but_never_to_zero) {
        struct rig *rig = load_rig(DEMO_BOARD);

        rig->config.pack.limits.soc_taper_pct = 40;
        rig_set_soc(rig, 10);
        start_rig(rig);
        rig_run(rig, 30);
        double soc_pct = soc_pack_pct(&rig->pack->soc, 16), sigma_pct = soc_pack_sigma_pct(&rig->pack->soc);
        assert_near(soc_pct, 10, 3);
        ck_assert_double_gt(sigma_pct, 2);
        assert_near(rig->pack->limits.current_a[PATH_DISCHARGE],
                    100 * (0.2 + 0.8 * fmax(soc_pct - sigma_pct, 0) / 40), 1);
}

TEST(a_lost_scan_leaves_the_limits_and_an_open_path_has_none) {
        struct rig *rig = running_rig(DEMO_BOARD);

        rig_run(rig, 30);
        rig_inject(rig, "spi-dead");
        rig_scan(rig);
        assert_near(rig->pack->limits.current_a[PATH_CHARGE], 50, 1e-9);
        rig_run(rig, 3);
        assert_near(rig->pack->limits.current_a[PATH_CHARGE] + rig->pack->limits.current_a[PATH_DISCHARGE], 0,
                    1e-9);
}

TEST(limits_give_way_to_a_tighter_trip_level) {
        struct rig *rig = load_rig(DEMO_BOARD);

        rig->config.pack.protection.faults[FAULT_CELL_OVERVOLTAGE].trip = 3.48;
        rig->config.pack.protection.faults[FAULT_CHARGE_OVERCURRENT].trip = 20;
        start_rig(rig);
        rig_run(rig, 30);
        assert_near(rig->pack->limits.charge_voltage_v, 16 * 3.44, 1e-9);
        assert_near(rig->pack->limits.current_a[PATH_CHARGE], 18, 1e-9);
}

TEST(discharging_while_the_charge_limit_is_zero_raises_nothing) {
        struct rig *rig = running_rig(DEMO_BOARD);

        rig_force_sensor(rig, 1, 0.5);
        rig_set_current(rig, -80);
        rig_run(rig, 60);
        assert_near(rig->pack->limits.current_a[PATH_CHARGE], 0, 1e-9);
        ck_assert_uint_eq(rig->ever_raised, 0);
}

TEST(a_charger_that_ignores_a_zero_limit_is_cut_off) {
        struct rig *rig = running_rig(DEMO_BOARD);

        rig_force_cell(rig, 9, 3.6);
        rig_set_current(rig, 20);
        rig_run(rig, 9);
        ck_assert_int_eq(rig->pack->state, PACK_CHARGING);
        rig_run(rig, 120);
        ck_assert_uint_eq(rig->ever_raised, FAULT_BIT(FAULT_CHARGE_LIMIT_IGNORED));
        ck_assert_uint_eq(rig_open_paths(rig), OPENS_CHARGE);
        ck_assert_str_eq(pack_state_name(rig->pack->state), "fault");
        rig_force_cell(rig, 9, NAN);
        rig_run(rig, 12);
        ck_assert_uint_eq(rig_open_paths(rig), 0);
}

static const struct current_point datasheet[] = {
        { .present = true, .temperature_c = 5, .current_a = 0 },
        { .present = true, .temperature_c = 10, .current_a = 20 },
        { .present = true, .temperature_c = 20, .current_a = 80 },
        { .present = true, .temperature_c = 35, .current_a = 80 },
        { .present = true, .temperature_c = 40, .current_a = 30 },
};

static const struct {
        double sensor_c, charge_a, discharge_a;
} table_rows[] = {
        { .sensor_c = 4, .charge_a = 0, .discharge_a = 0 },
        { .sensor_c = 7.5, .charge_a = 10, .discharge_a = 10 },
        { .sensor_c = 18, .charge_a = 50, .discharge_a = 68 },
        { .sensor_c = 39, .charge_a = 40, .discharge_a = 40 },
        { .sensor_c = 43, .charge_a = 30, .discharge_a = 30 },
        { .sensor_c = 48, .charge_a = 10, .discharge_a = 30 },
};

TEST_ROWS(a_table_lowers_the_limits_by_the_worst_sensor_and_never_raises_them, COUNT_OF(table_rows)) {
        struct rig *rig = load_rig(DEMO_BOARD);

        for (enum path path = 0; path < PATH_COUNT; path++)
                memcpy(rig->config.pack.limits.table[path], datasheet, sizeof(datasheet));
        start_rig(rig);
        rig_force_sensor(rig, 2, table_rows[_i].sensor_c);
        rig_run(rig, 40);
        assert_near(rig->pack->limits.current_a[PATH_CHARGE], table_rows[_i].charge_a, 0.5);
        assert_near(rig->pack->limits.current_a[PATH_DISCHARGE], table_rows[_i].discharge_a, 0.5);
}

TEST(a_dip_in_a_table_counts_when_the_sensors_lie_on_both_sides) {
        const struct current_point dip[MAX_CURRENT_POINTS] = {
                { .present = true, .temperature_c = 0, .current_a = 50 },
                { .present = true, .temperature_c = 10, .current_a = 5 },
                { .present = true, .temperature_c = 20, .current_a = 50 },
        };

        assert_near(current_table_a(dip, 0, 20), 5, 1e-9);
}

static unsigned count_stops(struct rig *rig, enum path path) {
        const struct load_habits habits = { .obeys = true, .follows = FOLLOWS_CURRENT };
        unsigned stops = 0;

        simulator_apply(rig->simulator, &(struct sim_action){ .kind = SIM_SET_LOAD,
                                                              .value = path_current_a(path, 100),
                                                              .habits = habits });
        for (unsigned scan = 0; scan < 160; scan++) {
                bool was_stopped = rig->pack->limits.current_a[path] == 0;

                rig_scan(rig);
                stops += !was_stopped && rig->pack->limits.current_a[path] == 0;
        }
        return stops;
}

/* A protector's mean of the current can still be high in the scan in which the cell has recovered. The rows
 * move the scans against the moment at which the load reads its limit. */
TEST_ROWS(a_limit_that_a_resistive_cell_has_taken_to_zero_rises_from_zero, PATH_COUNT * 5) {
        struct rig *rig = load_rig(EXAMPLE("active-full-bridge"));
        enum path path = _i < 5 ? PATH_CHARGE : PATH_DISCHARGE;

        rig_set_soc(rig, 50);
        rig->scenario.cells[1].resistance_mohm = path == PATH_CHARGE ? 1500 : 900;
        rig_stop(start_rig(rig));
        rig_idle(rig, 0.05 * _i);
        rig_start(rig, 0);
        rig_run(rig, 60);
        ck_assert_uint_eq(count_stops(rig, path), 1);
        ck_assert_uint_eq(rig->ever_raised, 0);
        ck_assert_double_gt(path_current_a(path, rig->plant->current_a), 0.1);
}
