/* The golden vectors of the BQ769x2, without and with CRC: first against the driver, then against the
 * emulator. */
#include <errno.h>

#include "chips/bq769x2/bq769x2_image.h"
#include "chips/bq769x2/bq769x2_link.h"
#include "chips/bq_link/crc8.h"
#include "script_bus.h"
#include "unit.h"

enum write {
        FET_ENABLE,
        DEVICE_NUMBER,
        ENTER_UPDATE,
        EXIT_UPDATE,
        FETS_OFF,
        FETS_ON,
        CLEAR_ALARMS,
        CELL_GAIN,
        PROTECTIONS,
        COV,
        WATCHDOG,
        BALANCE,
        CC_GAIN
};

// clang-format off
static const struct {
        uint16_t address;
        uint32_t value;
        size_t length;
        const char *wire[2][2];
} writes[] = {
        [FET_ENABLE]    = { 0x0022, 0, 0, { { "3E 22 00" }, { "3E 22 63 00 00" } } },
        [DEVICE_NUMBER] = { 0x0001, 0, 0, { { "3E 01 00" }, { "3E 01 8A 00 00" } } },
        [ENTER_UPDATE]  = { 0x0090, 0, 0, { { "3E 90 00" }, { "3E 90 74 00 00" } } },
        [EXIT_UPDATE]   = { 0x0092, 0, 0, { { "3E 92 00" }, { "3E 92 7A 00 00" } } },
        [FETS_OFF]      = { 0x0095, 0, 0, { { "3E 95 00" }, { "3E 95 6F 00 00" } } },
        [FETS_ON]       = { 0x0096, 0, 0, { { "3E 96 00" }, { "3E 96 66 00 00" } } },
        [CLEAR_ALARMS]  = { 0x62,   0, 0, { { "62 00 F8" }, { "62 00 7D F8 E6" } } },
        [CELL_GAIN]     = { 0x9180, 12410, 2, { { "3E 80 91 7A 30", "60 44 06" },
                                                { "3E 80 04 91 FE 7A 61 30 90", "60 44 8C 06 12" } } },
        [PROTECTIONS]   = { 0x9261, 0x8C, 1, { { "3E 61 92 8C", "60 80 05" },
                                               { "3E 61 AD 92 F7 8C AD", "60 80 DE 05 1B" } } },
        [COV]           = { 0x9278, 83, 1, { { "3E 78 92 53", "60 A2 05" },
                                             { "3E 78 E2 92 F7 53 BE", "60 A2 30 05 1B" } } },
        [WATCHDOG]      = { 0x92B2, 10, 2, { { "3E B2 92 0A 00", "60 B1 06" },
                                             { "3E B2 9A 92 F7 0A 36 00 00", "60 B1 49 06 12" } } },
        [BALANCE]       = { 0x0083, 5, 2, { { "3E 83 00 05 00", "60 77 06" },
                                            { "3E 83 0D 00 00 05 1B 00 00", "60 77 15 06 12" } } },
        [CC_GAIN]       = { 0x91A8, 0x40F23055, 4, { { "3E A8 91 55 30 F2 40", "60 0F 08" },
                                { "3E A8 DC 91 FE 55 AC 30 90 F2 D0 40 C7", "60 0F 7A 08 38" } } },
};

enum read { CELL_1, CURRENT, TS1, STATUS, FETS, BUSY, ECHO, LENGTH, DATA, CHECKSUM };

static const struct {
        const char *reg;
        int value;
        const char *reply[2];
} reads[] = {
        [CELL_1]   = { "14", 2920,   { "68 0B", "68 33 0B 31" } },
        [CURRENT]  = { "3A", -1500,  { "24 FA", "24 BF FA E8" } },
        [TS1]      = { "70", 2982,   { "A6 0B", "A6 39 0B 31" } },
        [STATUS]   = { "12", 0x018C, { "8C 01", "8C FC 01 07" } },
        [FETS]     = { "7F", 0x05,   { "05", "05 1E" } },
        [BUSY]     = { "3E", -1,     { "FF FF", "FF 1B FF F3" } },
        [ECHO]     = { "3E", 1,      { "01 00", "01 EF 00 00" } },
        [LENGTH]   = { "61", 6,      { "06", "06 99" } },
        [DATA]     = { "40", 0x7694, { "94 76", "94 46 76 45" } },
        [CHECKSUM] = { "60", 0xF4,   { "F4", "F4 22" } },
};
// clang-format on

struct bench {
        struct exchange script[16];
        struct script_bus bus;
        struct protector_settings settings;
        struct chip_health health;
        struct bq_link link;
};

static void bench_init(struct bench *bench, bool crc) {
        *bench = (struct bench){ .settings = { .address = 0x08, .crc = crc } };
        script_bus_init(&bench->bus, bench->script, 0);
        bench->link = (struct bq_link){ .io = &bench->bus.io,
                                        .i2c = &bench->bus.i2c,
                                        .settings = &bench->settings,
                                        .health = &bench->health,
                                        .family = BQ769X2 };
}

static void expect_write(struct bench *bench, enum write write) {
        for (size_t i = 0; i < 2 && writes[write].wire[0][i]; i++)
                bench->script[bench->bus.count++] =
                        (struct exchange){ writes[write].wire[bench->settings.crc][i], NULL };
}

/* Without a CRC the driver reads twice. */
static void expect_read(struct bench *bench, enum read read) {
        for (int i = bench->settings.crc; i < 2; i++)
                bench->script[bench->bus.count++] =
                        (struct exchange){ reads[read].reg, reads[read].reply[bench->settings.crc] };
}

TEST(crc_has_its_check_value) {
        ck_assert_uint_eq(crc8(0, (const uint8_t *) "123456789", 9), 0xF4);
}

static void assert_driver_sends(enum write write, bool crc) {
        struct bench bench;

        bench_init(&bench, crc);
        expect_write(&bench, write);
        if (write == CLEAR_ALARMS)
                ck_assert_int_eq(bq_write(&bench.link, 0x62, (const uint8_t[]){ 0x00, 0xF8 }, 2), 0);
        else if (writes[write].length == 0)
                ck_assert_int_eq(bq_command(&bench.link, writes[write].address), 0);
        else
                ck_assert_int_eq(bq_store(&bench.link, writes[write].address, writes[write].value,
                                          writes[write].length),
                                 0);
        ck_assert_uint_eq(bench.bus.done, bench.bus.count);
}

TEST_OVER(driver_sends_each_write_without_and_with_crc, COUNT_OF(writes), enum write write, (enum write) _i) {
        assert_driver_sends(write, false);
        assert_driver_sends(write, true);
}

static void assert_driver_decodes(enum read read, bool crc) {
        uint8_t reg, data[2] = { 0 }, plain[2];
        struct bench bench;

        bench_init(&bench, crc);
        expect_read(&bench, read);
        from_hex(reads[read].reg, &reg);
        ck_assert_int_eq(bq_read(&bench.link, reg, data, from_hex(reads[read].reply[0], plain)), 0);
        ck_assert_int_eq(bq_i16(data), reads[read].value);
        ck_assert_uint_eq(bench.bus.done, bench.bus.count);
}

TEST_OVER(driver_decodes_each_read_without_and_with_crc, COUNT_OF(reads), enum read read, (enum read) _i) {
        assert_driver_decodes(read, false);
        assert_driver_decodes(read, true);
}

TEST_WITHOUT_AND_WITH(driver_waits_out_a_busy_chip_and_reads_the_device_number, crc) {
        uint8_t data[BQ_BLOCK_BYTES];
        struct bench bench;

        bench_init(&bench, crc);
        expect_write(&bench, DEVICE_NUMBER);
        for (enum read read = BUSY; read <= CHECKSUM; read++)
                expect_read(&bench, read);
        ck_assert_int_eq(bq_fetch(&bench.link, BQ_DEVICE_NUMBER, data, 2), 0);
        ck_assert_uint_eq(bq_u16(data), 0x7694);
        ck_assert_uint_eq(bench.bus.done, bench.bus.count);
}

TEST(driver_gives_up_on_a_wrong_crc_after_three_tries) {
        struct bench bench;
        uint16_t word;

        bench_init(&bench, true);
        while (bench.bus.count < 3)
                bench.script[bench.bus.count++] = (struct exchange){ "14", "68 33 0A 31" };
        ck_assert_int_eq(bq_read_word(&bench.link, 0x14, &word), -EBADMSG);
        ck_assert_uint_eq(bench.health.errors, 3);
        ck_assert_uint_eq(bench.health.retries, 2);
}

TEST(driver_without_crc_outvotes_a_corrupt_read) {
        struct bench bench;
        uint16_t word;

        bench_init(&bench, false);
        bench.script[bench.bus.count++] = (struct exchange){ "14", "68 8B" };
        expect_read(&bench, CELL_1);
        ck_assert_int_eq(bq_read_word(&bench.link, 0x14, &word), 0);
        ck_assert_uint_eq(word, 2920);
}

TEST(driver_decodes_accumulated_charge) {
        uint8_t reply[8];

        from_hex("00 00 00 00 FF FF FF 7F", reply);
        assert_near(bq_decode_charge(reply), 0.5, 1e-9);
        from_hex("FE FF FF FF 00 00 00 C0", reply);
        assert_near(bq_decode_charge(reply), -1.25, 1e-9);
}

TEST(driver_computes_the_published_gains_for_8_mohm) {
        struct protector_settings *settings = &load_rig(DEMO_BOARD)->config.board.protector;
        struct bq_image image;

        settings->shunt_mohm = 8;
        bq_image_build(&image, settings, 16, 16);
        ck_assert(image.settings[0].address == 0x91A8 && image.settings[1].address == 0x91AC);
        ck_assert_uint_eq(image.settings[0].value, 0x3F723055);
        ck_assert_uint_eq(image.settings[1].value, 0x4889C74D);
}

static struct rig *bare_chip(bool crc) {
        struct rig *rig = load_rig(PROTECTOR_ONLY_BOARD);

        rig->config.board.protector.crc = crc;
        rig->config.board.protector.cell_inputs = 0x3FF;
        rig->config.pack.cells = 10;
        scenario_init(&rig->scenario, &rig->config.pack);
        rig_start(rig, 0);
        rig_idle(rig, 0.5);
        return rig;
}

static bool transfer(struct rig *rig, const char *hex, uint8_t *rx, size_t rx_length) {
        struct i2c_target *target = &bq769x2_of(rig)->target;
        uint8_t tx[64];

        return target->transfer(target, tx, from_hex(hex, tx), rx, rx_length);
}

static void send(struct rig *rig, enum write write, double then_wait_s) {
        for (size_t i = 0; i < 2 && writes[write].wire[0][i]; i++) {
                ck_assert(transfer(rig, writes[write].wire[rig->config.board.protector.crc][i], NULL, 0));
                rig_idle(rig, then_wait_s);
        }
}

static void assert_reads(struct rig *rig, enum read read) {
        uint8_t expected[8], reply[8];
        size_t length = from_hex(reads[read].reply[rig->config.board.protector.crc], expected);

        ck_assert(transfer(rig, reads[read].reg, reply, length));
        ck_assert_mem_eq(reply, expected, length);
}

TEST_WITHOUT_AND_WITH(emulator_answers_the_device_number, crc) {
        struct rig *rig = bare_chip(crc);

        send(rig, DEVICE_NUMBER, 0.0002);
        assert_reads(rig, BUSY);
        rig_idle(rig, 0.001);
        for (enum read read = ECHO; read <= CHECKSUM; read++)
                assert_reads(rig, read);
}

TEST_WITHOUT_AND_WITH(emulator_reports_status_and_measurements, crc) {
        struct rig *rig = bare_chip(crc);
        const struct cell_log_row row = { .current_a = -1.5 * 7.5684 / 7.4768,
                                          .voltage_v = 2.92,
                                          .temp_c = 25.05 };

        rig->plant->board.noise_uv = 0;
        rig->plant->played = &row;
        rig_idle(rig, 0.5);
        assert_reads(rig, CELL_1);
        assert_reads(rig, CURRENT);
        assert_reads(rig, TS1);
        assert_reads(rig, STATUS);
}

TEST_WITHOUT_AND_WITH(emulator_switches_its_fets, crc) {
        struct rig *rig = bare_chip(crc);

        ck_assert_uint_eq(rig_open_paths(rig), OPENS_BOTH);
        send(rig, FET_ENABLE, 0.26);
        assert_reads(rig, FETS);
        send(rig, FETS_OFF, 0.01);
        ck_assert_uint_eq(rig_open_paths(rig), OPENS_BOTH);
        send(rig, FETS_ON, 0.26);
        ck_assert_uint_eq(rig_open_paths(rig), 0);
        send(rig, ENTER_UPDATE, 0.01);
        ck_assert_uint_eq(rig_open_paths(rig), OPENS_BOTH);
}

TEST_WITHOUT_AND_WITH(emulator_stores_data_memory_and_trips_by_it, crc) {
        static const enum write stored[] = { CELL_GAIN, PROTECTIONS, COV, WATCHDOG, CC_GAIN };
        struct rig *rig = bare_chip(crc);
        struct bq769x2_emulator *chip = bq769x2_of(rig);

        send(rig, ENTER_UPDATE, 0.002);
        for (size_t i = 0; i < COUNT_OF(stored); i++) {
                send(rig, stored[i], 0.001);
                for (unsigned byte = 0; byte < writes[stored[i]].length; byte++)
                        ck_assert_uint_eq(bq_memory_u8(chip, writes[stored[i]].address + byte),
                                          writes[stored[i]].value >> 8 * byte & 0xFF);
        }
        send(rig, EXIT_UPDATE, 0.001);
        rig_force_cell(rig, 4, 4.19);
        rig_idle(rig, 1);
        ck_assert_uint_eq(chip->registers[0x03], 0);
        rig_force_cell(rig, 4, 4.21);
        rig_idle(rig, 0.4);
        ck_assert_uint_eq(chip->registers[0x03], 0x08);
        ck_assert_uint_eq(chip->registers[0x63], 0x40);
        send(rig, CLEAR_ALARMS, 0);
        ck_assert_uint_eq(chip->registers[0x63], 0);
}

TEST_WITHOUT_AND_WITH(emulator_balances_until_its_timeout, crc) {
        struct rig *rig = bare_chip(crc);

        send(rig, BALANCE, 0.001);
        rig_idle(rig, 19);
        ck_assert(rig->plant->cell[0].bleeding && rig->plant->cell[2].bleeding &&
                  rig_bleeding_count(rig) == 2);
        rig_idle(rig, 2);
        ck_assert_uint_eq(rig_bleeding_count(rig), 0);
}

TEST(emulator_encodes_accumulated_charge) {
        struct rig *rig = bare_chip(false);
        uint8_t expected[8], reply[8];

        bq769x2_of(rig)->charge_user_ah = -1.25;
        transfer(rig, "3E 76 00", NULL, 0);
        rig_idle(rig, 0.001);
        transfer(rig, "40", reply, from_hex("FE FF FF FF 00 00 00 C0", expected));
        ck_assert_mem_eq(reply, expected, sizeof(reply));
}

static const struct {
        bool crc;
        const char *first;
        double gap_s;
        const char *second;
        size_t read;
        const char *objection;
} misuses[] = {
        { true, "3E 22 64 00 00", 0.001, "12", 4, "wrong CRC" },
        { false, "3E A1 00", 0.001, "12", 2, "dangerous" },
        { false, "3E 10 00", 0.001, "12", 2, "shut down" },
        { false, "3E 01 00", 0.0001, "12", 2, "no gap" },
        { false, "3E 01 00", 0.0003, "40", 2, "before it was ready" },
        { false, "3E 01 00", 0.001, "60", 2, "together" },
        { false, "3E 78 92 53", 0.001, "60 A2 05", 0, "outside" },
        { false, "3E 83 00 05 00", 0.001, "60 78 06", 0, "checksum" },
        { false, "00 00 00", 0.001, "12", 2, "read-only" },
};

TEST_ROWS(emulator_objects_to_each_misuse, COUNT_OF(misuses)) {
        struct rig *rig = bare_chip(misuses[_i].crc);
        uint8_t reply[4];

        transfer(rig, misuses[_i].first, NULL, 0);
        rig_idle(rig, misuses[_i].gap_s);
        transfer(rig, misuses[_i].second, reply, misuses[_i].read);
        assert_contains(rig->plant->first_violation, misuses[_i].objection);
        rig->plant->first_violation = NULL;
}
