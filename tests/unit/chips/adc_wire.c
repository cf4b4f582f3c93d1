/* The golden vectors of the ADCs: first against the drivers, then against the emulators. */
#include <errno.h>
#include <sys/stat.h>

#include "io/kernel.h"
#include "script_bus.h"
#include "sim/chips/registry.h"
#include "unit.h"

static const struct {
        const struct adc_driver *driver;
        struct adc_settings input;
        size_t count;
        struct exchange script[3];
} vectors[] = {
        { &max11163_driver, { .reference_v = 4.096 }, 2, { { "00 00", "00 00" }, { "00 00", "CE 40" } } },
        { &max11165_driver, { .full_scale_v = 4.096 }, 2, { { "00 00", "00 00" }, { "00 00", "CE 40" } } },
        { &mcp3208_driver, { .reference_v = 4.096 }, 1, { { "06 00 00", "FF EC E4" } } },
        { &mcp3208_driver, { .reference_v = 4.096, .channel = 5 }, 1, { { "07 40 00", "FF EC E4" } } },
        { &ads1115_driver,
          { .full_scale_v = 6.144, .rate_hz = 860 },
          3,
          { { "01 C1 E3", NULL }, { "01", "C1 E3" }, { "00", "44 C0" } } },
};

static struct adc_settings input_for(const struct adc_driver *driver, struct adc_settings input) {
        while (adc_driver_at(input.driver) != driver)
                input.driver++;
        input.speed_hz = 1000000;
        input.divider = 1;
        return input;
}

TEST_ROWS(each_driver_reads_3_3_volts, COUNT_OF(vectors)) {
        struct adc_settings input = input_for(vectors[_i].driver, vectors[_i].input);
        struct chip_health health = { 0 };
        struct script_bus bus;
        struct adc adc;
        double volts;

        script_bus_init(&bus, vectors[_i].script, vectors[_i].count);
        ck_assert_int_eq(adc_open(&adc, &bus.io, &input, &health), 0);
        ck_assert_int_eq(adc_read(&adc, &input, &health, &volts), 0);
        assert_near(volts, 3.3, 1e-9);
        ck_assert_uint_eq(bus.done, bus.count);
}

static double three_point_three(void *context, unsigned index) {
        return 3.3;
}

static struct plant plant = { .board.part_errors = ERRORS_NONE };

static void play_on_emulator(struct adc_emulator *adc, const struct exchange *script, size_t count) {
        for (const struct exchange *step = script; step < script + count; step++, plant.now_us += 1300) {
                uint8_t tx[4], rx[4], expected[4];
                size_t tx_length = from_hex(step->sent, tx),
                       rx_length = from_hex(step->reply ? step->reply : "", expected);

                if (adc->spi.frame)
                        adc->spi.frame(&adc->spi, tx, rx, tx_length);
                else
                        ck_assert(adc->i2c.transfer(&adc->i2c, tx, tx_length, rx, rx_length));
                ck_assert_mem_eq(rx, expected, rx_length);
        }
        ck_assert_uint_eq(plant.violations, 0);
}

TEST_ROWS(each_emulator_gives_3_3_volts, COUNT_OF(vectors)) {
        struct adc_settings input = input_for(vectors[_i].driver, vectors[_i].input);
        struct adc_emulator adc;

        adc_emulator_init(&adc, emulator_of_adc(&input), &plant, &input);
        adc_emulator_connect(&adc, input.channel,
                             (struct adc_pin){ .source.volts = three_point_three, .divider = 1 });
        play_on_emulator(&adc, vectors[_i].script, vectors[_i].count);
}

/* The codes are those of table 5 of the datasheet, at the smallest range. */
// clang-format off
static const struct difference {
        unsigned channel, negative_channel;
        double volts;
        struct exchange script[3];
} differences[] = {
        { 0, 1, 0.256 / 32768,          { { "01 8B E3", NULL }, { "01", "8B E3" }, { "00", "00 01" } } },
        { 0, 3, -0.256 / 32768,         { { "01 9B E3", NULL }, { "01", "9B E3" }, { "00", "FF FF" } } },
        { 1, 3, 0.256 * 32767 / 32768,  { { "01 AB E3", NULL }, { "01", "AB E3" }, { "00", "7F FF" } } },
        { 2, 3, -0.256,                 { { "01 BB E3", NULL }, { "01", "BB E3" }, { "00", "80 00" } } },
};
// clang-format on

static struct adc_settings differential_input(const struct difference *row) {
        return input_for(&ads1115_driver, (struct adc_settings){ .full_scale_v = 0.256,
                                                                 .rate_hz = 860,
                                                                 .channel = row->channel,
                                                                 .negative_channel = row->negative_channel });
}

TEST_EACH(the_ads1115_driver_reads_each_pair_of_inputs_with_its_sign, differences) {
        struct adc_settings input = differential_input(row);
        struct chip_health health = { 0 };
        struct script_bus bus;
        struct adc adc;
        double volts;

        script_bus_init(&bus, row->script, COUNT_OF(row->script));
        ck_assert_int_eq(adc_open(&adc, &bus.io, &input, &health), 0);
        ck_assert_int_eq(adc_read(&adc, &input, &health, &volts), 0);
        assert_near(volts, fmax(row->volts, adc_capabilities(&input).lowest_v), 1e-12);
        ck_assert_uint_eq(bus.done, bus.count);
}

static double difference_v(void *context, unsigned index) {
        return differences[index].volts;
}

TEST_EACH(the_ads1115_emulator_converts_each_pair_of_inputs_with_its_sign, differences) {
        struct adc_settings input = differential_input(row);
        const struct adc_pin pin = { .source = { .volts = difference_v,
                                                 .index = (unsigned) (row - differences) },
                                     .divider = 1,
                                     .negative_channel = row->negative_channel };
        struct adc_emulator adc;

        adc_emulator_init(&adc, emulator_of_adc(&input), &plant, &input);
        adc_emulator_connect(&adc, input.channel, pin);
        play_on_emulator(&adc, row->script, COUNT_OF(row->script));
        adc.i2c.transfer(&adc.i2c, (const uint8_t[]){ 0x01, 0xC1 + 16 * row->channel, 0xE3 }, 3, NULL, 0);
        assert_contains(plant.first_violation, "nothing is wired");
}

TEST(the_ads1115_emulator_objects_to_an_early_read) {
        struct adc_settings input = input_for(&ads1115_driver, (struct adc_settings){ 0 });
        struct adc_emulator adc;
        uint8_t rx[2];

        adc_emulator_init(&adc, emulator_of_adc(&input), &plant, &input);
        adc.i2c.transfer(&adc.i2c, (const uint8_t[]){ 0x01, 0xC1, 0xE3 }, 3, NULL, 0);
        plant.now_us += 1163; /* its nominal time */
        adc.i2c.transfer(&adc.i2c, (const uint8_t[]){ 0x00 }, 1, rx, 2);
        assert_contains(plant.first_violation, "before it was ready");
}

TEST(the_iio_back_end_reads_sysfs_and_checks_the_kernels_scale) {
        struct adc_settings input =
                input_for(&iio_driver, (struct adc_settings){ .reference_v = 1.8, .bits = 12, .channel = 2 });
        CLEANUP(kernel_io_done) struct kernel_io kernel;
        struct chip_health health = { 0 };
        struct adc adc, second;
        double volts;

        snprintf(input.device, sizeof(input.device), "%s", scratch_path("iio"));
        input.divider = 2.5;
        ck_assert_int_eq(kernel_io_init(&kernel), 0);
        ck_assert_int_eq(adc_open(&adc, &kernel.io, &input, &health), 0);
        ck_assert_int_eq(adc_read(&adc, &input, &health, &volts), -ENOENT);

        ck_assert_int_eq(mkdir(input.device, 0700), 0);
        scratch_file("iio/in_voltage2_raw", "3004\n");
        ck_assert_int_eq(adc_read(&adc, &input, &health, &volts), 0);
        assert_near(volts, 3.3003, 0.0001);
        scratch_file("iio/in_voltage2_raw", "4095\n");
        ck_assert_int_eq(adc_read(&adc, &input, &health, &volts), 0);
        ck_assert(volts == adc_capabilities(&input).full_scale_v);
        ck_assert_int_eq(adc_open(&second, &kernel.io, &input, &health), -EADDRINUSE);

        input.channel = 3;
        scratch_file("iio/in_voltage3_raw", "100\n");
        scratch_file("iio/in_voltage_scale", "0.805664062\n");
        ck_assert_int_eq(adc_read(&adc, &input, &health, &volts), -EPROTO);
        adc_close(&adc);
}

/* Three cells at a quarter, a half and three quarters of a window of 3.0 to 4.2 V: 3.3, 3.6 and 3.9 V. */
static const struct {
        unsigned word_bits, padding_bits;
        bool top_first, low_first;
        const char *frame;
} frames[] = {
        { 16, 0, false, false, "10 00 20 00 30 00" },
        { 16, 2, false, false, "40 00 80 00 C0 00" },
        { 16, 0, true, true, "00 30 00 20 00 10" },
        { 14, 0, false, false, "40 02 00 0C 00 00" },
};

static struct frontend_settings frame_settings(int row) {
        return (struct frontend_settings){
                .speed_hz = 1000000,
                .conversion_us = 720,
                .resolution_bits = 14,
                .window_low_v = 3,
                .window_high_v = 4.2,
                .word_bits = frames[row].word_bits,
                .padding_bits = frames[row].padding_bits,
                .top_cell_first = frames[row].top_first,
                .low_byte_first = frames[row].low_first,
        };
}

TEST_ROWS(the_frame_adc_driver_reads_each_layout, COUNT_OF(frames)) {
        const struct exchange script[] = { { NULL, "00" }, { NULL, frames[_i].frame } };
        struct frontend_settings settings = frame_settings(_i);
        struct chip_health health = { 0 };
        struct measurement measurement;
        struct script_bus bus;
        struct frontend *frontend;

        script_bus_init(&bus, script, COUNT_OF(script));
        ck_assert_int_eq(
                frame_adc_driver.open(&(struct frontend_context){ &bus.io, &settings, 3, NULL, &health },
                                      &frontend),
                0);
        ck_assert_int_eq(frame_adc_driver.measure(frontend, &measurement), 720);
        ck_assert_int_eq(frame_adc_driver.measure(frontend, &measurement), 0);
        for (unsigned i = 0; i < 3; i++)
                assert_near(measurement.cell_v[i], 3.3 + 0.3 * i, 1e-9);
        frame_adc_driver.close(frontend);
}

TEST_ROWS(the_frame_adc_emulator_writes_each_layout, COUNT_OF(frames)) {
        struct frontend_settings settings = frame_settings(_i);
        struct frame_adc_emulator chip;
        uint8_t frame[6], expected[6];
        double foot_v = 0;

        /* The true voltages that its coefficient turns into those readings. */
        for (plant.cells = 0; plant.cells < 3; plant.cells++) {
                double read_v = 3.3 + 0.3 * plant.cells;

                foot_v += plant.cell[plant.cells].voltage_v = read_v / (1 + 96e-6 * (foot_v + read_v / 2));
        }
        frame_adc_emulator_init(&chip, &plant, &settings);
        chip.target.frame(&chip.target, frame, frame, 1);
        plant.now_us += 720;
        chip.target.frame(&chip.target, frame, frame, from_hex(frames[_i].frame, expected));
        ck_assert_mem_eq(frame, expected, sizeof(frame));
        ck_assert_uint_eq(plant.violations, 0);
        chip.target.frame(&chip.target, frame, frame, sizeof(frame));
        assert_contains(plant.first_violation, "without a finished conversion");
}

TEST(the_multiplexer_emulator_routes_111_to_cell_8_and_objects_to_misuse) {
        struct multiplexer_emulator mux = { .plant = &plant,
                                            .settings = &(struct frontend_settings){ .gain = 1 } };

        plant.cells = 16;
        plant.cell[7].voltage_v = 3.3;
        for (unsigned bit = 0; bit < 3; bit++)
                multiplexer_emulator_set_select(&mux, bit, true);
        multiplexer_emulator_set_enable(&mux, 0, true);
        plant.now_us += 100;
        assert_near(multiplexer_emulator_output(&mux, 0), 3.3, 1e-9);
        plant.board.part_errors = ERRORS_WORST;
        assert_near(multiplexer_emulator_output(&mux, 0), 3.3 * 1.0254, 1e-9);
        ck_assert_uint_eq(plant.violations, 0);
        multiplexer_emulator_set_select(&mux, 0, false);
        multiplexer_emulator_set_enable(&mux, 1, true);
        multiplexer_emulator_output(&mux, 0);
        ck_assert_uint_eq(plant.violations, 3);
}
