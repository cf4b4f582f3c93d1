/* From one scan's readings to each fault's symptom, with no board. */
#include "core/protect/diagnosis.h"
#include "core/protect/readings.h"

static struct symptom symptoms[FAULT_COUNT];
static struct findings findings = { .open_wire.trip = VERDICT_CLEAR, .disagreement = { NAN, 0, true } };

static fault_set with_verdict(enum verdict verdict) {
        fault_set faults = 0;

        for (enum fault fault = 0; fault < FAULT_COUNT; fault++)
                if (symptoms[fault].trip == verdict)
                        faults |= FAULT_BIT(fault);
        return faults;
}

static fault_set tripping(const struct measurement *readings) {
        diagnose(readings, &findings, demo_settings(), CAPACITY_AH, symptoms);
        return with_verdict(VERDICT_TRIP);
}

#define F(name) FAULT_BIT(FAULT_##name)

// clang-format off
static const struct level_row {
        double cell_v, current_a, sensor_c;
        fault_set faults;
} levels[] = {
        { 3.65, 100,  50,  0 },
        { 2.5,  -150, 0,   0 },
        { 3.66, 0,    20,  F(CELL_OVERVOLTAGE) },
        { 4.01, 0,    20,  F(CELL_OVERVOLTAGE) | F(CELL_OVERVOLTAGE_ABUSE) },
        { 1.5,  0,    20,  F(CELL_UNDERVOLTAGE) },
        { 1.49, 0,    20,  F(CELL_UNDERVOLTAGE) | F(CELL_UNDERVOLTAGE_ABUSE) },
        { 3.3,  500,  20,  F(CHARGE_OVERCURRENT) },
        { 3.3,  501,  20,  F(CHARGE_OVERCURRENT) | F(CHARGE_OVERCURRENT_ABUSE) },
        { 3.3,  -750, 20,  F(DISCHARGE_OVERCURRENT) },
        { 3.3,  -751, 20,  F(DISCHARGE_OVERCURRENT) | F(DISCHARGE_OVERCURRENT_ABUSE) },
        { 3.3,  5,    71,  F(CHARGE_OVERTEMPERATURE) | F(DISCHARGE_OVERTEMPERATURE) },
        { 3.3,  5.1,  71,  F(CHARGE_OVERTEMPERATURE) | F(DISCHARGE_OVERTEMPERATURE) | F(CHARGE_OVERTEMPERATURE_ABUSE) },
        { 3.3,  0,    81,  F(CHARGE_OVERTEMPERATURE) | F(DISCHARGE_OVERTEMPERATURE) | F(DISCHARGE_OVERTEMPERATURE_ABUSE) },
        { 3.3,  -50,  -21, F(CHARGE_UNDERTEMPERATURE) | F(DISCHARGE_UNDERTEMPERATURE) },
        { 3.3,  5.1,  -21, F(CHARGE_UNDERTEMPERATURE) | F(DISCHARGE_UNDERTEMPERATURE) | F(CHARGE_UNDERTEMPERATURE_ABUSE) },
        { 3.3,  0,    -41, F(CHARGE_UNDERTEMPERATURE) | F(DISCHARGE_UNDERTEMPERATURE) | F(DISCHARGE_UNDERTEMPERATURE_ABUSE) },
};
// clang-format on

TEST_ROWS(each_level_is_passed_by_its_own_quantity, COUNT_OF(levels)) {
        struct measurement readings = sound_readings();

        readings.cell_v[1] = levels[_i].cell_v;
        readings.current_a = levels[_i].current_a;
        readings.temperature_c[1] = levels[_i].sensor_c;
        ck_assert_uint_eq(tripping(&readings), levels[_i].faults);
        ck_assert_int_ne(symptoms[FAULT_CHARGE_UNDERTEMPERATURE_ABUSE].trip, VERDICT_UNKNOWN);
}

static const struct {
        double value;
        bool complete;
        enum verdict trip, warning;
} verdicts[] = {
        { 3.66, false, VERDICT_TRIP, VERDICT_TRIP },  { 3.61, true, VERDICT_HOLD, VERDICT_TRIP },
        { 3.561, true, VERDICT_HOLD, VERDICT_HOLD },  { 3.559, true, VERDICT_HOLD, VERDICT_CLEAR },
        { 3.45, true, VERDICT_CLEAR, VERDICT_CLEAR }, { 3.3, false, VERDICT_UNKNOWN, VERDICT_UNKNOWN },
};

TEST_ROWS(a_reading_trips_holds_or_clears_and_only_a_complete_one_clears, COUNT_OF(verdicts)) {
        const struct fault_settings settings = { .trip = 3.65, .release = 3.45, .warn = 3.6 };
        struct symptom symptom =
                diagnose_reading(FAULT_CELL_OVERVOLTAGE, &settings,
                                 (struct reading){ verdicts[_i].value, 4, verdicts[_i].complete });

        ck_assert_int_eq(symptom.trip, verdicts[_i].trip);
        ck_assert_int_eq(symptom.warning, verdicts[_i].warning);
        ck_assert(symptom.number == 4 && symptom.value == verdicts[_i].value);
}

TEST(either_chip_trips_a_voltage_but_only_the_main_one_clears_it) {
        struct measurement readings = sound_readings();

        readings.secondary_cell_v[1] = 3.7;
        readings.secondary_cell_v[2] = 2.4;
        ck_assert_uint_eq(tripping(&readings), VOLTAGE_LIMITS);
        ck_assert_uint_eq(symptoms[FAULT_CELL_OVERVOLTAGE].number, 2);
        ck_assert_uint_eq(symptoms[FAULT_CELL_UNDERVOLTAGE].number, 3);
        readings.secondary_cell_v[1] = 3.31;
        readings.secondary_cell_v[2] = 3.29;
        tripping(&readings);
        ck_assert_uint_eq(with_verdict(VERDICT_CLEAR) & VOLTAGE_LIMITS, VOLTAGE_LIMITS);
        set_cells(readings.secondary_cell_v, (double[]){ 3.31, 3.31, 3.29, 3.29 });
        readings.cell_v[0] = NAN;
        ck_assert_uint_eq(tripping(&readings), F(MEASUREMENT_STALE));
        ck_assert_uint_eq(symptoms[FAULT_MEASUREMENT_STALE].number, 1);
        ck_assert_uint_eq(with_verdict(VERDICT_UNKNOWN) & VOLTAGE_LIMITS, VOLTAGE_LIMITS);
}

TEST(a_current_beyond_the_range_trips_its_own_direction_and_clears_neither) {
        struct measurement readings = sound_readings();

        readings.current_a = NAN;
        readings.current_bound_a = -800;
        ck_assert_uint_eq(tripping(&readings), F(DISCHARGE_OVERCURRENT) | F(MEASUREMENT_STALE));
        ck_assert_uint_eq(symptoms[FAULT_MEASUREMENT_STALE].number, 0);
        ck_assert_int_eq(symptoms[FAULT_CHARGE_OVERCURRENT].trip, VERDICT_UNKNOWN);
}

TEST(the_stack_is_compared_unless_a_cell_is_out_of_sight) {
        struct measurement readings = sound_readings();

        readings.stack_v = 4 * 3.3 * 0.959;
        ck_assert_uint_eq(tripping(&readings), F(STACK_MISMATCH));
        assert_near(symptoms[FAULT_STACK_MISMATCH].value, 4.1, 1e-9);
        readings.stack_v = 4 * 3.3;
        tripping(&readings);
        ck_assert_int_eq(symptoms[FAULT_STACK_MISMATCH].trip, VERDICT_CLEAR);
        readings.cell_floor_v = 3.2;
        readings.cell_full_scale_v = 3.4;
        for (unsigned end = 0; end < 2; end++) {
                readings.cell_v[0] = end ? 3.4 : 3.2;
                tripping(&readings);
                ck_assert_int_eq(symptoms[FAULT_STACK_MISMATCH].trip, VERDICT_UNKNOWN);
        }
}

static const struct {
        double die_c, cell_v;
        bool chips_answer;
        enum verdict verdict;
} dies[] = {
        { 76, NAN, false, VERDICT_TRIP },    { 60, NAN, false, VERDICT_CLEAR },
        { NAN, 3.3, true, VERDICT_CLEAR },   { NAN, 3.3, false, VERDICT_UNKNOWN },
        { NAN, NAN, true, VERDICT_UNKNOWN },
};

TEST_ROWS(a_die_without_a_thermometer_is_cool_when_every_chip_answers, COUNT_OF(dies)) {
        struct measurement readings = sound_readings();

        readings.die_c = dies[_i].die_c;
        readings.cell_v[0] = dies[_i].cell_v;
        readings.trips.known = dies[_i].chips_answer;
        tripping(&readings);
        ck_assert_int_eq(symptoms[FAULT_DIE_OVERTEMPERATURE].trip, dies[_i].verdict);
}

TEST_OVER(a_broken_thermistor_is_named, 2, unsigned sensor, (unsigned) _i) {
        struct measurement readings = sound_readings();

        readings.temperature_c[sensor] = NAN;
        readings.wiring[sensor] = WIRING_OPEN;
        ck_assert_uint_eq(tripping(&readings), F(THERMISTOR_OPEN) | F(MEASUREMENT_STALE));
        ck_assert_uint_eq(symptoms[FAULT_THERMISTOR_OPEN].number, sensor + 1);
        ck_assert_uint_eq(symptoms[FAULT_MEASUREMENT_STALE].number, 0);
        ck_assert_int_eq(symptoms[FAULT_THERMISTOR_SHORTED].trip, VERDICT_CLEAR);
        readings.wiring[sensor] = WIRING_SHORTED;
        ck_assert_uint_eq(tripping(&readings), F(THERMISTOR_SHORTED) | F(MEASUREMENT_STALE));
        readings.wiring[sensor] = WIRING_UNKNOWN;
        tripping(&readings);
        ck_assert_int_eq(symptoms[FAULT_THERMISTOR_OPEN].trip, VERDICT_UNKNOWN);
}

TEST(what_drivers_chips_and_the_screening_report_becomes_a_symptom) {
        const fault_set by_chips = F(SHORT_CIRCUIT) | F(PROTECTOR_FAILED) | F(PROTECTOR_WATCHDOG);
        struct measurement readings = sound_readings();

        tripping(&readings);
        ck_assert_uint_eq(with_verdict(VERDICT_CLEAR) & by_chips, by_chips);
        ck_assert_int_eq(symptoms[FAULT_INTERLOCK_OPEN].trip, VERDICT_UNKNOWN);
        readings.trips.known = false;
        readings.interlock = CONTACT_CLOSED;
        tripping(&readings);
        ck_assert_uint_eq(with_verdict(VERDICT_UNKNOWN) & by_chips, by_chips);
        ck_assert_int_eq(symptoms[FAULT_INTERLOCK_OPEN].trip, VERDICT_CLEAR);

        readings.observed = ~(fault_set) 0;
        ck_assert_uint_eq(tripping(&readings), F(MEASUREMENT_STUCK) | F(FRONTEND_LOST) | F(PROTECTOR_LOST) |
                                                       F(GPIO_LOST) | F(PROTECTOR_RESET) | F(STORAGE_FAILED) |
                                                       F(BALANCER_LOST) | F(LATCHES_UNREADABLE));
        readings.observed = 0;
        readings.interlock = CONTACT_OPEN;
        findings = (struct findings){ symptom_if(true, 1, 0), { 0.06, 2, true }, true };
        ck_assert_uint_eq(tripping(&readings),
                          F(INTERLOCK_OPEN) | F(OPEN_WIRE) | F(CELL_MISMATCH) | F(SHORT_CIRCUIT));
}

TEST_WITHOUT_AND_WITH(a_chip_that_warms_up_gets_three_seconds, warming_up) {
        struct measurement readings = sound_readings();
        unsigned grace_ms = warming_up ? 3000 : 0;

        readings.warming_up = warming_up;
        tripping(&readings);
        ck_assert_uint_eq(symptoms[FAULT_MEASUREMENT_STALE].grace_ms, grace_ms);
        ck_assert_uint_eq(symptoms[FAULT_PROTECTOR_LOST].grace_ms, grace_ms);
}

TEST(a_chips_trip_keeps_the_scans_reading_only_if_that_agrees) {
        const struct chip_trips trips = { .live = VOLTAGE_LIMITS, .latched = F(SHORT_CIRCUIT) };
        struct measurement readings = sound_readings();

        readings.cell_v[1] = 2.6;
        tripping(&readings);
        diagnose_chip_trips(&trips, symptoms);
        ck_assert_uint_eq(with_verdict(VERDICT_TRIP), VOLTAGE_LIMITS);
        ck_assert(symptoms[FAULT_CELL_UNDERVOLTAGE].number == 2 && symptoms[FAULT_CELL_UNDERVOLTAGE].by_chip);
        ck_assert(symptoms[FAULT_CELL_OVERVOLTAGE].number == 0 &&
                  isnan(symptoms[FAULT_CELL_OVERVOLTAGE].value));
        ck_assert(symptoms[FAULT_SHORT_CIRCUIT].chip_latched && !symptoms[FAULT_SHORT_CIRCUIT].by_chip);
}
