#include "core/estimate/cell_reading.h"
#include "unit.h"

static struct cell_sampler sampler;

static bool add(double elapsed_s, double current_crate, double voltage_v) {
        struct cell_interval interval = cell_interval_of(elapsed_s, REFERENCE_C);
        struct cell_scan scan = {
                .mean_current_crate = isnan(current_crate) ? 0 : current_crate,
                .current_crate = current_crate,
                .voltage_v = voltage_v,
        };

        return cell_sampler_add(&sampler, &interval, &scan);
}

TEST(ten_jittering_seconds_make_a_reading) {
        sampler = (struct cell_sampler){ 0 };
        for (unsigned second = 1; second <= 10; second++)
                ck_assert_int_eq(add(0.999, 0, 3.3), second == 10);
        assert_near(cell_sampler_take(&sampler).duration_s, 9.99, 1e-9);
        ck_assert(!add(1, 0, 3.3));
}

TEST(a_reading_favours_quiet_moments_and_keeps_voltage_and_current_in_step) {
        sampler = (struct cell_sampler){ 0 };
        add(5, 0, 3.3);
        add(5, -2, 3.3 - 2 * 0.05);

        struct cell_reading reading = cell_sampler_take(&sampler);
        ck_assert_double_gt(reading.load.current_crate, -0.5);
        ck_assert_double_lt(reading.load.current_crate, 0);
        assert_near(reading.voltage_v, 3.3 + reading.load.current_crate * 0.05, 1e-12);
}

TEST(a_scan_that_lacks_voltage_or_current_is_left_out_of_a_reading) {
        sampler = (struct cell_sampler){ 0 };
        add(5, 0, NAN);
        add(5, NAN, 2);
        ck_assert_double_nan(cell_sampler_take(&sampler).voltage_v);
        add(5, NAN, 2);
        add(5, 0, 3.3);
        assert_near(cell_sampler_take(&sampler).voltage_v, 3.3, 1e-12);
}
