/* DS18B20 probes and the roles of sensors, on the whole board. */
#include "config/edit.h"

enum {
        OUTER_CELL = 3,
        SHED
};

static struct rig *settled_rig(void) {
        struct rig *rig = running_rig(HEATER_BOARD);

        rig_run(rig, 5);
        ck_assert_uint_eq(rig_open_paths(rig), 0);
        return rig;
}

static double reading_c(const struct rig *rig, unsigned sensor) {
        return rig->scanner.latest.temperature_c[sensor - 1];
}

TEST(nothing_is_switched_on_before_the_probe_on_a_cell_has_answered) {
        struct rig *rig = load_rig(HEATER_BOARD);

        rig->config.pack.protection.faults[FAULT_MEASUREMENT_STALE].delay_ms = 0;
        rig_start(rig, 0);
        do {
                rig_scan(rig);
                if (isnan(reading_c(rig, OUTER_CELL)))
                        ck_assert_uint_eq(rig_open_paths(rig), OPENS_BOTH);
        } while (rig->plant->now_us < 5 * US_PER_S);
        assert_near(reading_c(rig, OUTER_CELL), 25, 0.5);
        ck_assert_uint_eq(rig->ever_raised, 0);
        ck_assert_uint_eq(rig_open_paths(rig), 0);
}

TEST(a_hot_probe_on_a_cell_trips_within_a_round_and_the_delay) {
        struct rig *rig = settled_rig();

        rig_force_sensor(rig, OUTER_CELL, 65);
        rig_run(rig, 3 + 2 + 0.5);
        ck_assert(rig_has(rig, FAULT_DISCHARGE_OVERTEMPERATURE));
        ck_assert_uint_eq(rig->last_raised[FAULT_DISCHARGE_OVERTEMPERATURE].number, OUTER_CELL);
}

static const char *const failures[] = { "probe-hung", "probe-noisy", "probe-brownout", "thermistor-open" };

static void inject(struct rig *rig, const char *failure, unsigned sensor,
                   void (*how)(struct rig *, const char *)) {
        char defect[64];

        snprintf(defect, sizeof(defect), "%s:%u", failure, sensor);
        how(rig, defect);
}

TEST_EACH(a_failed_probe_on_a_cell_switches_the_pack_off_and_is_taken_for_no_temperature, failures) {
        struct rig *rig = settled_rig();

        inject(rig, *row, OUTER_CELL, rig_inject);
        rig_run(rig, 5.5 + 2 + 0.5);
        ck_assert_uint_eq(rig->ever_raised, FAULT_BIT(FAULT_MEASUREMENT_STALE));
        ck_assert_double_nan(reading_c(rig, OUTER_CELL));
        ck_assert_uint_eq(rig_open_paths(rig), OPENS_BOTH);
        inject(rig, *row, OUTER_CELL, rig_repair);
        rig_run(rig, 10);
        ck_assert_uint_eq(rig_open_paths(rig), 0);
}

TEST_EACH(one_failed_conversion_is_no_reason_to_switch_off, failures) {
        struct rig *rig = settled_rig();

        inject(rig, *row, OUTER_CELL, rig_inject);
        rig_run(rig, 1);
        inject(rig, *row, OUTER_CELL, rig_repair);
        for (unsigned scan = 0; scan < 40; scan++) {
                rig_scan(rig);
                assert_near(reading_c(rig, OUTER_CELL), 25, 0.5);
        }
}

TEST_EACH(a_failed_probe_in_the_air_is_only_a_warning, failures) {
        struct rig *rig = settled_rig();

        inject(rig, *row, SHED, rig_inject);
        rig_run(rig, 25);
        ck_assert_uint_eq(rig->ever_raised, 0);
        ck_assert_uint_eq(rig->pack->protection.warnings, FAULT_BIT(FAULT_AMBIENT_SENSOR_LOST));
        ck_assert_uint_eq(rig->last_raised[FAULT_AMBIENT_SENSOR_LOST].number, SHED);
}

TEST(a_shorted_probe_in_the_air_silences_the_one_on_a_cell) {
        struct rig *rig = settled_rig();

        rig_inject(rig, "thermistor-short:4");
        rig_run(rig, 9);
        ck_assert_uint_eq(rig->ever_raised, FAULT_BIT(FAULT_MEASUREMENT_STALE));
}

static const double weather_c[] = { -45, 90 };

TEST_EACH(the_air_is_held_to_no_limit_and_derates_nothing, weather_c) {
        struct rig *rig = settled_rig();

        rig_force_sensor(rig, SHED, *row);
        rig_run(rig, 60);
        assert_near(reading_c(rig, SHED), *row, 0.5);
        ck_assert_uint_eq(rig->ever_raised | rig->pack->protection.warnings, 0);
        assert_near(rig->pack->limits.current_a[PATH_CHARGE], 140, 1e-9);
        ck_assert(!simulator_output_is_on(rig->simulator, 0));
}

TEST(a_sensor_on_the_fets_is_held_to_their_limit_and_not_the_cells) {
        struct rig *rig = load_rig(HEATER_BOARD);

        rig->config.board.sensors[0].role = ROLE_FET;
        rig_run(start_rig(rig), 5);
        rig_force_sensor(rig, 1, 70);
        rig_run(rig, 10);
        ck_assert_uint_eq(rig->ever_raised, 0);
        rig_force_sensor(rig, 1, 85);
        rig_run(rig, 3);
        ck_assert_uint_eq(rig->ever_raised, FAULT_BIT(FAULT_FET_OVERTEMPERATURE));
        rig_inject(rig, "thermistor-open:1");
        rig_run(rig, 10);
        ck_assert(rig_has(rig, FAULT_FET_OVERTEMPERATURE) && rig_has(rig, FAULT_MEASUREMENT_STALE));
}

TEST(eight_probes_take_turns_and_none_goes_stale) {
        char list[512] = "sensors = (";

        for (unsigned i = 0; i < MAX_PROBES - 2; i++)
                snprintf(list + strlen(list), sizeof(list) - strlen(list),
                         "{ serial = \"28-00000000010%u\"; },", i);
        ck_assert_int_eq(load(edited(HEATER_BOARD, "sensors = (", list), NULL), 0);

        struct rig *rig = load_rig(HEATER_BOARD);
        rig->config = config;
        rig_run(start_rig(rig), 60);
        ck_assert_uint_eq(rig->scanner.latest.sensors, 2 + MAX_PROBES);
        ck_assert_uint_eq(rig->ever_raised | rig->pack->protection.warnings, 0);
        ck_assert_uint_eq(rig_open_paths(rig), 0);
}
