/* What each fault does, set against a list of its own. config/manual.c holds its defaults to the man page. */
#include "core/protect/permits.h"
#include "unit.h"

enum {
        C = OPENS_CHARGE,
        D = OPENS_DISCHARGE
};

// clang-format off
static const struct duty {
        const char *name;
        unsigned opens;
        bool stops_bleeding, lets_the_other_way, outlives_a_restart, spoils_cells;
} duties[] = {
        { "cell_overvoltage",                 C,     .lets_the_other_way = true, .outlives_a_restart = true },
        { "cell_undervoltage",                D,     .lets_the_other_way = true, .outlives_a_restart = true },
        { "charge_overcurrent",               C,     .outlives_a_restart = true },
        { "discharge_overcurrent",            D,     .outlives_a_restart = true },
        { "charge_overtemperature",           C,     .lets_the_other_way = true, .outlives_a_restart = true },
        { "charge_undertemperature",          C,     .lets_the_other_way = true, .outlives_a_restart = true },
        { "discharge_overtemperature",        D,     .stops_bleeding = true, .outlives_a_restart = true },
        { "discharge_undertemperature",       D,     .stops_bleeding = true, .outlives_a_restart = true },
        { "cell_overvoltage_abuse",           C,     .lets_the_other_way = true, .outlives_a_restart = true },
        { "cell_undervoltage_abuse",          C | D, .stops_bleeding = true, .outlives_a_restart = true },
        { "charge_overcurrent_abuse",         C,     .outlives_a_restart = true },
        { "discharge_overcurrent_abuse",      D,     .outlives_a_restart = true },
        { "charge_overtemperature_abuse",     C,     .lets_the_other_way = true, .outlives_a_restart = true },
        { "charge_undertemperature_abuse",    C,     .lets_the_other_way = true, .outlives_a_restart = true },
        { "discharge_overtemperature_abuse",  C | D, .stops_bleeding = true, .outlives_a_restart = true },
        { "discharge_undertemperature_abuse", C | D, .stops_bleeding = true, .outlives_a_restart = true },
        { "die_overtemperature",              C | D, .stops_bleeding = true, .outlives_a_restart = true },
        { "fet_overtemperature",              C | D, .stops_bleeding = true, .outlives_a_restart = true },
        { "short_circuit",                    D,     .stops_bleeding = true, .outlives_a_restart = true },
        { "charge_limit_ignored",             C,     .lets_the_other_way = true },
        { "recovery_overcurrent",             C,     .stops_bleeding = false },
        { "recovery_failed",                  C,     .outlives_a_restart = true },
        { "measurement_stale",                C | D, .stops_bleeding = true },
        { "measurement_stuck",                C | D, .stops_bleeding = true, .spoils_cells = true },
        { "open_wire",                        C | D, .stops_bleeding = true, .spoils_cells = true },
        { "stack_mismatch",                   C | D, .stops_bleeding = true, .spoils_cells = true },
        { "cell_mismatch",                    C | D, .stops_bleeding = true, .spoils_cells = true },
        { "thermistor_open",                  C | D, .stops_bleeding = true },
        { "thermistor_shorted",               C | D, .stops_bleeding = true },
        { "frontend_lost",                    C | D, .stops_bleeding = true },
        { "protector_lost",                   C | D, .stops_bleeding = true },
        { "gpio_lost",                        C | D, .stops_bleeding = true },
        { "protector_failed",                 C | D, .stops_bleeding = true, .outlives_a_restart = true },
        { "protector_watchdog",               C | D, .stops_bleeding = true },
        { "interlock_open",                   C | D, .stops_bleeding = true },
        { "latches_unreadable",               C | D, .stops_bleeding = true, .outlives_a_restart = true },
        { "charge_switch_stuck",              C,     .outlives_a_restart = true },
        { "discharge_switch_stuck",           D,     .stops_bleeding = true, .outlives_a_restart = true },
        { "open_path_conducts",               C | D, .stops_bleeding = false },
        { "body_diode",                       C | D, .stops_bleeding = false },
        { "charge_switch_failed",             C,     .stops_bleeding = false },
        { "discharge_switch_failed",          D,     .stops_bleeding = false },
        { "precharge_failed",                 D,     .outlives_a_restart = true },
        { "input_stops_charge",               C,     .lets_the_other_way = true },
        { "input_stops_discharge",            D,     .lets_the_other_way = true },
        { "input_stops_both",                 C | D, .stops_bleeding = true },
        { "input_latched",                    C | D, .stops_bleeding = true, .outlives_a_restart = true },
        { "input_warning",                    .opens = 0 },
        { "cell_imbalance",                   .opens = 0 },
        { "battery_low",                      .opens = 0 },
        { "cell_resistance",                  .opens = 0 },
        { "cell_self_discharge",              .opens = 0 },
        { "cell_model_mismatch",              .opens = 0 },
        { "balancer_ineffective",             .opens = 0 },
        { "balancer_lost",                    .opens = 0 },
        { "bleeder_stuck",                    .opens = 0 },
        { "bus_above_pack",                   .opens = 0 },
        { "bus_below_pack",                   .opens = 0 },
        { "current_mismatch",                 .opens = 0 },
        { "ambient_sensor_lost",              .opens = 0 },
        { "heater_ineffective",               .opens = 0 },
        { "protector_reset",                  .opens = 0 },
        { "storage_failed",                   .opens = 0 },
};
// clang-format on

_Static_assert(COUNT_OF(duties) == FAULT_COUNT, "a new fault needs a row here");

static struct protection protection;
static struct symptom symptoms[FAULT_COUNT];
static struct fault_events events;

static void step(const struct protection_settings *settings, double elapsed_s) {
        events.count = 0;
        protection_step(&protection, settings, symptoms, llround(elapsed_s * 1e6), &events);
}

static const struct protection_settings *default_settings(void) {
        return &load_rig(DEMO_BOARD)->config.pack.protection;
}

TEST_ROWS(each_fault_does_its_duty, COUNT_OF(duties)) {
        const struct duty *duty = &duties[_i];
        const struct protection_settings *settings = default_settings();
        enum fault fault = fault_from_name(duty->name);
        struct fault_memory kept[FAULT_COUNT];

        symptoms[fault] = symptom_if(true, 3, 1.5);
        step(settings, 0);
        if (events.count == 0) {
                ck_assert_int_eq(permit_of(&protection, PATH_CHARGE).doubtful, (duty->opens & C) != 0);
                ck_assert_int_eq(permit_of(&protection, PATH_DISCHARGE).doubtful, (duty->opens & D) != 0);
                ck_assert_int_eq(permits_suspect(&protection, STOPS_BALANCING), duty->stops_bleeding);
                step(settings, fmax(100, settings->faults[fault].delay_ms / 1000.0));
        }
        ck_assert_uint_eq(events.count, 1);
        ck_assert_int_eq(events.items[0].kind, duty->opens ? EVENT_FAULT_RAISED : EVENT_WARNING_RAISED);
        ck_assert(events.items[0].fault == fault && events.items[0].number == 3 &&
                  events.items[0].value == 1.5);
        ck_assert_uint_eq(protection.raised, duty->opens ? FAULT_BIT(fault) : 0);
        ck_assert_uint_eq(protection.warnings, duty->opens ? 0 : FAULT_BIT(fault));
        ck_assert_uint_eq(fault_set_opens(FAULT_BIT(fault)), duty->opens);
        for (enum path path = 0; path < PATH_COUNT; path++) {
                struct path_permit permit = permit_of(&protection, path);

                ck_assert_int_eq(permit.blocked, duty->opens >> path & 1);
                ck_assert_int_eq(permit.firmly, permit.blocked && !duty->lets_the_other_way);
                ck_assert(!permit.doubtful);
        }
        ck_assert_int_eq(permits_suspect(&protection, STOPS_BALANCING), duty->stops_bleeding);
        ck_assert_int_eq(cells_are_in_doubt(&protection, symptoms), duty->spoils_cells);
        protection_remember(&protection, kept);
        ck_assert_int_eq(kept[fault].raised, duty->outlives_a_restart);
}

// clang-format off
static const struct {
        enum fault fault;
        unsigned release_delay_ms, max_trips;
} untabled[] = {
        { FAULT_CELL_OVERVOLTAGE, 1000, 5 },          { FAULT_CELL_UNDERVOLTAGE, 1000, 5 },
        { FAULT_CHARGE_OVERCURRENT, 10000, 5 },       { FAULT_DISCHARGE_OVERCURRENT, 10000, 5 },
        { FAULT_CHARGE_OVERTEMPERATURE, 1000, 0 },    { FAULT_CHARGE_UNDERTEMPERATURE, 1000, 0 },
        { FAULT_DISCHARGE_OVERTEMPERATURE, 1000, 0 }, { FAULT_DISCHARGE_UNDERTEMPERATURE, 1000, 0 },
        { FAULT_SHORT_CIRCUIT, 1000, 3 },             { FAULT_PROTECTOR_RESET, 60000, 0 },
        { FAULT_STORAGE_FAILED, 1000, 0 },            { FAULT_BALANCER_LOST, 5000, 0 },
};
// clang-format on

TEST_ROWS(the_other_faults_release_as_documented, COUNT_OF(untabled)) {
        const struct fault_settings *settings = &default_settings()->faults[untabled[_i].fault];

        ck_assert_uint_eq(settings->release_delay_ms, untabled[_i].release_delay_ms);
        ck_assert_uint_eq(settings->max_trips, untabled[_i].max_trips);
}

TEST(a_release_names_the_cell_that_tripped_and_no_other_cells_value) {
        const struct protection_settings *settings = default_settings();

        for (unsigned now_highest = 3; now_highest <= 4; now_highest++) {
                symptoms[FAULT_CELL_OVERVOLTAGE] =
                        (struct symptom){ .trip = VERDICT_TRIP, .number = 3, .by_chip = true };
                step(settings, 1000);
                ck_assert(events.items[0].by_chip && !events.items[0].latched);
                symptoms[FAULT_CELL_OVERVOLTAGE] = symptom_if(false, now_highest, 3.3);
                step(settings, 0);
                step(settings, 100);
                ck_assert(events.items[0].kind == EVENT_FAULT_CLEARED && !events.items[0].by_chip);
                ck_assert_uint_eq(events.items[0].number, 3);
                ck_assert_int_eq(isnan(events.items[0].value) != 0, now_highest != 3);
        }
}

TEST(between_scans_only_a_chip_raises_a_fault_and_only_once) {
        const struct protection_settings *settings = default_settings();

        symptoms[FAULT_CELL_OVERVOLTAGE] = symptom_if(true, 1, 4);
        symptoms[FAULT_SHORT_CIRCUIT].chip_latched = true;
        symptoms[FAULT_CHARGE_OVERCURRENT].by_chip = true;
        for (unsigned twice = 0; twice < 2; twice++)
                protection_interrupt(&protection, settings, symptoms, US_PER_S, &events);
        ck_assert_uint_eq(protection.raised,
                          FAULT_BIT(FAULT_SHORT_CIRCUIT) | FAULT_BIT(FAULT_CHARGE_OVERCURRENT));
        ck_assert_uint_eq(protection.latched, FAULT_BIT(FAULT_SHORT_CIRCUIT));
        ck_assert_uint_eq(events.count, 2);
        ck_assert(events.items[1].latched && events.items[1].by_chip);
}

TEST(a_chip_is_asked_to_let_go_only_after_a_person_has_and_only_until_it_does) {
        const struct protection_settings *settings = default_settings();

        symptoms[FAULT_SHORT_CIRCUIT] = (struct symptom){ .trip = VERDICT_CLEAR, .chip_latched = true };
        symptoms[FAULT_BATTERY_LOW] = symptom_if(true, 0, 1);
        for (unsigned scan = 0; scan < 3; scan++)
                step(settings, 10);
        ck_assert_uint_eq(protection.release_chip_latch, 0);
        ck_assert_uint_eq(protection_clear(&protection), 0);
        ck_assert_uint_eq(protection.latched, 0);
        step(settings, 10);
        ck_assert_uint_eq(protection.release_chip_latch, FAULT_BIT(FAULT_SHORT_CIRCUIT));
        symptoms[FAULT_SHORT_CIRCUIT].chip_latched = false;
        step(settings, 10);
        ck_assert_uint_eq(protection.release_chip_latch | protection.raised, 0);
}

TEST(a_start_begins_with_what_was_remembered_and_nothing_else) {
        const struct fault_memory latched = {
                .raised = true, .latch = LATCH_REPEATED, .trips = 5, .number = 9
        };
        struct fault_memory memory[FAULT_COUNT] = {
                [FAULT_CELL_OVERVOLTAGE] = latched, [FAULT_INPUT_WARNING] = latched
        };

        memset(&protection, 1, sizeof(protection));
        protection_init(&protection, memory);
        ck_assert_uint_eq(protection.latched, FAULT_BIT(FAULT_CELL_OVERVOLTAGE));
        ck_assert_uint_eq(protection.warnings, FAULT_BIT(FAULT_INPUT_WARNING));
        ck_assert_uint_eq(protection.release_chip_latch, 0);
        ck_assert(!protection.faults[0].excess.beyond && !permit_of(&protection, PATH_DISCHARGE).doubtful);
        memset(memory, 1, sizeof(memory));
        protection_remember(&protection, memory);
        ck_assert(memory[0].latch == LATCH_REPEATED && memory[0].trips == 5 && memory[0].number == 9);
        ck_assert(!memory[1].raised && memory[1].latch == LATCH_NONE && memory[1].trips == 0);
}
