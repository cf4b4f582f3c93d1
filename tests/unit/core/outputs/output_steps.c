/* The rules of the outputs to the exact level and second, with no board. */
#include "core/outputs/outputs.h"
#include "unit.h"

#define CELL_V 3.25
#define WARM_C 20
#define NO_LEVELS                                                                                            \
        { NAN, NAN }

static struct outputs_settings settings;
static struct outputs outputs;
static struct measurement readings;
static struct output_context context;

static struct output_settings *const given = &settings.output[0];
static const struct output *const output = &outputs.output[0];

static void prepare(enum output_rule rule) {
        static const struct output_levels temperatures_c[RULE_COUNT] = {
                [RULE_HEATER] = { 5, 10 }, [RULE_FAN] = { 38, 33 }, NO_LEVELS, NO_LEVELS, NO_LEVELS
        };

        settings = (struct outputs_settings){ .count = 1 };
        *given = (struct output_settings){ .rule = rule,
                                           .temperature_c = temperatures_c[rule],
                                           .soc_pct = NO_LEVELS,
                                           .cell_v = NO_LEVELS,
                                           .heater = { .max_c = 35,
                                                       .max_on_s = 100,
                                                       .warming_s = 20,
                                                       .current_a = 10,
                                                       .fed_by_pack = true,
                                                       .min_soc_pct = 20,
                                                       .min_cell_v = 3 } };
        measurement_reset(&readings, 2, 2);
        readings.cell_v[0] = readings.cell_v[1] = CELL_V;
        readings.temperature_c[0] = readings.temperature_c[1] = WARM_C;
        readings.current_a = 0;
        context = (struct output_context){ .readings = &readings,
                                           .offered = { true, true },
                                           .takes_charge = true,
                                           .discharge_trip_a = 100,
                                           .soc_pct = 50,
                                           .rest_current_a = 1,
                                           .elapsed_s = 1 };
        outputs_init(&outputs, &settings);
}

/* Returns whether it is on after that many seconds. */
static bool run(unsigned seconds) {
        for (unsigned second = 0; second < seconds; second++)
                outputs_step(&outputs, &settings, &context);
        return output->is_on;
}

static bool is_on_with(double *reading, double value) {
        *reading = value;
        return run(1);
}

static double *const sensor_c = &readings.temperature_c[0];

/* With exactly that many steps of a second, and no fewer. */
static void assert_switches_after(unsigned seconds) {
        bool was_on = output->is_on;

        ck_assert(run(seconds - 1) == was_on);
        ck_assert(run(1) != was_on);
}

// clang-format off
static const struct {
        enum output_rule rule;
        struct output_levels *levels, given;
        double *reading, step;
} levels[] = {
        { RULE_HEATER,  &settings.output[0].temperature_c, { 5, 10 },      &readings.temperature_c[1], 0.01 },
        { RULE_FAN,     &settings.output[0].temperature_c, { 38, 33 },     &readings.temperature_c[1], -0.01 },
        { RULE_CHARGER, &settings.output[0].soc_pct,       { 15, 60 },     &context.soc_pct,           0.01 },
        { RULE_LOAD,    &settings.output[0].soc_pct,       { 50, 30 },     &context.soc_pct,           -0.01 },
        { RULE_CHARGER, &settings.output[0].cell_v,        { 3.375, 3.5 }, &readings.cell_v[1],        0.001 },
        { RULE_LOAD,    &settings.output[0].cell_v,        { 3.125, 3 },   &readings.cell_v[1],        -0.001 },
};
// clang-format on

/* The step leads from the level for on towards that for off. */
TEST_EACH(an_output_switches_exactly_at_its_levels, levels) {
        prepare(row->rule);
        *row->levels = row->given;
        ck_assert(!is_on_with(row->reading, row->given.off));
        ck_assert(!is_on_with(row->reading, row->given.on + row->step));
        ck_assert(is_on_with(row->reading, row->given.on));
        ck_assert(is_on_with(row->reading, row->given.off - row->step));
        ck_assert(!is_on_with(row->reading, row->given.off));
}

TEST_EACH(between_its_levels_only_a_load_starts_on, levels) {
        prepare(row->rule);
        *row->levels = row->given;
        ck_assert(is_on_with(row->reading, (row->given.on + row->given.off) / 2) == (row->rule == RULE_LOAD));
}

TEST(with_two_pairs_of_levels_both_must_call_for_on_and_either_for_off) {
        prepare(RULE_LOAD);
        given->soc_pct = (struct output_levels){ 50, 30 };
        given->cell_v = (struct output_levels){ 3.2, 3 };
        ck_assert(!is_on_with(&context.soc_pct, 30));
        ck_assert(!is_on_with(&context.soc_pct, 40));
        readings.cell_v[0] = 3.1;
        ck_assert(!is_on_with(&context.soc_pct, 60));
        ck_assert(is_on_with(&readings.cell_v[0], 3.2));
        ck_assert(!is_on_with(&readings.cell_v[0], 3));
}

static const struct {
        enum output_rule rule;
        double *reading;
} needs[] = {
        { RULE_HEATER, &readings.temperature_c[1] }, { RULE_HEATER, &readings.cell_v[1] },
        { RULE_HEATER, &readings.current_a },        { RULE_HEATER, &context.soc_pct },
        { RULE_FAN, &readings.temperature_c[1] },    { RULE_LOAD, &readings.cell_v[1] },
        { RULE_LOAD, &readings.current_a },          { RULE_LOAD, &context.soc_pct },
};

TEST_EACH(a_missing_reading_is_borne_for_two_seconds, needs) {
        prepare(row->rule);
        given->soc_pct = (struct output_levels){ 40, 30 };
        *sensor_c = row->rule == RULE_FAN ? 40 : 0;

        double value = *row->reading;
        for (unsigned loss = 0; loss < 2; loss++) {
                ck_assert(is_on_with(row->reading, value));
                *row->reading = NAN;
                assert_switches_after(3);
                ck_assert_int_eq(output->reason, REASON_DOUBT);
        }
}

TEST_WITHOUT_AND_WITH(an_output_keeps_its_safe_state_until_the_pack_has_started_and_been_read, is_safe_on) {
        prepare(RULE_FAN);
        given->safe_state = is_safe_on ? SAFE_ON : SAFE_OFF;
        given->min_on_s = 100;
        outputs_init(&outputs, &settings);
        ck_assert(output->is_on == is_safe_on && output->reason == REASON_STARTING);
        ck_assert(is_on_with(sensor_c, NAN) == is_safe_on && output->reason == REASON_STARTING);
        context.is_starting = true;
        ck_assert(is_on_with(sensor_c, is_safe_on ? WARM_C : 40) == is_safe_on);
        context.is_starting = false;
        ck_assert(run(1) != is_safe_on);
}

TEST(the_delay_counts_afresh_each_time_but_not_at_the_start) {
        prepare(RULE_FAN);
        given->delay_s = 5;
        ck_assert(is_on_with(sensor_c, 40));
        *sensor_c = WARM_C;
        ck_assert(run(4));
        ck_assert(is_on_with(sensor_c, 35));
        *sensor_c = WARM_C;
        assert_switches_after(5);
        *sensor_c = 40;
        ck_assert(!run(2) && !is_on_with(sensor_c, NAN));
        *sensor_c = 40;
        assert_switches_after(3);
}

TEST(the_least_times_count_from_each_switching_and_from_the_start) {
        prepare(RULE_FAN);
        given->min_on_s = 7;
        given->min_off_s = 9;
        *sensor_c = 40;
        assert_switches_after(9);
        *sensor_c = WARM_C;
        assert_switches_after(7);
        ck_assert_str_eq(output_reason_words(output, given), "it is cool enough");
}

TEST(an_output_does_not_turn_on_in_a_scan_that_lacks_its_reading) {
        prepare(RULE_FAN);
        given->min_off_s = 2;
        ck_assert(!is_on_with(sensor_c, 40));
        ck_assert_str_eq(output_reason_words(output, given), "it has only just switched");
        ck_assert(!is_on_with(sensor_c, NAN));
        ck_assert(is_on_with(sensor_c, 40));
}

TEST_EACH_PATH(a_relay_drops_only_with_its_own_path) {
        prepare(path == PATH_CHARGE ? RULE_CHARGER : RULE_LOAD);
        context.offered[path_opposite(path)] = false;
        ck_assert(run(1));
        context.offered[path] = false;
        ck_assert(!run(1));
}

TEST_ROWS(the_alarm_sounds_for_each_fault_that_is_more_than_a_pause, FAULT_COUNT) {
        prepare(RULE_ALARM);
        context.warnings = context.faults = FAULT_BIT(_i);
        ck_assert(run(1) == (_i != FAULT_CHARGE_OVERTEMPERATURE && _i != FAULT_CHARGE_UNDERTEMPERATURE));
}

static void start_heater(void) {
        prepare(RULE_HEATER);
        ck_assert(is_on_with(sensor_c, 0));
}

// clang-format off
static const struct {
        double *reading, stops_at, step, resumes_beyond;
        enum output_reason reason;
} guards[] = {
        { &readings.temperature_c[1], 35, -0.01, 30,       REASON_HOT_SPOT },
        { &context.soc_pct,           20, 0.01,  25,       REASON_BATTERY_LOW },
        { &readings.cell_v[1],        3,  0.001, 3 + 0.05, REASON_BATTERY_LOW },
};
// clang-format on

/* The step leads away from the danger. */
TEST_EACH(the_heater_stops_at_each_guard_and_resumes_well_clear_of_it, guards) {
        start_heater();
        ck_assert(is_on_with(row->reading, row->stops_at + row->step));
        ck_assert(!is_on_with(row->reading, row->stops_at));
        ck_assert_int_eq(output->reason, row->reason);
        ck_assert(!is_on_with(row->reading, row->resumes_beyond));
        ck_assert(is_on_with(row->reading, row->resumes_beyond + row->step));
}

TEST_WITHOUT_AND_WITH(only_a_heater_that_the_pack_feeds_minds_its_state, fed_by_pack) {
        start_heater();
        given->heater.fed_by_pack = fed_by_pack;
        context.offered[PATH_CHARGE] = false;
        ck_assert(run(1));
        assert_near(outputs_reserved_current_a(&outputs, &settings), fed_by_pack ? 10 : 0, 1e-9);
        context.warnings = FAULT_BIT(FAULT_BATTERY_LOW);
        ck_assert(run(1) != fed_by_pack);
        assert_near(outputs_reserved_current_a(&outputs, &settings), 0, 1e-9);
        context.warnings = 0;
        context.offered[PATH_DISCHARGE] = false;
        ck_assert(run(1) != fed_by_pack);
        context.offered[PATH_DISCHARGE] = true;
        ck_assert(is_on_with(&readings.current_a, -99) != fed_by_pack);
}

TEST(the_heater_needs_room_for_its_current_and_has_it_kept_meanwhile) {
        start_heater();
        ck_assert(is_on_with(&readings.current_a, -95));
        ck_assert(!is_on_with(&readings.current_a, -95.1));
        ck_assert(!is_on_with(&readings.current_a, -85.1));
        assert_near(outputs_reserved_current_a(&outputs, &settings), 10, 1e-9);
        given->min_off_s = 3;
        ck_assert(!is_on_with(&readings.current_a, -85));
        assert_near(outputs_reserved_current_a(&outputs, &settings), 10, 1e-9);
        ck_assert(run(1));
}

TEST(nothing_is_kept_for_another_output_or_a_heater_that_is_not_wanted) {
        prepare(RULE_FAN);
        ck_assert(is_on_with(sensor_c, 40));
        assert_near(outputs_reserved_current_a(&outputs, &settings), 0, 1e-9);
        prepare(RULE_HEATER);
        ck_assert(!is_on_with(&readings.current_a, -99));
        assert_near(outputs_reserved_current_a(&outputs, &settings), 0, 1e-9);
}

static bool is_warned(void) {
        struct symptom symptom = outputs_heater_symptom(&outputs, &settings);

        ck_assert_uint_eq(symptom.number, symptom.trip == VERDICT_TRIP);
        return symptom.trip == VERDICT_TRIP;
}

static const struct {
        double gain_c;
        unsigned run_s;
        enum output_reason reason;
} runs[] = {
        { 0.49, 20, REASON_NO_EFFECT },
        { 0.5, 100, REASON_TIME_LIMIT },
};

/* The cells go on cooling for a moment, and the gain counts from their coldest. */
TEST_EACH(a_run_ends_in_a_rest_of_the_same_length, runs) {
        start_heater();
        for (unsigned round = 0; round < 2; round++) {
                is_on_with(sensor_c, 4);
                is_on_with(sensor_c, round + 1);
                *sensor_c += row->gain_c;
                ck_assert(is_warned() == (round > 0));
                assert_switches_after(row->run_s - 2);
                ck_assert(is_warned() && output->reason == row->reason);
                assert_switches_after(row->run_s);
        }
}

TEST(a_gain_in_the_first_run_does_not_count_for_the_second) {
        start_heater();
        run(1);
        *sensor_c = 1;
        ck_assert(run(99 + 100));
        assert_switches_after(20);
}

TEST_WITHOUT_AND_WITH(a_warm_pack_ends_the_rest_and_the_count, is_resting) {
        start_heater();
        ck_assert(run(is_resting ? 21 : 15) != is_resting);
        ck_assert(!is_on_with(sensor_c, WARM_C) && !run(1) && !is_warned());
        ck_assert(is_on_with(sensor_c, 0));
        assert_switches_after(20);
}

TEST(a_heater_that_is_on_for_its_least_time_keeps_its_time_limit) {
        start_heater();
        given->min_on_s = 1000;
        run(1);
        *sensor_c = WARM_C;
        assert_switches_after(99);
}

static double offered_a(double current_a) {
        is_on_with(&readings.current_a, current_a);
        return outputs_charger_current_a(&outputs, &settings);
}

TEST(a_charger_is_offered_the_heaters_current_until_some_of_it_reaches_the_cells) {
        start_heater();
        assert_near(offered_a(0), 0, 1e-9);
        given->heater.fed_by_charger = true;
        assert_near(offered_a(50), 10, 1e-9);
        context.offered[PATH_CHARGE] = false;
        assert_near(offered_a(1), 10, 1e-9);
        assert_near(offered_a(1.1), 0, 1e-9);
        assert_near(offered_a(0), 0, 1e-9);
        ck_assert(!is_on_with(sensor_c, WARM_C));
        assert_near(offered_a(0), 0, 1e-9);
        *sensor_c = 0;
        assert_near(offered_a(0), 10, 1e-9);
}

TEST(the_heater_runs_through_a_fault_of_cold_but_not_through_another) {
        start_heater();
        context.faults = FAULT_BIT(FAULT_CHARGE_UNDERTEMPERATURE);
        ck_assert(run(1));
        context.faults |= FAULT_BIT(FAULT_SHORT_CIRCUIT);
        ck_assert(!run(1));
}

TEST(an_entry_beyond_the_count_is_left_alone) {
        start_heater();
        given->heater.fed_by_charger = true;
        outputs.output[0].heater.rests_for = REASON_NO_EFFECT;
        settings.count = 0;
        outputs_init(&outputs, &settings);
        ck_assert(is_on_with(sensor_c, WARM_C) && !is_warned());
        assert_near(outputs_charger_current_a(&outputs, &settings), 0, 1e-9);
        assert_near(outputs_reserved_current_a(&outputs, &settings), 0, 1e-9);
}

TEST(each_rule_has_a_name) {
        ck_assert_str_eq(output_rule_name(RULE_LOAD), "load");
        ck_assert_ptr_null(output_rule_name(RULE_COUNT));
}
