/* The worked examples of the INA226's and INA228's datasheets: first against the drivers, then against the
 * emulators. */
#include "script_bus.h"
#include "sim/chips/registry.h"
#include "unit.h"

#define MAX_EXCHANGES 16

// clang-format off
static const struct example {
        const struct adc_driver *driver;
        double shunt_v, bus_v;
        struct exchange start[MAX_EXCHANGES];
        struct exchange shunt, bus;
} examples[] = {
#define INA226_START { { "FE", "54 49" }, { "FF", "22 60" }, { "00 80 00", NULL }, { "00 48 5F", NULL }, \
                       { "00", "48 5F" }, { "06", "00 08" } }
#define INA228_START { { "3E", "54 49" }, { "3F", "22 81" }, { "00 80 00", NULL }, { "00 00 00", NULL }, \
                       { "00", "00 00" }, { "02 10 00", NULL }, { "02", "10 00" }, { "0B 80 00", NULL }, \
                       { "01 BB 82", NULL }, { "01", "BB 82" }, { "0B", "80 03" } }
        /* SBOS547B, table 6-1 and section 7.1.2. */
        { &ina226_driver, 0.020,   11.98, INA226_START, { "01", "1F 40" },    { "02", "25 70" } },
        { &ina226_driver, -0.080,  11.98, INA226_START, { "01", "83 00" },    { "02", "25 70" } },
        /* SLYS021A, table 8-4 and the text below it. */
        { &ina228_driver, 0.0972,  48,    INA228_START, { "04", "4B F0 00" }, { "05", "3C 00 00" } },
        { &ina228_driver, -0.0972, 48,    INA228_START, { "04", "B4 10 00" }, { "05", "3C 00 00" } },
};
// clang-format on

static const struct example *const ina226_example = &examples[0], *const ina228_example = &examples[2];

static struct adc_settings input_of(const struct example *example, unsigned channel) {
        struct adc_settings input = { .address = 0x40, .channel = channel, .divider = 1 };

        while (adc_driver_at(input.driver) != example->driver)
                input.driver++;
        return input;
}

static size_t start_length(const struct example *example) {
        size_t length = 0;

        while (example->start[length].sent)
                length++;
        return length;
}

static struct exchange script[2 * MAX_EXCHANGES];
static struct script_bus bus;
static struct chip_health health;
static struct adc adc;

static void expect(struct exchange exchange) {
        script[bus.count++] = exchange;
}

static int read_channel(const struct example *example, unsigned channel, double *ret_v) {
        static struct adc_settings input;

        input = input_of(example, channel);
        return adc_read(&adc, &input, &health, ret_v);
}

static void open_driver(const struct example *example) {
        struct adc_settings input = input_of(example, 0);

        script_bus_init(&bus, script, 0);
        ck_assert_int_eq(adc_open(&adc, &bus.io, &input, &health), 0);
}

static double start_driver(const struct example *example) {
        double shunt_v = NAN;

        open_driver(example);
        for (size_t i = 0; i < start_length(example); i++)
                expect(example->start[i]);
        expect(example->shunt);
        ck_assert_int_eq(read_channel(example, 0, &shunt_v), 0);
        return shunt_v;
}

static void finish_driver(void) {
        ck_assert_uint_eq(bus.done, bus.count);
        adc_close(&adc);
}

TEST_EACH(each_driver_reads_its_datasheets_example, examples) {
        double bus_v = NAN;

        assert_near(start_driver(row), row->shunt_v, 1e-12);
        expect(row->bus);
        ck_assert_int_eq(read_channel(row, 1, &bus_v), 0);
        assert_near(bus_v, row->bus_v, 1e-9);
        finish_driver();
}

TEST(an_ina226_is_not_taken_for_an_ina228) {
        double volts;

        open_driver(ina228_example);
        for (unsigned i = 0; i < BUS_TRIES; i++)
                expect((struct exchange){ "3E", "00 00" });
        ck_assert_int_eq(read_channel(ina228_example, 0, &volts), -EPROTO);
        assert_contains(health.problem.cause, "not the configured shunt monitor");
        finish_driver();
}

static const struct bad_flags {
        const char *flags, *cause;
} bad_flags[] = { { "80 01", "stopped converting" }, { "80 02", "trim memory" } };

TEST_EACH(no_result_is_read_from_a_chip_whose_flags_disown_it, bad_flags) {
        double volts;

        start_driver(ina228_example);
        bus.now_us += US_PER_S;
        expect((struct exchange){ "01", "BB 82" });
        expect((struct exchange){ "0B", row->flags });
        ck_assert_int_eq(read_channel(ina228_example, 0, &volts), -EIO);
        assert_contains(health.problem.cause, row->cause);
        finish_driver();
}

static double integral_after(int64_t pause_us, const char *first, const char *second) {
        struct adc_integral integral;

        bus.now_us += pause_us;
        expect((struct exchange){ "0A", first });
        expect((struct exchange){ "0A", second });
        ina228_driver.read_integral(&adc, &integral);
        return integral.volt_seconds;
}

/* Table 8-4: 6 A for an hour through 16.2 mohm, which is 349.92 Vs, and here 1119744000 steps. */
TEST(the_ina228_driver_reads_the_charge_of_its_datasheets_example) {
        start_driver(ina228_example);
        ck_assert(isnan(integral_after(0, "00 00 00 00 00", "00 00 00 00 00")));
        assert_near(integral_after(3600 * US_PER_S, "00 42 BD F0 00", "00 42 BD F0 00") / 0.0162, 21600,
                    1e-6);
        assert_near(integral_after(7200 * US_PER_S, "FF BD 42 10 00", "FF BD 42 10 00") / 0.0162, -43200,
                    1e-6);
        finish_driver();
}

TEST(a_corrupt_or_rolled_over_count_is_no_charge_and_is_not_counted_later) {
        start_driver(ina228_example);
        integral_after(0, "00 00 00 00 00", "00 00 00 00 00");
        ck_assert(isnan(integral_after(US_PER_S, "00 00 00 00 10", "00 00 01 00 10")));
        ck_assert(isnan(integral_after(US_PER_S, "7F FF FF FF F0", "7F FF FF FF F0")));
        ck_assert(isnan(integral_after(US_PER_S, "00 00 00 00 10", "00 00 00 00 10")));
        assert_near(integral_after(US_PER_S, "00 00 00 00 30", "00 00 00 00 30"), 32 * 312.5e-9, 1e-15);
        finish_driver();
}

static struct plant plant = { .board.part_errors = ERRORS_NONE };
static struct adc_emulator chip;

static double steady_v(void *example, unsigned channel) {
        return channel == 0 ? ((struct example *) example)->shunt_v : ((struct example *) example)->bus_v;
}

static void power_emulator(const struct example *example) {
        static struct adc_settings input;
        static struct example copy;

        copy = *example;
        input = input_of(example, 0);
        adc_emulator_init(&chip, emulator_of_adc(&input), &plant, &input);
        for (unsigned channel = 0; channel < 2; channel++)
                adc_emulator_connect(
                        &chip, channel,
                        (struct adc_pin){ .source = { steady_v, &copy, channel }, .divider = 1 });
}

static void play(struct exchange exchange) {
        uint8_t tx[4], rx[8] = { 0 }, expected[8] = { 0 };
        size_t tx_length = from_hex(exchange.sent, tx);
        size_t rx_length = from_hex(exchange.reply ? exchange.reply : "", expected);

        ck_assert(chip.i2c.transfer(&chip.i2c, tx, tx_length, rx, rx_length));
        ck_assert_mem_eq(rx, expected, sizeof(rx));
}

static void start_emulator(const struct example *example) {
        power_emulator(example);
        for (size_t i = 0; i < start_length(example); i++) {
                plant.now_us += i + 1 == start_length(example) ? 102000 : 300;
                play(example->start[i]);
        }
}

TEST_EACH(each_emulator_gives_its_datasheets_example, examples) {
        start_emulator(row);
        play(row->shunt);
        play(row->bus);
        ck_assert_uint_eq(plant.violations, 0);
}

TEST(the_emulators_start_with_the_datasheets_defaults) {
        power_emulator(ina226_example);
        play((struct exchange){ "00", "41 27" });
        power_emulator(ina228_example);
        play((struct exchange){ "01", "FB 68" });
        play((struct exchange){ "02", "10 00" });
        play((struct exchange){ "0B", "00 01" });
}

/* Table 8-4 again, with its own calibration of 4050. Its figure is for a current rounded to a step. */
TEST(the_ina228_emulator_counts_the_charge_of_its_datasheets_example) {
        uint8_t rx[5];
        double steps = 0;

        power_emulator(ina228_example);
        play((struct exchange){ "02 0F D2", NULL });
        plant.now_us += 3600 * US_PER_S;
        ck_assert(chip.i2c.transfer(&chip.i2c, (const uint8_t[]){ 0x0A }, 1, rx, sizeof(rx)));
        for (size_t i = 0; i < sizeof(rx); i++)
                steps = 256 * steps + rx[i];
        assert_near(steps / 1132462080, 1, 1e-5);
}

TEST(the_ready_flag_is_cleared_by_a_read_until_the_next_mean) {
        start_emulator(ina226_example);
        play((struct exchange){ "06", "00 00" });
        plant.now_us += 102000;
        play((struct exchange){ "06", "00 08" });
}

TEST(the_emulator_objects_to_a_wrong_width_and_to_haste_after_a_reset) {
        uint8_t rx[2];

        start_emulator(ina228_example);
        ck_assert(!chip.i2c.transfer(&chip.i2c, (const uint8_t[]){ 0x04 }, 1, rx, sizeof(rx)));
        ck_assert_uint_eq(plant.violations, 1);
        play((struct exchange){ "00 80 00", NULL });
        play((struct exchange){ "01", "FB 68" });
        ck_assert_uint_eq(plant.violations, 2);
}
