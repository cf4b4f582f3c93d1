#include "can/report.h"
#include "unit.h"

static const struct dialect pylontech = { .protocol = PROTOCOL_PYLONTECH, .modules = 6 },
                            sma = { .protocol = PROTOCOL_SMA }, victron = { .protocol = PROTOCOL_VICTRON };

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

static bool update(struct report *report, const char *quoted) {
        char text[512];

        snprintf(text, sizeof(text), "%s", quoted);
        for (char *quote; (quote = strchr(text, '\''));)
                *quote = '"';

        json_auto_t *status = json_loads(text, 0, NULL);
        ck_assert_ptr_nonnull(status);
        return report_update(report, status);
}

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
        struct report report = report_initial(NAN);

        ck_assert(update(&report, example->status));
        assert_frame(example->dialect, &report, example->id, example->bytes);
}

/* Captured from real batteries: Pylontech by setfirelabs.com, BYD by github.com/dfch/BydCanProtocol. */
static const struct example golden[] = {
        { &pylontech, PYLONTECH_PACK, 0x351, "14 02 74 0E 74 0E CC 01" },
        { &pylontech,
          "{'charge_voltage_limit': 53.2, 'charge_current_limit': 480, 'discharge_current_limit': 480, "
          "'discharge_voltage_limit': 45}",
          0x351, "14 02 C0 12 C0 12 C2 01" },
        { &pylontech, PYLONTECH_PACK, 0x355, "58 00 5E 00" },
        { &pylontech, PYLONTECH_PACK, 0x356, "7A 13 F2 FE 6B 01" },
        { &pylontech, PYLONTECH_PACK, 0x359, "00 00 00 00 06 50 4E" },
        { &pylontech, PYLONTECH_PACK, 0x35C, "C0 00" },
        { &pylontech, PYLONTECH_PACK, 0x35E, "50 59 4C 4F 4E 20 20 20" },
        { &victron, BYD_PACK, 0x351, "48 02 00 05 00 05 AE 01" },
        { &victron, BYD_PACK, 0x355, "43 00 64 00 00 00 00 00" },
        { &victron, BYD_PACK, 0x356, "BE 14 F9 FF 8C 00 00 00" },
        { &victron, BYD_PACK, 0x35A, "AA AA AA AA AA AA AA AA" },
        { &victron, BYD_PACK, 0x373, "EA 0C 01 0D 1F 01 22 01" },
};

TEST_ROWS(the_frames_of_real_batteries_are_reproduced, COUNT_OF(golden)) {
        assert_example(&golden[_i]);
}

static const struct example alarms[] = {
        { &pylontech, "{'faults': ['cell_overvoltage']}", 0x359, "02 00 00 00 06 50 4E" },
        { &pylontech, "{'faults': ['cell_undervoltage', 'charge_overcurrent']}", 0x359,
          "04 01 00 00 06 50 4E" },
        { &pylontech, "{'faults': ['short_circuit', 'open_wire']}", 0x359, "80 08 00 00 06 50 4E" },
        { &pylontech, "{'faults': ['from_a_newer_bmsd']}", 0x359, "00 08 00 00 06 50 4E" },
        { &pylontech, "{'warnings': ['charge_undertemperature', 'storage_failed']}", 0x359,
          "00 00 10 00 06 50 4E" },
        { &sma, "{'faults': ['cell_overvoltage']}", 0x35A, "A5 AA AA AA AA AA AA AA" },
        { &sma, "{'faults': ['charge_undertemperature', 'charge_switch_stuck']}", 0x35A,
          "A9 9A A6 AA AA AA AA AA" },
        { &sma, "{'warnings': ['cell_imbalance']}", 0x35A, "AA AA AA AA A9 AA AA A9" },
};

TEST_ROWS(faults_and_warnings_set_their_own_bits, COUNT_OF(alarms)) {
        assert_example(&alarms[_i]);
}

static const struct example edges[] = {
        { &sma,
          "{'charge_voltage_limit': 54.08, 'charge_current_limit': 0.09, 'discharge_current_limit': 5000, "
          "'discharge_voltage_limit': 46.41}",
          0x351, "1C 02 00 00 FF 7F D1 01" },
        { &pylontech, "{'charge_current_limit': 0.09, 'discharge_current_limit': 1}", 0x35C, "40 00" },
        { &sma, "{'state_of_charge': 67.25}", 0x355, "43 00 FF FF 45 1A" },
        { &pylontech, "{'state_of_charge': 67.25}", 0x355, "43 00 64 00" },
        { &pylontech, "{'state_of_charge': 50, 'state_of_health': 104}", 0x355, "32 00 64 00" },
        { &sma, "{'voltage': 50, 'current': -4000, 'temperatures': [-5, null, 25]}", 0x356,
          "88 13 01 80 CE FF" },
        { &sma, BYD_PACK, 0x373, NULL },
        { &sma, BYD_PACK, 0x35F, "00 00 01 00 2C 01 00 00" },
};

TEST_ROWS(limits_round_to_the_safe_side_and_nothing_wraps, COUNT_OF(edges)) {
        assert_example(&edges[_i]);
}

TEST(silence_stops_the_current_and_keeps_the_voltage_limits_but_no_reading) {
        struct report report = report_initial(NAN);

        update(&report, PYLONTECH_PACK);
        report_update(&report, NULL);
        assert_frame(&pylontech, &report, 0x351, "14 02 00 00 00 00 CC 01");
        assert_frame(&pylontech, &report, 0x359, "00 08 00 00 06 50 4E");
        assert_frame(&pylontech, &report, 0x35C, "00 00");
        assert_frame(&pylontech, &report, 0x355, NULL);
        assert_frame(&victron, &report, 0x356, NULL);
        assert_frame(&sma, &report, 0x356, "00 80 00 80 00 80");
        assert_frame(&sma, &report, 0x35A, "A9 AA 6A AA AA AA AA AA");
}

TEST(no_charge_voltage_is_invented) {
        struct report report = report_initial(NAN);

        update(&report, "{'charge_voltage_limit': 0}");
        assert_frame(&victron, &report, 0x351, NULL);
        report = report_initial(53.2);
        assert_frame(&sma, &report, 0x351, "14 02 00 00 00 00 FF FF");
}

TEST(a_pack_beyond_the_protocol_is_not_offered) {
        struct report report = report_initial(NAN);

        ck_assert(!update(&report, "{'voltage': 950, 'charge_current_limit': 50}"));
        assert_frame(&pylontech, &report, 0x35C, "00 00");
        assert_frame(&pylontech, &report, 0x359, "00 08 00 00 06 50 4E");
}
