/* The golden vectors of the BQ769x0, without and with CRC: first against the driver, then against the
 * emulator. */
#include "chips/bq769x0/bq769x0_limits.h"
#include "chips/bq_link/bq_link.h"
#include "script_bus.h"
#include "unit.h"

enum write {
        COUNT_ON,
        FETS_ON,
        CC_CFG,
        CC_CFG_AT_18,
        MEASURE,
        CLEAR_READY,
        CLEAR_FAULT,
        BALANCE,
        LIMITS
};

static const struct vector {
        unsigned address;
        const char *reg, *wire[2];
} writes[] = {
[COUNT_ON] = { 0x08, NULL, { "05 40", "05 40 24" } },
[FETS_ON] = { 0x08, NULL, { "05 43", "05 43 2D" } },
[CC_CFG] = { 0x08, NULL, { "0B 19", "0B 19 7A" } },
[CC_CFG_AT_18] = { 0x18, NULL, { "0B 19", "0B 19 39" } },
[MEASURE] = { 0x08, NULL, { "04 18", "04 18 BE" } },
[CLEAR_READY] = { 0x08, NULL, { "00 80", "00 80 2B" } },
[CLEAR_FAULT] = { 0x08, NULL, { "00 20", "00 20 42" } },
[BALANCE] = { 0x08, NULL, { "01 05", "01 05 AC" } },
[LIMITS] = { 0x08, NULL, { "06 8B 5A 50 BF 99", "06 8B 64 5A 81 50 B7 BF 34 99 C6" } },
}, reads[] = {
{ 0x08, "05", { "40", "40 85" } },
{ 0x08, "0B", { "19", "19 0D" } },
{ 0x18, "0B", { "19", "19 A3" } },
{ 0x08, "50", { "04", "04 5E" } },
{ 0x08, "59", { "E0", "E0 EC" } },
{ 0x08, "51", { "1E", "1E 18" } },
{ 0x08, "0C", { "18 00", "18 0A 00 00" } },
{ 0x08, "0C", { "1F 10", "1F 1F 10 70" } },
{ 0x08, "32", { "C3 50", "C3 05 50 B7" } },
{ 0x08, "2C", { "10 DF", "10 32 DF 13" } },
};

static void assert_driver_sends(const struct vector *vector, bool crc) {
        const struct exchange script = { vector->wire[crc], NULL };
        struct protector_settings settings = { .address = vector->address, .crc = crc };
        struct chip_health health = { 0 };
        struct script_bus bus;
        struct bq_link link;
        uint8_t plain[8];
        size_t length = from_hex(vector->wire[0], plain);

        script_bus_init(&bus, &script, 1);
        bq_link_open(&link, &bus.io, &settings, &health, BQ769X0);
        ck_assert_int_eq(bq_write(&link, plain[0], plain + 1, length - 1), 0);
        ck_assert_uint_eq(bus.done, bus.count);
}

TEST_EACH(driver_sends_each_write_without_and_with_crc, writes) {
        assert_driver_sends(row, false);
        assert_driver_sends(row, true);
}

/* Without a CRC the driver reads twice. */
static void assert_driver_decodes(const struct vector *vector, bool crc) {
        const struct exchange once = { vector->reg, vector->wire[crc] }, script[] = { once, once };
        struct protector_settings settings = { .address = vector->address, .crc = crc };
        struct chip_health health = { 0 };
        struct script_bus bus;
        struct bq_link link;
        uint8_t plain[8], reg = 0, data[8];
        size_t length = from_hex(vector->wire[0], plain);

        script_bus_init(&bus, script, crc ? 1 : 2);
        bq_link_open(&link, &bus.io, &settings, &health, BQ769X0);
        from_hex(vector->reg, &reg);
        ck_assert_int_eq(bq_read(&link, reg, data, length), 0);
        ck_assert_mem_eq(data, plain, length);
        ck_assert_uint_eq(bus.done, bus.count);
}

TEST_EACH(driver_decodes_each_read_without_and_with_crc, reads) {
        assert_driver_decodes(row, false);
        assert_driver_decodes(row, true);
}

TEST(driver_computes_the_datasheets_example_limits) {
        struct protector_settings settings = { .shunt_mohm = 1,
                                               .limits = { [HARD_OVERVOLTAGE_V] = 4.301,
                                                           [HARD_UNDERVOLTAGE_V] = 2.499,
                                                           [HARD_VOLTAGE_DELAY_MS] = 4000,
                                                           [HARD_SHORT_CIRCUIT_A] = 125,
                                                           [HARD_SHORT_CIRCUIT_DELAY_US] = 100,
                                                           [HARD_DISCHARGE_OVERCURRENT_A] = 75,
                                                           [HARD_OVERCURRENT_DELAY_MS] = 320 } };
        struct bq769x0_limits limits;

        /* One setting serves both voltage delays, so the example's 2 s for overvoltage is 4 s here. */
        bq769x0_plan_limits(&settings, (struct bq769x0_trim){ 382e-6, 0 }, &limits);
        ck_assert_mem_eq(limits.registers, "\x8B\x5A\x60\xBF\x99\x19", 6);
}

TEST(driver_clamps_a_voltage_that_would_wrap) {
        struct protector_settings settings = {
                .shunt_mohm = 1, .limits = { [HARD_OVERVOLTAGE_V] = 2.8, [HARD_UNDERVOLTAGE_V] = 3.2 }
        };
        struct bq769x0_limits limits;

        bq769x0_plan_limits(&settings, (struct bq769x0_trim){ 380e-6, 0 }, &limits);
        ck_assert(limits.registers[3] == 0 && limits.registers[4] == 0xFF);
}

TEST(driver_maps_short_packs_as_the_datasheet_does) {
        static const unsigned masks[] = { 0x0013, 0x0017, 0x001F, 0x0273, 0x0277, 0x02F7, 0x02FF, 0x03FF,
                                          0x4E73, 0x4E77, 0x4EF7, 0x5EF7, 0x5EFF, 0x5FFF, 0x7FFF };
        const unsigned *mask = masks;

        for (unsigned groups = 1; groups <= 3; groups++)
                for (unsigned cells = 3 * groups; cells <= 5 * groups; cells++)
                        ck_assert_uint_eq(bq769x0_cell_inputs(cells, groups), *mask++);
}

TEST(driver_scales_the_golden_codes) {
        static const struct exchange script[] = {
                { "00", "00 00 00 00 18 40 00 00 00 00 00 00" },
                { "00", "00 00 00 00 18 40 00 00 00 00 00 00" },
                { "50", "F7 1E" },
                { "50", "F7 1E" },
                { "59", "FF" },
                { "59", "FF" },
                { "0C", "18 00 1F 10 18 00 00 00 D8 00" },
                { "0C", "18 00 1F 10 18 00 00 00 D8 00" },
                { "2C", "10 DF 00 00 00 00 C3 50" },
                { "2C", "10 DF 00 00 00 00 C3 50" },
        };
        struct protector_settings *settings = &load_rig(EXAMPLE("bq76920-only"))->config.board.protector;
        struct chip_health health = { 0 };
        struct measurement measurement;
        struct protector *protector;
        struct script_bus bus;

        settings->crc = settings->boot_gpio.present = false;
        script_bus_init(&bus, script, COUNT_OF(script));
        ck_assert_int_eq(bq76920_driver.open(&bus.io, settings, 4, &health, &protector), 0);
        ck_assert_int_eq(bq76920_driver.inspect(protector, &(struct protector_role){ 0 }, &measurement), 0);
        assert_near(measurement.secondary_cell_v[1], 3.052, 0.0005);
        assert_near(measurement.secondary_cell_v[3], 2.365, 0.0005);
        assert_near(measurement.current_a * settings->shunt_mohm, -131.12, 0.005);
        assert_near(measurement.temperature_c[0], 25, 0.02);
        bq76920_driver.close(protector);
}

static struct rig *bare_chip(bool crc, unsigned address) {
        struct rig *rig = load_rig(EXAMPLE("bq76920-only"));

        rig->config.board.protector.crc = crc;
        rig->config.board.protector.address = address;
        rig->config.board.protector.boot_gpio.present = false;
        rig->scenario.board.noise_uv = 0;
        rig->scenario.board.part_errors = ERRORS_NONE;
        rig_start(rig, 0);
        return rig;
}

static void transfer(struct rig *rig, const char *hex, uint8_t *rx, size_t rx_length) {
        uint8_t tx[16];

        bq769x0_of(rig)->target.transfer(&bq769x0_of(rig)->target, tx, from_hex(hex, tx), rx, rx_length);
}

static void send(struct rig *rig, enum write write) {
        transfer(rig, writes[write].wire[rig->config.board.protector.crc], NULL, 0);
}

static void assert_emulator_gives(const struct vector *vector, bool crc) {
        struct rig *rig = bare_chip(crc, vector->address);
        const struct cell_log_row row = { .current_a = -131.124 / 0.5,
                                          .voltage_v = vector->wire[0][1] == '8' ? 2.3647 : 3.0518,
                                          .temp_c = 25.002 };
        uint8_t expected[4], reply[4];
        size_t length = from_hex(vector->wire[crc], expected);

        rig->plant->played = &row;
        send(rig, vector->address == 0x18 ? CC_CFG_AT_18 : CC_CFG);
        if (vector->address == 0x08) {
                send(rig, MEASURE);
                send(rig, COUNT_ON);
        }
        rig_idle(rig, 2.1);
        transfer(rig, vector->reg, reply, length);
        ck_assert_mem_eq(reply, expected, length);
}

TEST_EACH(emulator_gives_each_read, reads) {
        assert_emulator_gives(row, false);
}

TEST_EACH(emulator_gives_each_read_with_crc, reads) {
        assert_emulator_gives(row, true);
}

TEST_WITHOUT_AND_WITH(emulator_obeys_each_write, crc) {
        struct rig *rig = bare_chip(crc, 0x08);
        const uint8_t *status = &bq769x0_of(rig)->registers[0];

        send(rig, LIMITS);
        send(rig, MEASURE);
        send(rig, FETS_ON);
        send(rig, BALANCE);
        rig_force_cell(rig, 2, 4.32);
        rig_idle(rig, 2);
        ck_assert(rig_open_paths(rig) == 0 && rig->plant->cell[0].bleeding && rig->plant->cell[2].bleeding);
        rig_idle(rig, 0.5);
        ck_assert_uint_eq(rig_open_paths(rig), OPENS_CHARGE);
        rig_inject(rig, "protector-failed");
        rig_idle(rig, 0.02);
        ck_assert_uint_eq(*status, 0xA4);
        send(rig, CLEAR_READY);
        send(rig, CLEAR_FAULT);
        ck_assert_uint_eq(*status, 0x04);
}

TEST_ROWS(emulator_objects_to_each_misuse, 4) {
        static const char *const misuses[][2] = { { "04 19", "SHIP" },
                                                  { "01 03", "neighbouring" },
                                                  { "01 14", "neighbouring" },
                                                  { "05 C0", "test bit" } };
        struct rig *rig = bare_chip(false, 0x08);

        transfer(rig, misuses[_i][0], NULL, 0);
        assert_contains(rig->plant->first_violation, misuses[_i][1]);
        rig->plant->first_violation = NULL;
}
