/* What is believed of one scan, with no board. */
#include "core/protect/readings.h"

static struct screening screening;
static struct screening_context context = { .capacity_ah = CAPACITY_AH, .sensor_range_a = 400 };
static struct measurement readings;

static struct findings screened(const struct measurement *measurement) {
        context.settings = demo_settings();
        return screen(&screening, &context, measurement, &readings);
}

static unsigned spoilt_cells(const double *cell_v) {
        unsigned spoilt = 0;

        for (unsigned i = 0; i < CELLS; i++)
                spoilt |= (unsigned) (isnan(cell_v[i]) != 0) << i;
        return spoilt;
}

// clang-format off
static const struct wire_row {
        double cell_v[CELLS];
        unsigned number, spoilt;
} wires[] = {
        { { 3.3,  3.3,  3.3,  3.3 },  0, 0x0 },
        { { 3.66, 2.99, 3.3,  3.3 },  1, 0x3 }, /* past the limit, and its neighbour has lost as much */
        { { 3.3,  3.3,  2.99, 3.66 }, 3, 0xC },
        { { 3.66, 3.01, 3.3,  3.3 },  0, 0x0 },
        { { 3.65, 2.99, 3.3,  3.3 },  0, 0x0 },
        { { 3.69, 3.0,  3.4,  3.4 },  0, 0x0 }, /* too near the others */
        { { 3.0,  3.0,  3.61, 2.39 }, 3, 0xC }, /* within the limit, but 1.2 V apart */
        { { 3.0,  3.0,  3.59, 2.41 }, 0, 0x0 },
        { { 3.9,  3.9,  4.0,  3.5 },  3, 0xC }, /* at the ADC's full scale */
        { { 3.3,  0.49, 3.3,  3.3 },  2, 0x2 },
        { { 0.49, 3.3,  3.3,  3.3 },  1, 0x1 },
        { { 3.3,  3.3,  3.3,  0.5 },  0, 0x0 },
};
// clang-format on

TEST_ROWS(an_open_wire_is_told_from_cells_that_are_really_apart, COUNT_OF(wires)) {
        const struct wire_row *row = &wires[_i];
        struct measurement measurement = sound_readings();

        measurement.cell_full_scale_v = 4.0;
        set_cells(measurement.cell_v, row->cell_v);
        set_cells(measurement.secondary_cell_v, sound_readings().cell_v);

        struct symptom symptom = screened(&measurement).open_wire;
        ck_assert_int_eq(symptom.trip, row->number ? VERDICT_TRIP : VERDICT_CLEAR);
        ck_assert_uint_eq(symptom.number, row->number);
        ck_assert(!row->number || symptom.value == row->cell_v[row->number - 1]);
        ck_assert_uint_eq(spoilt_cells(readings.cell_v), row->spoilt);
        ck_assert_uint_eq(spoilt_cells(readings.secondary_cell_v), row->spoilt);
}

TEST(the_second_chip_can_show_an_open_wire_alone) {
        struct measurement measurement = sound_readings();

        set_cells(measurement.secondary_cell_v, wires[1].cell_v);

        struct symptom symptom = screened(&measurement).open_wire;
        ck_assert(symptom.trip == VERDICT_TRIP && symptom.number == 1 && symptom.value == 3.66);
        ck_assert_uint_eq(spoilt_cells(readings.cell_v), 0x3);
}

TEST(a_chips_own_test_spoils_the_cells_on_both_sides_of_the_wire) {
        static const unsigned spoilt[CELLS] = { 0x3, 0x6, 0xC, 0x8 };
        struct measurement measurement = sound_readings();

        measurement.cell_v[CELLS] = 1;
        for (measurement.open_wire = 1; measurement.open_wire <= CELLS; measurement.open_wire++) {
                struct symptom symptom = screened(&measurement).open_wire;

                ck_assert(symptom.trip == VERDICT_TRIP && symptom.number == measurement.open_wire);
                ck_assert_uint_eq(spoilt_cells(readings.cell_v), spoilt[measurement.open_wire - 1]);
                ck_assert(readings.cell_v[CELLS] == 1);
        }
}

TEST(with_a_cell_missing_no_wire_is_known_to_be_sound) {
        struct measurement measurement = sound_readings();

        measurement.cell_v[1] = NAN;
        ck_assert_int_eq(screened(&measurement).open_wire.trip, VERDICT_UNKNOWN);
}

TEST(an_open_wire_excuses_the_protectors_voltage_trips_and_no_others) {
        struct measurement measurement = sound_readings();

        measurement.trips.live = VOLTAGE_LIMITS | CURRENT_LIMITS;
        screened(&measurement);
        ck_assert_uint_eq(readings.trips.live, VOLTAGE_LIMITS | CURRENT_LIMITS);
        context.wire_was_open = true;
        screened(&measurement);
        ck_assert_uint_eq(readings.trips.live, CURRENT_LIMITS);
}

static const struct {
        double cell_v;
        bool may_be_empty, may_be_full, believed;
} windows[] = {
        { 3.0, .may_be_full = true },  { 3.0, .may_be_empty = true, .believed = true },
        { 3.5, .may_be_empty = true }, { 3.5, .may_be_full = true, .believed = true },
        { 3.1, .believed = true },
};

TEST_ROWS(a_pack_beyond_the_window_is_believed_only_if_it_was_going_there, COUNT_OF(windows)) {
        struct measurement measurement = sound_readings();

        measurement.cell_floor_v = 3.0;
        measurement.cell_full_scale_v = 3.5;
        for (unsigned i = 0; i < CELLS; i++)
                measurement.cell_v[i] = windows[_i].cell_v;
        context.may_be_empty = windows[_i].may_be_empty;
        context.may_be_full = windows[_i].may_be_full;
        screened(&measurement);
        ck_assert_uint_eq(spoilt_cells(readings.cell_v), windows[_i].believed ? 0 : 0xF);
        ck_assert_uint_eq(readings.observed, windows[_i].believed ? 0 : FAULT_BIT(FAULT_FRONTEND_LOST));
}

/* From a scan at -100 A, 3.3 V and 3.2 V. A step of 300 A must move them by 30 mV, and one of 500 A by 50. */
// clang-format off
static const struct rail_row {
        double bound_a, low_v, high_v;
        bool believed;
        unsigned open_paths;
} rails[] = {
        { -400, 3.169, 3.269, .believed = true },
        { -400, 3.171, 3.269, .believed = false },
        { -400, 3.169, 3.271, .believed = false },
        { -400, 3.169, 3.269, .open_paths = OPENS_DISCHARGE },
        { -400, 3.169, 3.269, .believed = true, .open_paths = OPENS_CHARGE },
        { -400, 3.169, NAN,   .believed = false },
        { 400,  3.251, 3.351, .believed = true },
        { 400,  3.249, 3.351, .believed = false },
        { 400,  3.251, 3.351, .open_paths = OPENS_CHARGE },
};
// clang-format on

static struct measurement railed(double bound_a, double low_v, double high_v) {
        struct measurement measurement = sound_readings();

        set_cells(measurement.cell_v, (double[]){ low_v, low_v, high_v, high_v });
        measurement.current_a = NAN;
        measurement.current_bound_a = bound_a;
        return measurement;
}

static void take_reference(void) {
        struct measurement measurement = railed(NAN, 3.2, 3.3);

        measurement.current_a = -100;
        screened(&measurement);
}

TEST_ROWS(a_sensor_at_the_end_of_its_range_is_believed_if_every_cell_moved, COUNT_OF(rails)) {
        const struct rail_row *row = &rails[_i];
        struct measurement measurement = railed(row->bound_a, row->low_v, row->high_v);

        for (enum path path = 0; path < PATH_COUNT; path++)
                if (row->open_paths >> path & 1)
                        measurement.contact[path] = CONTACT_OPEN;
        screened(&measurement);
        ck_assert_double_nan(readings.current_bound_a);
        take_reference();
        for (unsigned scan = 0; scan < 3; scan++)
                screened(&measurement);
        ck_assert_int_eq(readings.current_bound_a == row->bound_a, row->believed);
}

TEST(the_smallest_step_to_the_end_of_the_range_has_a_direction) {
        struct measurement measurement = railed(NAN, 3.2, 3.3);

        measurement.current_a = 399.5;
        screened(&measurement);
        measurement = railed(400, 3.201, 3.301);
        screened(&measurement);
        ck_assert_double_eq(readings.current_bound_a, 400);
}

TEST(a_cell_at_the_end_of_the_window_counts_as_having_moved) {
        struct measurement down = railed(-400, 3.19, 3.269), up = railed(400, 3.251, 3.31);

        take_reference();
        down.cell_floor_v = 3.19;
        screened(&down);
        ck_assert(readings.current_bound_a == -400);
        up.cell_full_scale_v = 3.31;
        screened(&up);
        ck_assert(readings.current_bound_a == 400);
}

/* The reference's mean is 3.25 V, of which 85 % is 2.7625 V. */
#define SAGGED_V ((1 - 0.15) * 3.25)
// clang-format off
static const struct short_row {
        double current_a; /* NaN at the end of the range */
        double cell_v[CELLS];
        bool shorted, collapsed;
        double floor_v, range_a;
} shorts[] = {
        { NAN,  { 2.76, 2.76, 2.76, 3.0 },  .shorted = true },
        { NAN,  { 2.77, 2.76, 2.76, 3.0 },  .shorted = false },
        { NAN,  { SAGGED_V, 2.76, 2.76, 3.0 }, .shorted = false },
        { -320, { 2.76, 2.76, 2.76, 2.76 }, .shorted = true },
        { -319, { 2.76, 2.76, 2.76, 2.76 }, .shorted = false },
        { -188, { 2.76, 2.76, 2.76, 2.76 }, .shorted = true, .range_a = 200 },
        { -187, { 2.76, 2.76, 2.76, 2.76 }, .shorted = false, .range_a = 200 },
        { NAN,  { 3.0,  3.0,  3.0,  3.1 },  .shorted = true, .floor_v = 3.0 },
        { NAN,  { 2.76, 2.76, 2.0,  3.0 },  .shorted = true, .floor_v = 2.0 },
        { NAN,  { 3.0,  3.0,  3.0,  3.0 },  .shorted = false, .floor_v = 3.0 },
        { NAN,  { NAN,  NAN,  NAN,  NAN },  .shorted = false },
        { NAN,  { NAN,  NAN,  NAN,  NAN },  .shorted = true, .collapsed = true },
};
// clang-format on

TEST_ROWS(a_short_is_a_saturated_sensor_and_a_sudden_sag_of_most_cells, COUNT_OF(shorts)) {
        const struct short_row *row = &shorts[_i];
        struct measurement measurement = railed(isnan(row->current_a) ? -400 : NAN, 0, 0);

        set_cells(measurement.cell_v, row->cell_v);
        measurement.current_a = row->current_a;
        measurement.cell_floor_v = row->floor_v;
        measurement.stack_collapsed = row->collapsed;
        if (row->range_a > 0)
                context.sensor_range_a = row->range_a;
        ck_assert(!screened(&measurement).short_circuit);
        take_reference();
        ck_assert_int_eq(screened(&measurement).short_circuit, row->shorted);
        ck_assert_int_eq(screened(&measurement).short_circuit, row->shorted);
        ck_assert(!screened(&measurement).short_circuit);
}

TEST(a_short_is_seen_during_an_overload_but_a_slow_sag_is_none) {
        take_reference();
        for (unsigned scan = 0; scan < 5; scan++) {
                struct measurement overloaded = railed(-400, 3.2 - 0.2 * scan, 3.2 - 0.2 * scan);

                ck_assert(!screened(&overloaded).short_circuit);
        }

        struct measurement shorted = railed(-400, 2, 2);
        ck_assert(screened(&shorted).short_circuit);
}

TEST(a_short_is_seen_when_the_cells_show_it_a_scan_before_the_current) {
        struct measurement early = railed(NAN, 2, 2), shorted = railed(-400, 2, 2);

        take_reference();
        early.current_a = 0;
        ck_assert(!screened(&early).short_circuit);
        ck_assert(screened(&shorted).short_circuit);
}

static const struct {
        unsigned blind_scans;
        bool is_stale, shorted;
} late_sags[] = { { 3, true, true }, { 4, true, false }, { 4, false, true } };

TEST_ROWS(a_sag_behind_switches_that_a_dead_sensor_has_opened_is_no_short, COUNT_OF(late_sags)) {
        struct measurement blind = railed(-400, 3.3, 3.3), sagged = railed(-400, 2, 2);

        take_reference();
        context.is_stale = late_sags[_i].is_stale;
        for (unsigned scan = 0; scan < late_sags[_i].blind_scans; scan++)
                screened(&blind);
        ck_assert_int_eq(screened(&sagged).short_circuit, late_sags[_i].shorted);
}

TEST(cells_that_are_all_at_full_scale_confirm_no_current_once_the_switches_are_off) {
        struct measurement full = railed(400, 4, 4);

        take_reference();
        context.may_be_full = true;
        full.cell_full_scale_v = 4;
        screened(&full);
        ck_assert_double_eq(readings.current_bound_a, 400);
        context.is_stale = true;
        screened(&full);
        ck_assert_double_nan(readings.current_bound_a);
        full.cell_v[0] = 3.9;
        screened(&full);
        ck_assert_double_eq(readings.current_bound_a, 400);
}

TEST(a_front_end_that_goes_dark_behind_an_open_switch_is_no_short) {
        struct measurement measurement = railed(-400, NAN, NAN);

        take_reference();
        measurement.stack_collapsed = true;
        measurement.contact[PATH_DISCHARGE] = CONTACT_OPEN;
        ck_assert(!screened(&measurement).short_circuit);
}

TEST(a_scan_without_every_cell_is_no_reference) {
        struct measurement partial = railed(NAN, 3.2, NAN), shorted = railed(-400, 2, 2);

        take_reference();
        partial.current_a = 0;
        screened(&partial);
        ck_assert(screened(&shorted).short_circuit);
}

static struct reading disagreement(double cell_v, double secondary_v) {
        struct measurement measurement = sound_readings();

        set_cells(measurement.secondary_cell_v, measurement.cell_v);
        measurement.cell_full_scale_v = 3.6;
        measurement.cell_v[2] = cell_v;
        measurement.secondary_cell_v[2] = secondary_v;
        return screened(&measurement).disagreement;
}

TEST(two_chips_disagree_only_by_what_a_step_between_their_samples_does_not_explain) {
        ck_assert_uint_eq(disagreement(3.3, 3.3).number, 1);
        ck_assert(disagreement(3.1, 3.3).value == 0 && disagreement(3.1, 3.1).value == 0);
        ck_assert(disagreement(3.1, 3.3).value == 0);

        struct reading lasting = disagreement(3.1, 3.3);
        assert_near(lasting.value, 0.2, 1e-9);
        ck_assert(lasting.number == 3 && lasting.complete);
        ck_assert(!disagreement(NAN, 3.3).complete && !disagreement(3.3, NAN).complete);
        ck_assert(disagreement(3.6, 3.9).value == 0);
}
