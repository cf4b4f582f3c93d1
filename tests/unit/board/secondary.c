/* How often a protector's cells are read beside a front end. */
#include "board/secondary.h"
#include "core/protect/readings.h"

static struct secondary_schedule schedule;
static struct measurement readings;

/* In that many scans at 4 Hz. */
static unsigned readings_in(unsigned scans, bool paths_closed) {
        static int64_t now_us;
        unsigned count = 0;

        for (unsigned scan = 0; scan < scans; scan++) {
                now_us += 250 * US_PER_MS;
                count += secondary_is_due(&schedule, &readings, paths_closed, now_us);
                secondary_note(&schedule, &readings, now_us);
        }
        return count;
}

static void settle(void) {
        readings = sound_readings();
        readings.stack_v = 13.2;
        ck_assert_uint_eq(readings_in(3, true), 3);
        ck_assert_uint_eq(readings_in(40, true), 10);
}

TEST(a_step_of_a_cell_is_followed_until_the_protector_has_caught_up) {
        settle();
        readings.cell_v[CELLS - 1] += 0.009;
        ck_assert_uint_eq(readings_in(1, true), 0);
        readings.cell_v[CELLS - 1] += 0.002;
        ck_assert_uint_eq(readings_in(3, true), 3);
        ck_assert_uint_eq(readings_in(3, true), 0);
}

TEST(a_pulse_that_only_the_protector_caught_is_read_again_at_once) {
        settle();
        set_cells(readings.secondary_cell_v, readings.cell_v);
        readings_in(9, true);
        readings.secondary_cell_v[0] -= 0.2;
        readings_in(1, true);
        ck_assert_uint_eq(readings_in(2, true), 2);
}

TEST(every_scan_reads_it_while_a_switch_is_open_or_the_front_end_lacks_a_reading) {
        settle();
        ck_assert_uint_eq(readings_in(20, false), 20);
        readings.stack_v = NAN;
        ck_assert_uint_eq(readings_in(20, true), 20);
        readings.stack_v = 13.2;
        readings.cell_v[0] = NAN;
        ck_assert_uint_eq(readings_in(20, true), 20);
}
