#include "can/frames.h"

#include "can/heard.h"
#include "can/sma.h"
#include "reports.h"

static const struct dialect pylontech = { .protocol = PROTOCOL_PYLONTECH, .modules = 6 };
static const struct dialect pylontech_v2 = { .protocol = PROTOCOL_PYLONTECH_V2, .modules = 6 };
static const struct dialect sol_ark = { .protocol = PROTOCOL_SOL_ARK, .modules = 6 };
static const struct dialect coarse_sol_ark = { .protocol = PROTOCOL_SOL_ARK, .coarse_voltage = true };
static const struct dialect luxpower = { .protocol = PROTOCOL_LUXPOWER, .modules = 1 };
static const struct dialect sma = { .protocol = PROTOCOL_SMA };
static const struct dialect victron = { .protocol = PROTOCOL_VICTRON, .modules = 2 };

#define PYLONTECH_PACK                                                                                       \
        "{'charge_voltage_limit': 53.2, 'charge_current_limit': 370, 'discharge_current_limit': 370, "       \
        "'discharge_voltage_limit': 46, 'state_of_charge': 88, 'state_of_health': 94, 'voltage': 49.86, "    \
        "'current': -27, 'temperatures': [36.3]}"
#define BYD_PACK                                                                                             \
        "{'charge_voltage_limit': 58.4, 'charge_current_limit': 128, 'discharge_current_limit': 128, "       \
        "'discharge_voltage_limit': 43, 'state_of_charge': 67, 'state_of_health': 100, 'voltage': 53.1, "    \
        "'current': -0.7, 'temperatures': [14, 17], 'cell_voltages': [3.306, 3.32, 3.329], 'capacity': 300}"

struct example {
        const struct dialect *dialect;
        const char *status; /* JSON, with ' for " */
        canid_t id;
        const char *bytes; /* NULL if the frame is left out */
};

static void assert_frame(const struct dialect *dialect, const struct report *report, canid_t id,
                         const char *bytes) {
        struct can_frame frames[MAX_FRAMES];
        size_t count = frames_encode(dialect, report, frames), at = 0;
        uint8_t expected[CAN_MAX_DLEN];

        while (at < count && frames[at].can_id != id)
                at++;
        ck_assert_msg((at < count) == (bytes != NULL), "frame %X is %s", id, bytes ? "missing" : "sent");
        if (!bytes)
                return;
        ck_assert_uint_eq(frames[at].can_dlc, from_hex(bytes, expected));
        ck_assert_mem_eq(frames[at].data, expected, frames[at].can_dlc);
}

static void assert_example(const struct example *example) {
        struct report report = report_of(example->status);

        assert_frame(example->dialect, &report, example->id, example->bytes);
}

/* Captured from real batteries: Pylontech by setfirelabs.com, BYD by github.com/dfch/BydCanProtocol. */
static const struct example golden[] = {
        { .dialect = &pylontech, .status = PYLONTECH_PACK, .id = 0x351, .bytes = "14 02 74 0E 74 0E CC 01" },
        { .dialect = &pylontech,
          .status = "{'charge_voltage_limit': 53.2, 'charge_current_limit': 480, 'discharge_current_limit': "
                    "480, "
                    "'discharge_voltage_limit': 45}",
          .id = 0x351,
          .bytes = "14 02 C0 12 C0 12 C2 01" },
        { .dialect = &pylontech, .status = PYLONTECH_PACK, .id = 0x355, .bytes = "58 00 5E 00" },
        { .dialect = &pylontech, .status = PYLONTECH_PACK, .id = 0x356, .bytes = "7A 13 F2 FE 6B 01" },
        { .dialect = &pylontech, .status = PYLONTECH_PACK, .id = 0x359, .bytes = "00 00 00 00 06 50 4E" },
        { .dialect = &pylontech, .status = PYLONTECH_PACK, .id = 0x35C, .bytes = "C0 00" },
        { .dialect = &pylontech, .status = PYLONTECH_PACK, .id = 0x35E, .bytes = "50 59 4C 4F 4E 20 20 20" },
        { .dialect = &victron, .status = BYD_PACK, .id = 0x351, .bytes = "48 02 00 05 00 05 AE 01" },
        { .dialect = &victron, .status = BYD_PACK, .id = 0x355, .bytes = "43 00 64 00 00 00 00 00" },
        { .dialect = &victron, .status = BYD_PACK, .id = 0x356, .bytes = "BE 14 F9 FF 8C 00 00 00" },
        { .dialect = &victron, .status = BYD_PACK, .id = 0x35A, .bytes = "AA AA AA AA AA AA AA AA" },
        { .dialect = &victron, .status = BYD_PACK, .id = 0x373, .bytes = "EA 0C 01 0D 1F 01 22 01" },
        { .dialect = &victron, .status = BYD_PACK, .id = 0x360, .bytes = "00 00 00 00 00 00 00 00" },
        { .dialect = &victron, .status = BYD_PACK, .id = 0x372, .bytes = "02 00 00 00 00 00 00 00" },
        { .dialect = &victron,
          .status = "{'cell_voltages': [3.32, 3.306]}",
          .id = 0x374,
          .bytes = "32 00 00 00 00 00 00 00" },
        { .dialect = &victron,
          .status = "{'cell_voltages': [3.32, 3.329]}",
          .id = 0x375,
          .bytes = "32 00 00 00 00 00 00 00" },
        { .dialect = &victron,
          .status = "{'temperatures': [17, 14]}",
          .id = 0x376,
          .bytes = "32 00 00 00 00 00 00 00" },
        { .dialect = &victron,
          .status = "{'temperatures': [17, 14]}",
          .id = 0x377,
          .bytes = "31 00 00 00 00 00 00 00" },
        { .dialect = &victron,
          .status = "{'energy_charged': 211200, 'energy_discharged': 183500}",
          .id = 0x378,
          .bytes = "40 08 00 00 2B 07 00 00" },
        { .dialect = &victron,
          .status = "{'capacity': 156}",
          .id = 0x379,
          .bytes = "9C 00 00 00 00 00 00 00" },
};

TEST_ROWS(the_frames_of_real_batteries_are_reproduced, COUNT_OF(golden)) {
        assert_example(&golden[_i]);
}

/* These documents have tables and no examples, so the bytes were worked out from the tables. */
static const struct example documented[] = {
        /* Luxpower's protocol 04.2. */
        { .dialect = &luxpower, .status = BYD_PACK, .id = 0x351, .bytes = "48 02 00 05 00 05 AE 01" },
        { .dialect = &luxpower, .status = BYD_PACK, .id = 0x355, .bytes = "43 00 64 00 01 0D EA 0C" },
        { .dialect = &luxpower, .status = BYD_PACK, .id = 0x356, .bytes = "BE 14 F9 FF AA 00 8C 00" },
        { .dialect = &luxpower, .status = BYD_PACK, .id = 0x359, .bytes = "00 00 00 00 01 2C 01 00" },
        { .dialect = &luxpower,
          .status = "{'charge_current_limit': 1, 'equivalent_cycles': 258.9}",
          .id = 0x35C,
          .bytes = "80 00 02 01 00 00 00 00" },
        { .dialect = &luxpower, .status = BYD_PACK, .id = 0x35E, .bytes = "62 6D 73 64 00 00 00 00" },
        /* Sol-Ark's protocol 1.3. */
        { .dialect = &sol_ark, .status = PYLONTECH_PACK, .id = 0x351, .bytes = "14 02 74 0E 74 0E CC 01" },
        { .dialect = &sol_ark, .status = PYLONTECH_PACK, .id = 0x355, .bytes = "58 00 5E 00 00 00 00 00" },
        { .dialect = &sol_ark, .status = PYLONTECH_PACK, .id = 0x356, .bytes = "7A 13 F2 FE 6B 01 00 00" },
        { .dialect = &coarse_sol_ark,
          .status = PYLONTECH_PACK,
          .id = 0x356,
          .bytes = "F3 01 F2 FE 6B 01 00 00" },
        { .dialect = &sol_ark, .status = PYLONTECH_PACK, .id = 0x359, .bytes = "00 00 00 00 06 50 4E 00" },
        { .dialect = &sol_ark, .status = PYLONTECH_PACK, .id = 0x35C, .bytes = "C0 00 00 00 00 00 00 00" },
        { .dialect = &sol_ark, .status = PYLONTECH_PACK, .id = 0x35E, .bytes = "50 59 4C 4F 4E 20 20 20" },
        { .dialect = &sol_ark, .status = BYD_PACK, .id = 0x379, .bytes = "2C 01 00 00 00 00 00 00" },
        /* SMA's FSS-ConnectingBat-TI-en-10. */
        { .dialect = &sma, .status = BYD_PACK, .id = 0x351, .bytes = "48 02 00 05 00 05 AE 01" },
        { .dialect = &sma, .status = BYD_PACK, .id = 0x355, .bytes = "43 00 64 00 2C 1A" },
        { .dialect = &sma, .status = BYD_PACK, .id = 0x356, .bytes = "BE 14 F9 FF 8C 00" },
        { .dialect = &sma, .status = BYD_PACK, .id = 0x35A, .bytes = "AA AA AA 02 AA AA AA 02" },
        { .dialect = &sma, .status = BYD_PACK, .id = 0x35E, .bytes = "62 6D 73 64 00 00 00 00" },
};

TEST_ROWS(the_frames_follow_the_makers_tables, COUNT_OF(documented)) {
        assert_example(&documented[_i]);
}

static const struct example alarms[] = {
        { .dialect = &pylontech,
          .status = "{'faults': ['cell_overvoltage_abuse']}",
          .id = 0x359,
          .bytes = "02 00 00 00 06 50 4E" },
        { .dialect = &pylontech,
          .status = "{'faults': ['cell_undervoltage_abuse', 'charge_overcurrent_abuse']}",
          .id = 0x359,
          .bytes = "04 01 00 00 06 50 4E" },
        { .dialect = &pylontech,
          .status = "{'faults': ['short_circuit', 'open_wire']}",
          .id = 0x359,
          .bytes = "80 08 00 00 06 50 4E" },
        { .dialect = &pylontech,
          .status = "{'faults': ['from_a_newer_bmsd']}",
          .id = 0x359,
          .bytes = "00 08 00 00 06 50 4E" },
        { .dialect = &pylontech,
          .status = "{'warnings': ['charge_undertemperature', 'storage_failed']}",
          .id = 0x359,
          .bytes = "00 00 10 00 06 50 4E" },
        { .dialect = &pylontech_v2,
          .status = "{'faults': ['discharge_overtemperature']}",
          .id = 0x35A,
          .bytes = "69 AA AA AA AA AA AA AA" },
        { .dialect = &sma,
          .status = "{'faults': ['charge_switch_stuck']}",
          .id = 0x35A,
          .bytes = "A9 AA A6 02 AA AA AA 02" },
        { .dialect = &sma,
          .status = "{'warnings': ['cell_imbalance']}",
          .id = 0x35A,
          .bytes = "AA AA AA 02 A9 AA AA 01" },
        { .dialect = &victron,
          .status = "{'discharge_current_limit': 5}",
          .id = 0x372,
          .bytes = "02 00 02 00 00 00 00 00" },
};

static const struct example only_warnings[] = {
        { .dialect = &sma,
          .status = "{'faults': ['charge_undertemperature']}",
          .id = 0x35A,
          .bytes = "AA AA AA 02 A9 9A AA 02" },
        { .dialect = &sma,
          .status = "{'faults': ['charge_overtemperature']}",
          .id = 0x35A,
          .bytes = "AA AA AA 02 A9 A6 AA 02" },
        { .dialect = &sma,
          .status = "{'faults': ['cell_overvoltage']}",
          .id = 0x35A,
          .bytes = "AA AA AA 02 A5 AA AA 02" },
        { .dialect = &sma,
          .status = "{'faults': ['cell_undervoltage']}",
          .id = 0x35A,
          .bytes = "AA AA AA 02 99 AA AA 02" },
        { .dialect = &pylontech,
          .status = "{'faults': ['charge_undertemperature']}",
          .id = 0x359,
          .bytes = "00 00 10 00 06 50 4E" },
        { .dialect = &pylontech,
          .status = "{'faults': ['cell_undervoltage', 'charge_overcurrent']}",
          .id = 0x359,
          .bytes = "00 00 04 01 06 50 4E" },
};

TEST_ROWS(a_fault_that_leaves_the_inverter_a_job_is_no_alarm, COUNT_OF(only_warnings)) {
        assert_example(&only_warnings[_i]);
}

TEST_ROWS(faults_and_warnings_set_their_own_bits, COUNT_OF(alarms)) {
        assert_example(&alarms[_i]);
}

static const struct example edges[] = {
        { .dialect = &victron,
          .status = "{'charge_voltage_limit': 54.08, 'charge_current_limit': 0.1, 'discharge_voltage_limit': "
                    "46}",
          .id = 0x351,
          .bytes = "1C 02 01 00 00 00 CC 01" },
        { .dialect = &pylontech,
          .status = "{'state_of_charge': 99.7, 'charge_stage': 'absorption'}",
          .id = 0x355,
          .bytes = "63 00 64 00" },
        { .dialect = &pylontech,
          .status = "{'state_of_charge': 99.7, 'charge_stage': 'float'}",
          .id = 0x355,
          .bytes = "64 00 64 00" },
        { .dialect = &victron,
          .status = "{'charge_voltage_limit': 54.08, 'charge_current_limit': 0.09, "
                    "'discharge_current_limit': 5000, "
                    "'discharge_voltage_limit': 46.41}",
          .id = 0x351,
          .bytes = "1D 02 00 00 FF 7F D1 01" },
        { .dialect = &pylontech,
          .status = "{'charge_current_limit': 0.09, 'discharge_current_limit': 1}",
          .id = 0x35C,
          .bytes = "40 00" },
        { .dialect = &sma,
          .status = "{'state_of_charge': 67.25}",
          .id = 0x355,
          .bytes = "43 00 FF FF 45 1A" },
        { .dialect = &pylontech,
          .status = "{'state_of_charge': 67.25}",
          .id = 0x355,
          .bytes = "43 00 64 00" },
        { .dialect = &pylontech,
          .status = "{'state_of_charge': 50, 'state_of_health': 104}",
          .id = 0x355,
          .bytes = "32 00 64 00" },
        { .dialect = &sma,
          .status = "{'voltage': 50, 'current': -4000, 'temperatures': [-5, null, 25]}",
          .id = 0x356,
          .bytes = "88 13 01 80 CE FF" },
        { .dialect = &sma, .status = BYD_PACK, .id = 0x373, .bytes = NULL },
        { .dialect = &sma, .status = BYD_PACK, .id = 0x35F, .bytes = "00 00 01 00 2C 01 00 00" },
};

TEST_ROWS(limits_round_to_the_safe_side_and_nothing_wraps, COUNT_OF(edges)) {
        assert_example(&edges[_i]);
}

TEST(silence_stops_the_current_and_puts_the_voltage_limit_at_the_pack) {
        struct report report = report_initial(&settings);

        update(&report, PYLONTECH_PACK);
        report_update(&report, &settings, NULL);
        assert_frame(&pylontech, &report, 0x351, "F3 01 00 00 00 00 CC 01");
        assert_frame(&pylontech, &report, 0x359, "00 08 00 00 06 50 4E");
        assert_frame(&pylontech, &report, 0x35C, "00 00");
        assert_frame(&pylontech, &report, 0x355, NULL);
        assert_frame(&victron, &report, 0x356, NULL);
        assert_frame(&sma, &report, 0x356, "00 80 00 80 00 80");
        assert_frame(&sma, &report, 0x35A, "A9 AA 6A 02 AA AA AA 02");
        assert_frame(&victron, &report, 0x372, "00 00 00 00 00 00 02 00");
}

TEST(no_charge_voltage_is_invented) {
        struct report report = report_initial(&settings);

        update(&report, "{'charge_voltage_limit': 0}");
        assert_frame(&victron, &report, 0x351, NULL);
        settings.fallback_v = 53.2;
        report = report_initial(&settings);
        assert_frame(&sma, &report, 0x351, "14 02 00 00 00 00 FF FF");
}

TEST(a_pack_beyond_the_protocol_is_not_offered) {
        struct report report = report_initial(&settings);

        ck_assert(!update(&report, "{'voltage': 950, 'charge_current_limit': 50}"));
        assert_frame(&pylontech, &report, 0x35C, "00 00");
        assert_frame(&pylontech, &report, 0x359, "00 08 00 00 06 50 4E");
}

TEST(an_sma_never_gets_the_invalid_state_of_charge_that_switches_it_off) {
        struct report report = report_initial(&settings);

        assert_frame(&sma, &report, 0x355, "32 00 FF FF 88 13");
        assert_frame(&sma, &report, 0x351, "FF FF 00 00 00 00 FF FF");
        update(&report, PYLONTECH_PACK);
        update(&report, "{'state_of_charge': null}");
        assert_frame(&sma, &report, 0x355, "58 00 5E 00 60 22");
        report_update(&report, &settings, NULL);
        assert_frame(&sma, &report, 0x355, "58 00 5E 00 60 22");
}

TEST(a_limit_that_an_sma_would_reject_is_named_and_the_nearest_is_sent) {
        struct report report = report_of("{'charge_voltage_limit': 66.4, 'charge_current_limit': 1200, "
                                         "'discharge_current_limit': 1500, 'discharge_voltage_limit': 40.6}");
        char warning[SMA_WARNING_MAX];

        ck_assert(sma_accepts(&report, SMA_CHARGE_A, warning));
        ck_assert(!sma_accepts(&report, SMA_DISCHARGE_A, warning));
        ck_assert(!sma_accepts(&report, SMA_CHARGE_V, warning));
        ck_assert(!sma_accepts(&report, SMA_DISCHARGE_V, warning));
        ck_assert_str_eq(
                warning,
                "an SMA would reject the discharge voltage limit of 40.6 V, since it takes only 41 to 48 V");
        assert_frame(&sma, &report, 0x351, "76 02 E0 2E E0 2E 9A 01");
}

#define AT_SOC(pct)                                                                                          \
        "{'charge_current_limit': 9, 'discharge_current_limit': 9, 'full_charge_due': true, "                \
        "'state_of_charge': " #pct "}"

TEST(no_charge_is_asked_for_unless_the_owner_wants_that) {
        struct report report = report_of(AT_SOC(0));

        assert_frame(&pylontech, &report, 0x35C, "C0 00");
        assert_frame(&victron, &report, 0x360, "00 00 00 00 00 00 00 00");
        settings.requests_full_charge = true;
        update(&report, AT_SOC(0));
        assert_frame(&pylontech, &report, 0x35C, "C8 00");
        assert_frame(&victron, &report, 0x360, "FF 00 00 00 00 00 00 00");
}

static const struct {
        const char *status, *flags;
} forced_charge[] = {
        { .status = AT_SOC(11), .flags = "C0 00" },
        { .status = AT_SOC(10), .flags = "D0 00" },
        { .status = "{'discharge_current_limit': 9, 'state_of_charge': 10}", .flags = "40 00" },
        { .status = AT_SOC(19), .flags = "D0 00" },
        { .status = AT_SOC(20), .flags = "C0 00" },
        { .status = AT_SOC(15), .flags = "C0 00" },
        /* A ban on discharging, and then a cell that is empty against the estimate. */
        { .status = "{'charge_current_limit': 9, 'discharge_voltage_limit': 5.8, 'cell_voltages': [3.2, "
                    "3.2], 'state_of_charge': 40}",
          .flags = "80 00" },
        { .status = "{'charge_current_limit': 9, 'discharge_voltage_limit': 5.8, 'cell_voltages': [3.2, "
                    "2.6], 'state_of_charge': 40}",
          .flags = "B0 00" },
};

TEST(a_low_pack_asks_for_a_charge_until_it_has_one_but_only_while_it_may_take_it) {
        struct report report = report_initial(&settings);

        settings.force_below_pct = 10;
        settings.force_until_pct = 20;
        for (size_t i = 0; i < COUNT_OF(forced_charge); i++) {
                update(&report, forced_charge[i].status);
                assert_frame(&pylontech, &report, 0x35C, forced_charge[i].flags);
        }
}

static const struct {
        canid_t id;
        const char *bytes;
        bool is_inverter, is_victron;
        double voltage_v;
} from_inverters[] = {
        { .id = 0x305, .bytes = "00 00 00 00 00 00 00 00", .is_inverter = true },
        { .id = 0x305 | CAN_EFF_FLAG, .bytes = "", .is_inverter = true },
        { .id = 0x305, .bytes = "13 02 F6 FF FA 00 9E 02", .is_inverter = true, .voltage_v = 53.1 },
        { .id = 0x307, .bytes = "12 34 56 78 56 49 43 00", .is_victron = true },
        { .id = 0x307, .bytes = "03 00" },
        { .id = 0x1305 | CAN_EFF_FLAG, .bytes = "00 00 00 00 00 00 00 00" },
};

TEST_ROWS(an_inverter_is_known_by_its_frames, COUNT_OF(from_inverters)) {
        struct can_frame frame = { .can_id = from_inverters[_i].id };

        frame.can_dlc = from_hex(from_inverters[_i].bytes, frame.data);

        struct heard heard = heard_in(&frame);
        ck_assert_int_eq(heard.is_inverter, from_inverters[_i].is_inverter);
        ck_assert_int_eq(heard.is_victron, from_inverters[_i].is_victron);
        assert_near(fmax(heard.voltage_v, 0), from_inverters[_i].voltage_v, 1e-9);
}
