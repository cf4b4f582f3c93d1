/* Table 1 of the DS18B20's datasheet: first against the driver, then against the emulator. */
#include "chips/ds18b20/ds18b20.h"
#include "sim/one_wire.h"
#include "unit.h"

#define POWER_ON "50 05 4B 46 7F FF 0C 10 1C"
#define REALLY_85_C "50 05 4B 46 7F FF 10 10 BD"
#define OUTER_CELL 3

// clang-format off
static const struct example {
        double temperature_c;
        const char *scratchpad;
} examples[] = {
        { 125, "D0 07 4B 46 7F FF 10 10 55" },
        { 25.0625, "91 01 4B 46 7F FF 0F 10 25" },
        { 10.125, "A2 00 4B 46 7F FF 0E 10 E5" },
        { 0.5, "08 00 4B 46 7F FF 08 10 D9" },
        { 0, "00 00 4B 46 7F FF 10 10 69" },
        { -0.5, "F8 FF 4B 46 7F FF 08 10 F8" },
        { -10.125, "5E FF 4B 46 7F FF 02 10 B6" },
        { -25.0625, "6F FE 4B 46 7F FF 01 10 61" },
        { -55, "90 FC 4B 46 7F FF 10 10 EE" },
};

static const struct {
        const char *scratchpad;
        double previous_c;
        const char *cause;
} flawed[] = {
        { POWER_ON,                     25,   "power-on value" },
        { POWER_ON,                     84.5, "power-on value" },
        { REALLY_85_C,                  25,   "power-on value" },
        { REALLY_85_C,                  NAN,  "power-on value" },
        { "91 01 4B 46 7F FF 0F 10 00", 25,   "bad CRC" },
        { "FF FF FF FF FF FF FF FF FF", 25,   "bad CRC" },
        { "00 00 00 00 00 00 00 00 00", 25,   "short to ground" },
        { "FF 07 4B 46 7F FF 01 10 2F", 25,   "beyond its range" },
};
// clang-format on

static double decode(const char *hex, double previous_c, const char **ret_cause) {
        uint8_t scratchpad[W1_SCRATCHPAD_BYTES];

        ck_assert_uint_eq(from_hex(hex, scratchpad), sizeof(scratchpad));
        return ds18b20_decode(scratchpad, previous_c, ret_cause);
}

TEST_EACH(the_driver_reads_each_temperature_of_the_table, examples) {
        const char *cause;

        assert_near(decode(row->scratchpad, NAN, &cause), row->temperature_c, 1e-9);
}

TEST_EACH(a_flawed_answer_is_no_reading, flawed) {
        const char *cause;

        ck_assert_double_nan(decode(row->scratchpad, row->previous_c, &cause));
        assert_contains(cause, row->cause);
}

TEST(a_probe_that_warms_through_85_c_is_believed) {
        const char *cause;

        assert_near(decode(REALLY_85_C, 84.5, &cause), 85, 1e-9);
}

TEST(the_undefined_bits_of_a_coarse_probe_are_dropped) {
        const char *cause;

        assert_near(decode("97 01 4B 46 1F FF 09 10 8C", NAN, &cause), 25, 1e-9);
}

TEST_ROWS(no_flipped_bit_gets_past_the_crc, 8 * W1_SCRATCHPAD_BYTES) {
        uint8_t scratchpad[W1_SCRATCHPAD_BYTES];
        const char *cause;

        from_hex(examples[1].scratchpad, scratchpad);
        scratchpad[_i / 8] ^= (uint8_t) (1U << _i % 8);
        ck_assert_double_nan(ds18b20_decode(scratchpad, 25, &cause));
}

/* A board with no daemon on it. */
static struct rig *idle_rig(void) {
        struct rig *rig = load_rig(HEATER_BOARD);

        rig->scenario.board.part_errors = ERRORS_NONE;
        rig_stop(start_rig(rig));
        rig_idle(rig, 1);
        return rig;
}

static void command(struct one_wire *bus, uint8_t function) {
        uint8_t match_rom[9];

        from_hex("55 "
                 "28 01 00 00 00 00 00 29",
                 match_rom);
        ck_assert(one_wire_reset(bus));
        for (size_t i = 0; i < sizeof(match_rom); i++)
                one_wire_write(bus, match_rom[i]);
        one_wire_write(bus, function);
}

static void expect_scratchpad(struct one_wire *bus, const char *hex) {
        uint8_t expected[W1_SCRATCHPAD_BYTES];

        from_hex(hex, expected);
        command(bus, 0xBE);
        for (size_t i = 0; i < sizeof(expected); i++)
                ck_assert_uint_eq(one_wire_read(bus), expected[i]);
}

TEST_EACH(the_emulator_gives_each_temperature_of_the_table, examples) {
        struct rig *rig = idle_rig();

        rig_force_sensor(rig, OUTER_CELL, row->temperature_c);
        command(&rig->simulator->one_wire, 0x44);
        rig_idle(rig, 0.76);
        expect_scratchpad(&rig->simulator->one_wire, row->scratchpad);
}

TEST(the_emulator_has_its_power_on_value_until_it_has_converted) {
        struct rig *rig = idle_rig();

        rig_inject(rig, "thermistor-open:3");
        one_wire_reset(&rig->simulator->one_wire);
        rig_repair(rig, "thermistor-open:3");
        command(&rig->simulator->one_wire, 0x44);
        rig_idle(rig, 0.7);
        expect_scratchpad(&rig->simulator->one_wire, POWER_ON);
}

TEST(the_emulator_objects_to_a_command_that_writes_to_it) {
        struct rig *rig = idle_rig();

        command(&rig->simulator->one_wire, 0x48);
        ck_assert_uint_eq(rig->plant->violations, 1);
        rig->plant->first_violation = NULL;
}
