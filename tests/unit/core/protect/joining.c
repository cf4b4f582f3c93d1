#include "core/protect/joining.h"

#include "unit.h"

enum {
        C = OPENS_CHARGE,
        D = OPENS_DISCHARGE
};

/* The pack has 16 V, and may close within 0.5 V of the bus. */
static struct switch_settings settings = {
        .precharge.timeout_ms = 3000, .join = { .present = true, .current_a = 50, .resistance_mohm = 10 }
};
static struct switching switching = { .command = { SWITCH_OPEN, SWITCH_OPEN } };
static struct measurement readings = { .cells = 4, .cell_v = { 4, 4, 4, 4 } };

static struct joining joining_at(double bus_v) {
        readings.load_v = bus_v;
        return joining_of(&settings, &switching, &readings);
}

static bool is_near(double bus_v) {
        struct joining joining = joining_at(bus_v);

        return !joining.is_above && !joining.is_below;
}

static unsigned waiting_at(double bus_v) {
        struct joining joining = joining_at(bus_v);

        return (joining.waits[PATH_CHARGE] ? C : 0) | (joining.waits[PATH_DISCHARGE] ? D : 0);
}

// clang-format off
static const struct bus {
        double bus_v;
        unsigned fets_wait;
        bool is_near;
} buses[] = {
        { .bus_v = 16.5001, .fets_wait = C },
        { .bus_v = 16.5,    .fets_wait = 0,     .is_near = true },
        { .bus_v = 16,      .fets_wait = 0,     .is_near = true },
        { .bus_v = 15.5,    .fets_wait = 0,     .is_near = true },
        { .bus_v = 15.4999, .fets_wait = D },
        { .bus_v = 8,       .fets_wait = D },
        { .bus_v = 7.999,   .fets_wait = 0 },
        { .bus_v = 0,       .fets_wait = 0 },
        { .bus_v = NAN,     .fets_wait = C | D },
};
// clang-format on

TEST_EACH(a_fet_waits_for_its_own_direction_and_a_contactor_for_both, buses) {
        ck_assert_uint_eq(waiting_at(row->bus_v), row->fets_wait);
        ck_assert_int_eq(is_near(row->bus_v), row->is_near);
        settings.contactors = true;
        ck_assert_uint_eq(waiting_at(row->bus_v), row->fets_wait ? C | D : 0);
}

TEST_EACH(a_pack_with_a_bus_of_its_own_never_waits, buses) {
        settings.join.present = false;
        ck_assert_uint_eq(waiting_at(row->bus_v), 0);
        ck_assert(is_near(row->bus_v));
}

TEST(a_pack_whose_own_voltage_is_unknown_waits) {
        readings.cell_v[2] = NAN;
        ck_assert_uint_eq(waiting_at(0), C | D);
}

TEST_EACH_PATH(only_a_switch_that_is_off_waits) {
        unsigned other = 1U << path_opposite(path);

        readings.contact[path] = CONTACT_OPEN;
        switching.command[path] = SWITCH_CLOSE;
        ck_assert_uint_eq(waiting_at(NAN), other);
        switching.command[path] = SWITCH_LEAVE;
        ck_assert_uint_eq(waiting_at(NAN), C | D);
        readings.contact[path] = CONTACT_CLOSED;
        ck_assert_uint_eq(waiting_at(NAN), other);
        readings.contact[path] = CONTACT_UNKNOWN;
        ck_assert_uint_eq(waiting_at(NAN), other);
}

TEST(a_precharge_may_raise_the_bus_until_its_time_is_up) {
        switching.precharge = true;
        switching.precharging_us = 3 * US_PER_S - 1;
        ck_assert_uint_eq(waiting_at(15), 0);
        ck_assert(!is_near(15));
        ck_assert_uint_eq(waiting_at(17), C);
        switching.precharging_us++;
        ck_assert_uint_eq(waiting_at(15), D);
}

TEST(a_precharge_ends_only_once_the_bus_has_stayed_near_for_a_second) {
        const struct joining near = joining_at(16),
                             passed[] = { joining_at(17), joining_at(15), joining_at(NAN) };
        int64_t near_us = 0;

        for (size_t i = 0; i < COUNT_OF(passed); i++) {
                ck_assert(!joining_has_settled(&near_us, &near, US_PER_S - 1));
                ck_assert(!joining_has_settled(&near_us, &near, 1));
                ck_assert(joining_has_settled(&near_us, &near, 1));
                ck_assert(!joining_has_settled(&near_us, &passed[i], US_PER_S));
        }
}

TEST(an_unknown_bus_makes_a_fet_wait_even_during_a_precharge) {
        switching.precharge = true;
        ck_assert_uint_eq(waiting_at(NAN), C | D);
}

// clang-format off
static const struct wait {
        double bus_v;
        bool is_wanted[PATH_COUNT];
        enum verdict above, below;
} waits[] = {
        { 18,  { [PATH_CHARGE] = true },    VERDICT_TRIP,    VERDICT_CLEAR },
        { 18,  { [PATH_DISCHARGE] = true }, VERDICT_CLEAR,   VERDICT_CLEAR },
        { 14,  { [PATH_DISCHARGE] = true }, VERDICT_CLEAR,   VERDICT_TRIP },
        { 14,  { [PATH_CHARGE] = true },    VERDICT_CLEAR,   VERDICT_CLEAR },
        { 16,  { true, true },              VERDICT_CLEAR,   VERDICT_CLEAR },
        { NAN, { true, true },              VERDICT_UNKNOWN, VERDICT_UNKNOWN },
};
// clang-format on

TEST_EACH(the_warning_says_which_way_the_bus_must_move_and_how_far_it_is, waits) {
        struct symptom symptoms[FAULT_COUNT];
        const struct symptom *above = &symptoms[FAULT_BUS_ABOVE_PACK],
                             *below = &symptoms[FAULT_BUS_BELOW_PACK];
        struct joining joining = joining_at(row->bus_v);

        symptoms[FAULT_BUS_ABOVE_PACK] = symptoms[FAULT_BUS_BELOW_PACK] =
                (struct symptom){ .trip = VERDICT_HOLD };
        joining_diagnose(&joining, row->is_wanted, symptoms);
        ck_assert_int_eq(above->trip, row->above);
        ck_assert_int_eq(below->trip, row->below);
        ck_assert_uint_eq(above->number + below->number, 0);
        if (isnan(row->bus_v))
                return;
        ck_assert_double_eq(above->value, row->bus_v - 16);
        ck_assert_double_eq(below->value, 16 - row->bus_v);
}
