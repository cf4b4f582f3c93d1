/* The golden vectors of the MAX1492x: first against the driver, then against the emulator. */
#include "chips/max1492x/max1492x_wire.h"
#include "script_bus.h"
#include "unit.h"

static const struct {
        const char *wire;
        uint32_t word, built;
} control_words[] = {
        { "00 00 18", 0x180000, MAX1492X_STACK },
        { "00 00 84", 0x210000, MAX1492X_HOLD | MAX1492X_CELL(1) },
        { "00 00 C4", 0x230000, MAX1492X_HOLD | MAX1492X_CELL(2) },
        { "00 00 EC", 0x370000, MAX1492X_HOLD | MAX1492X_CELL(12) },
        { "00 00 FC", 0x3F0000, MAX1492X_HOLD | MAX1492X_CELL(16) },
        { "A0 00 18", 0x180005, MAX1492X_STACK | 0x0005 },
        { "80 01 18", 0x188001, MAX1492X_STACK | 0x8001 },
        { "00 00 58", 0x1A0000, MAX1492X_T_BUFFERED(1) },
        { "00 00 28", 0x140000, MAX1492X_T_DIRECT(2) },
        { "00 00 40", 0x020000, MAX1492X_OFFSET_CALIBRATION },
        { "00 00 00", 0x000000, MAX1492X_PARASITIC_CALIBRATION },
        { "00 00 1A", 0x580000, MAX1492X_STACK | MAX1492X_DIAG },
        { "00 00 19", 0x980000, MAX1492X_STACK | MAX1492X_LOW_POWER },
};

TEST_ROWS(driver_encodes_each_control_word, COUNT_OF(control_words)) {
        uint8_t expected[3], wire[3];

        from_hex(control_words[_i].wire, expected);
        max1492x_encode(control_words[_i].built, wire);
        ck_assert_uint_eq(control_words[_i].built, control_words[_i].word);
        ck_assert_mem_eq(wire, expected, 3);
}

static const struct {
        const char *wire;
        uint32_t word;
        unsigned inputs;
        const char *problem;
} statuses[] = {
        { "00 00 20", 0x040000, 16, NULL },
        { "00 00 A0", 0x050000, 12, NULL },
        { "00 00 A0", 0x050000, 16, "is a MAX14920" },
        { "00 00 20", 0x040000, 12, "is a MAX14921" },
        { "00 00 22", 0x440000, 16, "ready" },
        { "00 0F 20", 0x04F000, 16, NULL },
        { "00 00 25", 0xA40000, 16, "thermal shutdown" },
        { "FF FF FF", 0xFFFFFF, 16, "no MAX1492x" },
        { "00 00 00", 0x000000, 16, NULL },
};

TEST_ROWS(driver_decodes_each_status_word, COUNT_OF(statuses)) {
        uint8_t wire[3];

        from_hex(statuses[_i].wire, wire);
        ck_assert_uint_eq(max1492x_decode(wire), statuses[_i].word);

        const char *problem = max1492x_status_problem(statuses[_i].word, statuses[_i].inputs);
        if (statuses[_i].problem)
                assert_contains(problem, statuses[_i].problem);
        else
                ck_assert_ptr_null(problem);
}

TEST(driver_wakes_calibrates_samples_and_bleeds_with_the_golden_bytes) {
        static const struct exchange script[] = {
                { "00 00 18", "00 00 20" }, { "00 00 40", "00 00 20" }, { "00 00 18", "00 00 20" },
                { "A0 00 1A", "00 00 20" }, { "80 01 18", "00 00 20" },
        };
        struct frontend_settings *settings = &load_rig(DEMO_BOARD)->config.board.frontend;
        struct chip_health health = { 0 };
        struct measurement measurement;
        struct script_bus bus;
        struct frontend *frontend;

        settings->enable_gpio.present = settings->sample_gpio.present = false;
        script_bus_init(&bus, script, COUNT_OF(script));
        ck_assert_int_eq(
                max14921_driver.open(&(struct frontend_context){ &bus.io, settings, 16, NULL, &health },
                                     &frontend),
                0);
        ck_assert_int_ge(max14921_driver.measure(frontend, &measurement), 8000);
        ck_assert_int_ge(max14921_driver.measure(frontend, &measurement), 8000);
        /* An earlier run may have been bleeding. */
        assert_near(max14921_driver.measure(frontend, &measurement), 110000, 1000);
        ck_assert_int_eq(max14921_driver.bleed(frontend, (bool[16]){ [0] = true, [2] = true }), 0);
        ck_assert_int_eq(max14921_driver.bleed(frontend, (bool[16]){ [0] = true, [15] = true }), 0);
        ck_assert_uint_eq(bus.done, bus.count);
        max14921_driver.close(frontend);
}

static const char *send(struct rig *rig, const char *hex, int64_t then_wait_us) {
        static char reply[9];
        struct spi_target *target = &max1492x_of(rig)->target;
        uint8_t mosi[8], miso[8];

        target->frame(target, mosi, miso, from_hex(hex, mosi));
        snprintf(reply, sizeof(reply), "%02X %02X %02X", miso[0], miso[1], miso[2]);
        simulator_advance(rig->simulator, then_wait_us);
        return reply;
}

static double aout(struct rig *rig) {
        return max1492x_emulator_aout(max1492x_of(rig), 0);
}

/* No driver runs. Cell n is at 3 + n / 100 V, and has been sampled. */
static struct rig *bare_chip(const char *board, unsigned cells) {
        struct rig *rig = load_rig(board);

        rig->config.pack.cells = cells;
        rig->config.board.frontend.enable_gpio.present = rig->config.board.frontend.sample_gpio.present =
                false;
        for (unsigned cell = 1; cell <= cells; cell++)
                rig_force_cell(rig, cell, 3 + cell / 100.0);
        rig_start(rig, 0);
        rig_idle(rig, 0.01);
        send(rig, "00 00 40", 8000);
        send(rig, "00 00 18", 100000);
        return rig;
}

static const struct {
        const char *wire;
        double volts;
} selections[] = {
        { "00 00 84", 3.01 }, { "00 00 C4", 3.02 },  { "00 00 EC", 3.12 },
        { "00 00 FC", 3.16 }, { "00 00 58", 2.048 }, { "00 00 28", 2.048 },
};

TEST_ROWS(emulator_routes_each_selection_to_aout, COUNT_OF(selections)) {
        struct rig *rig = bare_chip(DEMO_BOARD, 16);

        rig_force_sensor(rig, selections[_i].wire[6] == '5' ? 2 : 1, 60);
        rig_force_sensor(rig, 3, 60);
        send(rig, selections[_i].wire, 60);
        assert_near(aout(rig), selections[_i].volts, 0.0002);
}

TEST(emulator_gives_a_sixteenth_of_the_stack_while_sampling_whatever_cell_is_selected) {
        struct rig *rig = bare_chip(DEMO_BOARD, 16);
        double sixteenth_v = aout(rig);

        ck_assert(sixteenth_v > 3.085 * 0.9975 && sixteenth_v < 3.085 * 1.025);
        send(rig, "00 00 80", 60);
        assert_near(aout(rig), sixteenth_v, 1e-9);
}

TEST(emulator_bleeds_the_golden_cells) {
        struct rig *rig = bare_chip(DEMO_BOARD, 16);

        send(rig, "A0 00 18", 0);
        ck_assert(rig->plant->cell[0].bleeding && rig->plant->cell[2].bleeding &&
                  rig_bleeding_count(rig) == 2);
        send(rig, "80 01 18", 0);
        ck_assert(rig->plant->cell[0].bleeding && rig->plant->cell[15].bleeding &&
                  rig_bleeding_count(rig) == 2);
}

TEST(emulator_reports_the_golden_statuses) {
        struct rig *rig = bare_chip(DEMO_BOARD, 12);

        ck_assert_str_eq(send(rig, "00 00 40", 7000), "00 00 20");
        ck_assert_str_eq(send(rig, "00 00 18", 1000), "00 00 22");
        ck_assert_str_eq(send(rig, "00 00 84", 50), "00 00 20");
        ck_assert_str_eq(send(rig, "00 00 19", 0), "00 0F 20");
        rig_inject(rig, "frontend-overheat");
        ck_assert_str_eq(send(rig, "00 00 18", 0), "00 00 25");
}

TEST(emulator_tells_a_max14920_apart) {
        ck_assert_str_eq(send(bare_chip(NO_PROTECTOR_BOARD, 12), "00 00 18", 0), "00 00 A0");
}

TEST(emulator_shorts_its_capacitors_on_the_zero_word) {
        struct rig *rig = bare_chip(DEMO_BOARD, 16);

        send(rig, "00 00 00", 60000);
        send(rig, "00 00 84", 60);
        ck_assert_double_lt(aout(rig), 0.31);
}

TEST(emulator_drains_an_open_tap_under_diag) {
        struct rig *rig = bare_chip(DEMO_BOARD, 16);

        rig_inject(rig, "open-wire:2");
        send(rig, "00 00 1A", 100000);
        send(rig, "00 00 C4", 60);
        assert_near(aout(rig), 3.02 - 1.0, 0.15);
}

TEST(emulator_models_sampling_time_and_droop) {
        struct rig *rig = bare_chip(DEMO_BOARD, 16);

        rig_force_cell(rig, 16, 4.16);
        simulator_advance(rig->simulator, 6300);
        send(rig, "00 00 FC", 60);
        double held_v = aout(rig);
        /* Between what one resistor of 3 kΩ would leave of the step, and two. */
        ck_assert(held_v > 4.16 - exp(-1) && held_v < 4.16 - exp(-2));
        simulator_advance(rig->simulator, 10000);
        assert_near(held_v - aout(rig), 0.004, 1e-6);
}

static const struct {
        const char *before, *wire;
        int64_t wait_us;
        const char *objection;
} misuses[] = {
        { "00 00 18", "00 00 84", 40, "level shift" }, { "00 00 84", "00 00 C4", 2, "settled" },
        { "00 00 58", "00 00 18", 30, "settled" },     { "00 00 18", "00 00 40", 7000, "not ready" },
        { "00 00 18", "00 00 08", 100, "floats" },     { "00 00 18", "00 00 10", 100, "undocumented" },
        { "80 00 18", "00 00 84", 100, "bled" },       { "00 00 18", "00 18", 100, "24 clocks" },
};

TEST_ROWS(emulator_objects_to_each_misuse, COUNT_OF(misuses)) {
        struct rig *rig = bare_chip(DEMO_BOARD, 16);

        send(rig, misuses[_i].before, 100);
        send(rig, misuses[_i].wire, misuses[_i].wait_us);
        aout(rig);
        assert_contains(rig->plant->first_violation, misuses[_i].objection);
        rig->plant->first_violation = NULL;
}
