/* The golden vectors of the LTC681x: first against the driver, then against the emulator. */
#include <errno.h>

#include "chips/ltc681x/ltc681x_link.h"
#include "script_bus.h"
#include "unit.h"

static const struct {
        unsigned code;
        const char *wire;
} commands[] = {
        { LTC_WRCFGA, "00 01 3D 6E" },
        { LTC_RDCFGA, "00 02 2B 0A" },
        { LTC_WRCFGB, "00 24 B1 9E" },
        { LTC_RDCFGB, "00 26 2C C8" },
        { LTC_RDCVA, "00 04 07 C2" },
        { LTC_RDCVB, "00 06 9A 94" },
        { LTC_RDCVC, "00 08 5E 52" },
        { LTC_RDCVD, "00 0A C3 04" },
        { LTC_RDCVE, "00 09 D5 60" },
        { LTC_RDCVF, "00 0B 48 36" },
        { LTC_RDAUXA, "00 0C EF CC" },
        { LTC_RDAUXB, "00 0E 72 9A" },
        { LTC_RDAUXC, "00 0D 64 FE" },
        { LTC_RDAUXD, "00 0F F9 A8" },
        { LTC_RDSTATA, "00 10 ED 72" },
        { LTC_RDSTATB, "00 12 70 24" },
        { LTC_CLRCELL, "07 11 C9 C0" },
        { LTC_CLRAUX, "07 12 DF A4" },
        { LTC_DIAGN, "07 15 78 5E" },
        { LTC_ADCV, "03 60 F4 6C" },
        { LTC_ADAX, "05 60 D3 A0" },
        { LTC_ADSTAT, "05 68 3B AE" },
        { LTC_ADOW_UP, "03 68 1C 62" },
        { LTC_ADOW_DOWN, "03 28 FB E8" },
        { LTC_CVST_1, "03 27 B4 1C" },
        { LTC_CVST_2, "03 47 E5 CA" },
        /* Modes that the driver does not use, for the sake of their PEC. */
        { 0x370, "03 70 AF 42" },
        { 0x2E0, "02 E0 38 06" },
        { 0x3E0, "03 E0 B0 4A" },
        { 0x020, "00 20 00 00" },
};

#define ONES "FF FF FF FF FF FF FF FF"
#define DEFAULT_CONFIG "F8 00 00 00 00 00 BE E2"
#define SELF_TEST "55 95 55 95 55 95 02 CA"
#define AUXILIARY_B "98 3A 98 3A 30 75 88 AC"
#define STATUS_6811 "B8 56 4E 57 50 C3 BF F8"
#define STATUS_6813 "B8 56 5C 59 50 C3 76 60"
#define CLEARED "FF FF FF FF FF FF 66 4C"
#define ZEROS "00 00 00 00 00 00 C2 12"
#define WRITE_TWO "00 01 3D 6E FC D5 16 A4 00 08 3E 14 FC D5 16 A4 01 00 5E 56"
#define READ_TWO "E8 80 88 90 10 A4 87 E4 A0 8C AA 8C A8 61 F7 14"

static const char *const blocks[] = {
        DEFAULT_CONFIG,
        "FC D5 16 A4 00 00 D6 1A",
        "1F 02 00 00 00 00 D9 1E",
        SELF_TEST,
        AUXILIARY_B,
        STATUS_6811,
        STATUS_6813,
        "30 75 09 00 00 00 EB 2E",
        "88 90 01 FF 88 90 48 EE",
        CLEARED,
        ZEROS,
        "32 67 F2 1E 5F 24 37 9E",
};

struct bench {
        struct script_bus bus;
        struct frontend_settings settings;
        struct chip_health health;
        struct ltc_link link;
};

/* The chain is awake. */
static struct ltc_link *bench_init(struct bench *bench, unsigned modules, const struct exchange *script,
                                   size_t count) {
        *bench = (struct bench){ .settings.modules = modules };
        script_bus_init(&bench->bus, script, count);
        bench->link = (struct ltc_link){
                { &bench->bus.io, &bench->settings, 0, NULL, &bench->health }, &bench->bus.spi, 0, false
        };
        return &bench->link;
}

TEST_ROWS(driver_sends_each_command, COUNT_OF(commands)) {
        const struct exchange script[] = { { commands[_i].wire, "FF FF FF FF" } };
        struct bench bench;

        ck_assert_int_eq(ltc_send(bench_init(&bench, 1, script, 1), commands[_i].code), 0);
        ck_assert_uint_eq(bench.bus.done, 1);
}

TEST_ROWS(driver_accepts_each_block, COUNT_OF(blocks)) {
        char reply[64];
        const struct exchange script[] = { { "00 04 07 C2 " ONES, reply } };
        struct ltc_groups groups;
        struct bench bench;
        uint8_t block[8];

        snprintf(reply, sizeof(reply), "FF FF FF FF %s", blocks[_i]);
        from_hex(blocks[_i], block);
        ck_assert_int_eq(ltc_read(bench_init(&bench, 1, script, 1), LTC_RDCVA, &groups), 0);
        ck_assert_mem_eq(groups.module[0], block, 6);
}

TEST(driver_writes_the_far_module_first_and_reads_the_near_one_first) {
        static const struct exchange script[] = { { WRITE_TWO, "FF FF FF FF " ONES " " ONES },
                                                  { "00 04 07 C2 " ONES " " ONES, "FF FF FF FF " READ_TWO } };
        struct ltc_groups groups = { { { 0xFC, 0xD5, 0x16, 0xA4, 0x01, 0x00 },
                                       { 0xFC, 0xD5, 0x16, 0xA4, 0x00, 0x08 } } };
        struct bench bench;

        ck_assert_int_eq(ltc_write(bench_init(&bench, 2, script, 2), LTC_WRCFGA, &groups), 0);
        ck_assert_int_eq(ltc_read(&bench.link, LTC_RDCVA, &groups), 0);
        ck_assert(ltc_word(groups.module[0], 0) == 33000 && ltc_word(groups.module[0], 2) == 42000 &&
                  ltc_word(groups.module[1], 1) == 36010);
}

static const char *const silent_second_modules[] = {
        "FF FF FF FF " ZEROS " 00 00 00 00 00 00 00 00",
        "FF FF FF FF " ZEROS " " ONES,
};

TEST_EACH(driver_wakes_the_chain_retries_and_names_the_silent_module, silent_second_modules) {
        const struct exchange read = { NULL, *row }, pulse = { "FF", "FF" };
        const struct exchange script[] = { read, pulse, pulse, read, pulse, pulse, read };
        struct ltc_groups groups;
        struct bench bench;

        ck_assert_int_eq(ltc_read(bench_init(&bench, 2, script, COUNT_OF(script)), LTC_RDCVA, &groups),
                         -EBADMSG);
        ck_assert_uint_eq(bench.bus.done, bench.bus.count);
        ck_assert_uint_eq(bench.health.problem.module, 2);
}

static const char *send(struct rig *rig, const char *hex, int64_t then_wait_us) {
        static char reply[128];
        struct spi_target *target = &ltc681x_of(rig)->target;
        uint8_t mosi[32], miso[32];
        size_t length = from_hex(hex, mosi);

        simulator_advance(rig->simulator, 8 * (int64_t) length);
        target->frame(target, mosi, miso, length);
        reply[0] = reply[1] = '\0';
        for (size_t i = 4; i < length; i++)
                sprintf(reply + 3 * (i - 4), " %02X", miso[i]);
        simulator_advance(rig->simulator, then_wait_us);
        return reply + 1;
}

/* Awake, with its reference up, and every cell at 3.7 V. */
static struct rig *bare_chain(const char *board, unsigned modules, unsigned cells) {
        struct rig *rig = load_rig(board);

        rig->config.pack.cells = cells;
        rig->config.board.frontend.modules = modules;
        rig->config.board.frontend.cell_inputs = 0;
        rig->config.board.frontend.thermistors = 0x18;
        scenario_init(&rig->scenario, &rig->config.pack);
        rig->scenario.board.noise_uv = 0;
        rig->scenario.board.part_errors = ERRORS_NONE;
        for (unsigned cell = 1; cell <= cells; cell++)
                rig_force_cell(rig, cell, 3.7);
        rig_start(rig, 0);
        rig->plant->excused_until_us = 0;
        rig->plant->ambient_c = 20;
        for (unsigned module = 0; module < modules; module++)
                send(rig, "FF", 400);
        return rig;
}

static void reference_up(struct rig *rig, const char *write) {
        send(rig, write, 2200);
        send(rig, "FF", 2200);
}

static const struct {
        const char *board;
        unsigned cells;
        const char *status;
} parts[] = {
        { EXAMPLE("ltc6811-chain"), .cells = 12, .status = STATUS_6811 },
        { EXAMPLE("ltc6813-chain"), .cells = 18, .status = STATUS_6813 },
};

TEST_EACH(emulator_gives_each_golden_block, parts) {
        struct rig *rig = bare_chain(row->board, 1, row->cells);

        ck_assert_str_eq(send(rig, "00 02 2B 0A " ONES, 0), DEFAULT_CONFIG);
        ck_assert_str_eq(send(rig, "00 04 07 C2 " ONES, 0), CLEARED);
        reference_up(rig, "00 01 3D 6E FC D5 16 A4 00 00 D6 1A");
        send(rig, "05 60 D3 A0", 4110);
        ck_assert_str_eq(send(rig, "00 0E 72 9A " ONES, 0), AUXILIARY_B);
        ck_assert_str_eq(send(rig, "00 0C EF CC " ONES, 0), ZEROS);
        send(rig, "05 68 3B AE", 1660);
        ck_assert_str_eq(send(rig, "00 10 ED 72 " ONES, 0), row->status);
        send(rig, "03 27 B4 1C", 2490);
        ck_assert_str_eq(send(rig, "00 0A C3 04 " ONES, 0), SELF_TEST);
        send(rig, "07 11 C9 C0", 0);
        ck_assert_str_eq(send(rig, "00 0A C3 04 " ONES, 0), CLEARED);
}

TEST(emulator_keeps_the_order_of_two_modules_and_stops_bleeding_when_left_alone) {
        static const double cells_v[2][3] = { { 3.3, 3.7, 4.2 }, { 3.6, 3.601, 2.5 } };
        struct rig *rig = bare_chain(EXAMPLE("ltc6811-chain"), 2, 24);

        for (unsigned i = 0; i < 6; i++)
                rig_force_cell(rig, 12 * (i / 3) + i % 3 + 1, cells_v[i / 3][i % 3]);
        reference_up(rig, "00 01 3D 6E FC D5 16 A4 00 00 D6 1A FC D5 16 A4 00 00 D6 1A");
        send(rig, "03 60 F4 6C", 2490);
        ck_assert_str_eq(send(rig, "00 04 07 C2 " ONES " " ONES, 0), READ_TWO);
        send(rig, WRITE_TWO, 1700000);
        ck_assert(rig->plant->cell[0].bleeding && rig->plant->cell[23].bleeding &&
                  rig_bleeding_count(rig) == 2);
        rig_idle(rig, 0.2);
        ck_assert_uint_eq(rig_bleeding_count(rig), 0);
}

TEST(emulator_bleeds_cells_13_and_18_by_the_second_group) {
        struct rig *rig = bare_chain(EXAMPLE("ltc6813-chain"), 1, 18);

        send(rig, "00 24 B1 9E 1F 02 00 00 00 00 D9 1E", 0);
        ck_assert(rig->plant->cell[12].bleeding && rig->plant->cell[17].bleeding &&
                  rig_bleeding_count(rig) == 2);
}

TEST(an_ltc6812_bleeds_cell_13_by_the_second_group_and_has_no_sixth_group_of_cells) {
        struct rig *rig = bare_chain(EXAMPLE("ltc6812-chain"), 1, 15);

        send(rig, "00 24 B1 9E 1F 02 00 00 00 00 D9 1E", 0);
        ck_assert(rig->plant->cell[12].bleeding && rig_bleeding_count(rig) == 1);
        ck_assert_str_eq(send(rig, "00 09 D5 60 " ONES, 0), CLEARED);
        send(rig, "00 0B 48 36 " ONES, 0);
        assert_contains(rig->plant->first_violation, "unknown command");
        rig->plant->first_violation = NULL;
}

static const struct {
        const char *first;
        int64_t wait_us;
        const char *second, *objection;
} misuses[] = {
        { "FF", 4400, "03 60 F4 6C", "not awake" },
        { "03 60 F4 6C", 2490, "00 04 07 C2 " ONES, "before the conversion ended" },
        { "FF", 0, "03 60 F4 6D", "PEC" },
        { "FF", 0, "00 01 3D 6E FC D5 16 A4 00 00 D6 1B", "PEC" },
        { "FF", 0, "00 24 B1 9E 1F 02 00 00 00 00 D9 1E", "unknown command" },
};

TEST_ROWS(emulator_objects_to_each_misuse, COUNT_OF(misuses)) {
        struct rig *rig = bare_chain(EXAMPLE("ltc6811-chain"), 1, 12);

        send(rig, misuses[_i].first, misuses[_i].wait_us);
        send(rig, misuses[_i].second, 0);
        assert_contains(rig->plant->first_violation, misuses[_i].objection);
        rig->plant->first_violation = NULL;
}
