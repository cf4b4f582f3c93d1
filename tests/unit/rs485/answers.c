#include "rs485/answers.h"

#include "reports.h"

#define GET_READINGS "~20024642E00202FD33\r"
#define GET_SYSTEM_READINGS "~201246610000FDAA\r"
#define GET_SYSTEM_ALARMS "~201246620000FDA9\r"
#define GET_SYSTEM_LIMITS "~201246630000FDA8\r"

#define EXAMPLE_CELLS                                                                                        \
        "'cell_voltages': [3.397, 3.396, 3.397, 3.396, 3.397, 3.396, 3.390, 3.397, 3.402, 3.402, 3.403, "    \
        "3.402, "                                                                                            \
        "3.402, 3.402, 3.402], 'temperatures': [28, 28, 28, 29, 29], 'voltage': 50.981, 'current': 0, "      \
        "'equivalent_cycles': 2, "
#define SMALL_PACK                                                                                           \
        "'cell_voltages': [3.3, 3.2, 3.4], 'temperatures': [25.5, -12.4], 'voltage': 9.9, 'current': -4, "   \
        "'state_of_charge': 50, 'capacity': 10, 'charge_voltage_limit': 10.5, 'discharge_voltage_limit': "   \
        "8.7, "
#define BOTH_LIMITS "'charge_current_limit': 25.09, 'discharge_current_limit': 20.2"

static struct station station = { .address = 2, .current_unit_a = 0.01, .limit_unit_a = 0.1 };

/* All that is sent in answer to these bytes. */
static const char *exchange(const struct report *report, const char *bytes) {
        static char sent[4 * MESSAGE_TEXT_MAX];
        struct message_reader reader = { 0 };
        size_t used = 0;

        sent[0] = '\0';
        for (; *bytes; bytes++) {
                struct message request, answer;
                enum result result;

                if (!message_read(&reader, *bytes, &request, &result))
                        continue;
                if (answer_request(&station, report, &request, result, &answer))
                        used += message_write(&answer, sent + used);
        }
        return sent;
}

/* The INFO of a good answer to a command for battery 2. */
static const char *info_of(const struct report *report, uint8_t command) {
        const struct message request = {
                .version = 0x20, .address = 2, .cid1 = 0x46, .cid2 = command, .length = 1, .info = { 2 }
        };
        static char text[MESSAGE_TEXT_MAX];

        message_write(&request, text);

        const char *sent = exchange(report, text);
        ck_assert_msg(strncmp(sent + 3, "024600", 6) == 0, "%s", sent);
        snprintf(text, sizeof(text), "%.*s", (int) strlen(sent) - 18, sent + 13);
        return text;
}

static const struct {
        const char *status, *request, *answer;
} examples[] = {
        /* Section 4 of version 3.3. It prints the checksum E1A2, which is not that of its own characters. */
        { .status = "{" EXAMPLE_CELLS "'capacity': 74, 'state_of_charge': 70}",
          .request = GET_READINGS,
          .answer = "~20024600F07A11020F0D450D440D450D440D450D440D3E0D450D4A0D4A0D4B0D4A0D4A0D4A0D4A"
                    "050BC30BC30BC30BCD0BCD0000C725FFFF04FFFF000200CA58012110E27A\r" },
        /* A real US2000, captured by Martin Steppuhn. */
        { .status = "{'cell_voltages': [3.226, 3.224, 3.225, 3.224, 3.226, 3.226, 3.225, 3.227, 3.228, "
                    "3.226, 3.227, 3.227, "
                    "3.227, 3.227, 3.225], 'temperatures': [20.1, 17.0, 17.2, 16.8, 18.4], 'voltage': 48.39, "
                    "'current': 0, "
                    "'capacity': 50, 'state_of_charge': 12.83, 'equivalent_cycles': 132}",
          .request = GET_READINGS,
          /* Its flag was 10, and so its checksum one more. */
          .answer = "~20024600C06E11020F0C9A0C980C990C980C9A0C9A0C990C9B0C9C0C9A0C9B0C9B0C9B0C9B0C99"
                    "050B740B550B570B530B630000BD06190F02C3500084E544\r" },
        /* A real battery, captured by riogrande75 of powerforum.co.za. */
        { .status = "{'charge_voltage_limit': 57.6, 'discharge_voltage_limit': 44.8, 'charge_current_limit': "
                    "95, "
                    "'discharge_current_limit': 95}",
          .request = "~200246630000FDA9\r",
          .answer = "~20024600D012E100AF0003B603B6C0F9B5\r" },
        /* Version 3.5, as others quote it. */
        { .status = "{}", .request = GET_SYSTEM_ALARMS, .answer = "~20124600800800000000FC21\r" },
};

TEST_ROWS(the_examples_and_real_batteries_are_reproduced, COUNT_OF(examples)) {
        struct report report = report_of(examples[_i].status);

        ck_assert_str_eq(exchange(&report, examples[_i].request), examples[_i].answer);
}

/* As others quote them. Its system has several batteries, so one cannot match their places and differences.
 */
TEST(the_examples_of_version_3_5_are_reproduced_in_their_own_units) {
        struct report report = report_of("{'voltage': 11.859, 'current': 25, 'state_of_charge': 98, "
                                         "'equivalent_cycles': 2516, 'state_of_health': 98, "
                                         "'cell_voltages': [3.512, 3.259], 'temperatures': [26.8, 24.2], "
                                         "'charge_voltage_limit': 56.531, "
                                         "'discharge_voltage_limit': 24, 'charge_current_limit': 25, "
                                         "'discharge_current_limit': 20.2}");

        station.current_unit_a = 0.001;
        station.limit_unit_a = 0.01;
        assert_contains(exchange(&report, GET_SYSTEM_READINGS),
                        "~2012460080622E5361A86209D409D462620DB800020CBB00020BAA0BB700020B9D0002");
        ck_assert_uint_eq(strlen(exchange(&report, GET_SYSTEM_READINGS)), 18 + 98);
        assert_contains(exchange(&report, GET_SYSTEM_LIMITS), "DCD35DC009C407E4C0");
}

TEST(the_length_field_is_that_of_the_documents_example) {
        char text[MESSAGE_TEXT_MAX];

        message_write(&(struct message){ .length = 9 }, text);
        ck_assert_mem_eq(text + 9, "D012", 4);
}

/* Worked out from the tables of version 3.3, and for 60 to 63 from other programs. */
static const struct {
        const char *status;
        uint8_t command;
        const char *info;
} layouts[] = {
        { .status = "{" SMALL_PACK BOTH_LIMITS "}",
          .command = 0x42,
          .info = "1102"
                  "030CE40C800D48"
                  "020BAA0A2F"
                  "FFD8"
                  "26AC"
                  "138802"
                  "27100000" },
        { .status = "{" SMALL_PACK BOTH_LIMITS "}",
          .command = 0x44,
          .info = "1102"
                  "03000000"
                  "020000"
                  "000000"
                  "000E400000" },
        { .status = "{" SMALL_PACK
                    "'faults': ['cell_undervoltage_abuse', 'discharge_overtemperature', 'open_wire']}",
          .command = 0x44,
          .info = "1102"
                  "03000100"
                  "020200"
                  "00F000"
                  "2208400000" },
        { .status = "{}", .command = 0x4F, .info = "" },
        { .status = "{}",
          .command = 0x51,
          .info = "626D7364000000000000"
                  "0001"
                  "50594C4F4E000000000000000000000000000000" },
        { .status = "{" SMALL_PACK BOTH_LIMITS "}",
          .command = 0x92,
          .info = "02"
                  "2904"
                  "21FC"
                  "00FA"
                  "00CA"
                  "C0" },
        { .status = "{}", .command = 0x93, .info = "02626D7364000000000000000000000000" },
        { .status = "{}", .command = 0x96, .info = "020001000000" },
        { .status = "{}",
          .command = 0x60,
          .info = "626D7364000000000000"
                  "50796C6F6E000000000000000000000000000000"
                  "000101"
                  "626D7364000000000000000000000000" },
        { .status = "{'faults': ['charge_undertemperature', 'short_circuit'], 'warnings': "
                    "['cell_overvoltage']}",
          .command = 0x62,
          .info = "24000020" },
        { .status = "{" SMALL_PACK "'discharge_current_limit': 5000}",
          .command = 0x63,
          .info = "2904"
                  "21FC"
                  "0000"
                  "7FFF"
                  "40" },
};

TEST_ROWS(each_answer_has_its_fields_in_place, COUNT_OF(layouts)) {
        struct report report = report_of(layouts[_i].status);

        ck_assert_str_eq(info_of(&report, layouts[_i].command), layouts[_i].info);
}

static const struct {
        const char *bytes;
        const char *start; /* of the only answer; empty for none */
} requests[] = {
        { .bytes = "~2002464F0000FD98\r", .start = "~280246000000" },
        { .bytes = "~20024642E002FFFD09\r", .start = "~20024600B0321101" },
        { .bytes = "~20024642e00202FD13\r", .start = "~20024600" },
        { .bytes = "~20024642E00202FD34\r", .start = "~20024602" },
        { .bytes = "~20024642F00202FD32\r", .start = "~20024603" },
        { .bytes = "~20024642C00402FD33\r", .start = "~20024605" },
        { .bytes = "~20024695E00202FD2B\r", .start = "~20024604" },
        { .bytes = "\x01\xff~2002~~20024642E00202FD33\r\r", .start = "~20024600" },
        { .bytes = "~20034642E00203FD31\r", .start = "" },
        { .bytes = "~20124642E00212FD31\r", .start = "" },
        { .bytes = "~20024A42E00202FD28\r", .start = "" },
        { .bytes = "~20024600D012E100AF0003B603B6C0F9B5\r", .start = "" },
        { .bytes = "~200246 42E00202FD33\r", .start = "" },
        { .bytes = "~20024642\r", .start = "" },
};

TEST_ROWS(a_request_is_answered_refused_or_left_to_others, COUNT_OF(requests)) {
        struct report report = report_of("{" SMALL_PACK BOTH_LIMITS "}");
        const char *sent = exchange(&report, requests[_i].bytes), *start = requests[_i].start;

        ck_assert_msg(strncmp(sent, start, strlen(start)) == 0, "%s", sent);
        ck_assert_ptr_eq(strrchr(sent, '~'), start[0] ? sent : NULL);
}

TEST(silence_withdraws_the_limits_and_still_answers_what_comes_before_them) {
        struct report report = report_initial(&settings);

        assert_contains(exchange(&report, GET_SYSTEM_READINGS), "~201246910000");
        assert_contains(exchange(&report, GET_SYSTEM_LIMITS), "~201246910000");
        update(&report, "{" SMALL_PACK BOTH_LIMITS "}");
        report_update(&report, &settings, NULL);
        assert_contains(exchange(&report, GET_SYSTEM_READINGS), "~201246008062"
                                                                "26AC000032");
        ck_assert_str_eq(info_of(&report, 0x63), "26AC"
                                                 "21FC"
                                                 "0000"
                                                 "0000"
                                                 "00");
}
