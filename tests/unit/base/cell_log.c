#include <iconv.h>

#include "base/cell_log.h"
#include "unit.h"

#define HEADER "time_s,current_a,voltage_v,temp_c\n"

static struct diagnostics diagnostics;

static void assert_reads_both_rows(const char *path) {
        CLEANUP(cell_log_done) struct cell_log log;

        ck_assert_msg(cell_log_read(path, &log, &diagnostics) == 0, "%s", diagnostics.text);
        ck_assert_uint_eq(log.count, 2);
        assert_near(log.rows[1].time_s, 1.5, 1e-12);
        assert_near(log.rows[1].current_a, -2.25, 1e-12);
        assert_near(log.rows[1].voltage_v, 3.25, 1e-12);
        assert_near(log.rows[1].temp_c, 26, 1e-12);
}

static const char *const forms[] = {
        HEADER "0,0,3.3,25\n1.5,-2.25,3.25,26",
        "\xEF\xBB\xBFtime_s,current_a,voltage_v,temp_c\r\n0,0,3.3,25\r\n\r\n,,,\r\n1.5,-2.25,3.25,26\r\n",
        "Cell 7, 25 \xB0"
        "C\n\nTemp_C;note;VOLTAGE_V;Current A;time_s\r25;\"a;b\";3,3;0;0\r26;;3,25;-2,25;1,5\r",
        "time_s\tcurrent_a\tvoltage_v\ttemp_c\tsoc_ref\n0\t0\t3.3\t25\t1\n 1.5 \t\xE2\x88\x92"
        "2.25\t\"3.25\"\t2.6e1\t\n",
};

TEST_ROWS(each_ordinary_form_reads_the_same, COUNT_OF(forms)) {
        assert_reads_both_rows(scratch_file("log.csv", forms[_i]));
}

static const char *const encodings[] = { "UTF-16", "UTF-16LE", "UTF-16BE", "UTF-32" };

TEST_ROWS(wide_encodings_read_the_same, COUNT_OF(encodings)) {
        const char *path = scratch_path("log.csv");
        char wide[512], *in = (char *) forms[0], *out = wide;
        size_t in_left = strlen(in), out_left = sizeof(wide);
        iconv_t converter = iconv_open(encodings[_i], "UTF-8");
        FILE *file = fopen(path, "we");

        ck_assert_uint_eq(iconv(converter, &in, &in_left, &out, &out_left), 0);
        fwrite(wide, 1, (size_t) (out - wide), file);
        fclose(file);
        iconv_close(converter);
        assert_reads_both_rows(path);
}

static const struct {
        bool inverted, pulsed;
} discharges[] = {
        { .inverted = false, .pulsed = false },
        { .inverted = true, .pulsed = false },
        { .inverted = false, .pulsed = true },
        { .inverted = true, .pulsed = true },
};

TEST_ROWS(an_inverted_current_is_named, COUNT_OF(discharges)) {
        struct cell_log_row rows[20];
        bool inverted = discharges[_i].inverted, pulsed = discharges[_i].pulsed;

        for (unsigned i = 0; i < COUNT_OF(rows); i++) {
                double current_a = pulsed ? -1.0 * (i % 2) : -1;

                rows[i] = (struct cell_log_row){ i, inverted ? -current_a : current_a,
                                                 4 + current_a / 10 - i / 100.0, 25, NAN };
        }
        ck_assert_int_eq(cell_log_check_sign("log.csv",
                                             &(struct cell_log){ .rows = rows, .count = COUNT_OF(rows) },
                                             &diagnostics) < 0,
                         inverted);
        if (inverted)
                assert_contains(diagnostics.text, "log.csv: the sign of current_a is inverted");
}

static const struct {
        const char *text, *complaint;
} mistakes[] = {
        { "", "found no header" },
        { HEADER, "has no rows" },
        { "time_s,current_a,temp_c\n0,0,25\n", "log.csv:1: the header has no column named voltage_v" },
        { "time_s,current_a,voltage_v,temp_c,temp_c\n", "two columns named temp_c" },
        { HEADER "0,0,3300,25\n", "log.csv:2: voltage_v is 3300; it must be one cell's, in volts" },
        { HEADER "0,0,3.3,25\n1,0,nan,25\n2,0,,25\n", "log.csv:3: most rows, like this one, lack" },
        { HEADER "# note\n#DIV/0!,0,3.3,25\n", "log.csv:3: time_s is \"#DIV/0!\"" },
        { HEADER "#REF!,0,3.3,25\n", "log.csv:2: time_s is \"#REF!\"" },
        { HEADER "0,0,3.3\n", "has no temperature; add a column temp_c, or give bmsctl --temperature-c" },
        { HEADER "0,0,3,3,25\n", "more fields than the header" },
        { HEADER "\"1,234\",0,3.3,25\n", "not a plain number" },
        { HEADER "5,0,3.3,25\n4,0,3.3,25\n", "log.csv:3: time_s goes back" },
        { "Time(s),I(A),U(V),T(C)\n500,0,3.3,25\n400,0,3.3,25\n401,0,3.3,25\n",
          "log.csv:3: time_s goes back" },
        { "Step Time(s),I(A),U(V),T(C)\n0,0,3.3,25\n", "no column named time_s, or like it" },
        { "Time(s),Current(mA/g),U(V),T(C)\n0,0,3.3,25\n", "no column named current_a, or like it" },
        { "Time(s),I(A),Voltage,T(C)\n0,0,3300,25\n", "Voltage is 3300" },
        { "Time(s),I(A),U(V),Temp\n0,0,3.3,77\n", "Temp is 77 and has no unit" },
        { "Time(s),I(A),U(V),Temp 1\n0,0,3.3,0\n1,0,3.3,0\n", "0 throughout, as with no sensor" },
        { "Time,I(A),U(V),T(C)\n00:10,0,3.3,25\n", "Time is \"00:10\"" },
        { "Date,I(A),U(V),T(C)\n13/01/2026 10:00,0,3.3,25\n01/14/2026 10:00,0,3.3,25\n",
          "write them all alike" },
};

TEST_ROWS(each_mistake_is_refused_with_its_line, COUNT_OF(mistakes)) {
        struct cell_log log;

        ck_assert_int_lt(cell_log_read(scratch_file("log.csv", mistakes[_i].text), &log, &diagnostics), 0);
        assert_contains(diagnostics.text, mistakes[_i].complaint);
}

/* Each is a rest at 3.3 V, and 90 s later a discharge of 2.25 A at 3.25 V and 26 °C. */
// clang-format off
static const struct {
        const char *text;
        const char *columns;
        bool needs_temperature;
        const char *understood, *warning;
} exports[] = {
        { .text = "Point,Date Time,Test Time (s),Step Time (s),Current (A),Voltage (V),dV/dt (V/s),Aux_dT/dt_1 (C/s),Aux_Temperature_1 (C)\n"
                  "1,\t01/02/2026 08:00:00.5,0,7,0,3.3,,0,25\n2,\t01/02/2026 08:01:31.5,90,1,-2.25,3.25,,0,26\n",
          .understood = "from \"Test Time (s)\" in s" },
        { .text = "~Result\n~\n~Time[h]\tt-Step[h]\tU[mV]\tI[mA]\tAh[Ah]\tT1[\xEF\xBF\xBD" "C]\n0\t1\t3300\t0\t0\t25\n0,025\t1\t3250\t-2250\t0\t26\n",
          .understood = "current_a = -2.25 to 0, from \"I[mA]\" in mA" },
        { .text = "mode\ttime/min\tEwe/V\tEcell/V\t<I>/\xC2\xB5" "A\tTemperature/\xC2\xB0" "F\t\n1\t0\t1\t3.3E+000\t0\t77\n1\t1.5\t1\t3.25\t-2.25E+006\t78.8\n",
          .understood = "in \xC2\xB0" "F" },
        { .text = "Rec,TestTime,Amps,Volts,State,Temp 1\n1,  0d 00:00:00.0,0,3.3,R,25\n2,  0d 00:01:30.0,2.25,3.25,D,26\n",
          .understood = "signed by the mode", .warning = "\"Temp 1\" has no unit" },
        { .text = "Cycle,Capacity(Ah)\n,Step,Type,End Voltage(V)\n,,Point,Time,Total Time,Current(A),Voltage(V),CPU(?),T1(?)\n"
                  "1,0.3,1,Rest,9,9,9,9,9,9,9\n,,1,00:00:00,00:00:00,0,3.3,50,25\n,2,CC DChg,9,9,9,9\n,,2,00:00:00,00:01:30,-2.25,3.25,50,26\n",
          .understood = "from \"Total Time\" as h:mm:ss", .warning = "\"T1(?)\" has no unit" },
        { .text = "unix_time_second,test_time_second,voltage_volt,current_ampere,ambient_temperature_celsius,temperature_t1_celsius\n"
                  "9,0,3.3,0,20,25\n19,90,3.25,-2.25,20,26\n",
          .understood = "temperature_t1_celsius" },
        { .text = "Name,x\n\nTime Stamp,Status,Step Time,Prog Time,Voltage,Current,Temperature\n,,,,[V],[mA],[K]\n"
                  "1/2/2026 8:00:00 AM,PAU,00:00:00.000,00:00:00.000,3.3,0,298.15\n1/2/2026 8:01:30 AM,DCH,00:00:00.000,00:01:30.000,3.25,-2250,299.15\n",
          .understood = "from \"Current\" in mA" },
        { .text = "Tester\n*1-1,D-CC,2.25A,2.50V\nTime(S),Cur(A),Vol(V)\n0,0,3.3\n90,2.25,3.25\n",
          .needs_temperature = true, .understood = "titles name only a discharge" },
        { .text = "*1-1,C-CV,1A\n*1-2,D-CC,2.25A\nTime(S),Cur(A),Vol(V)\n0,0,3.3\n90,2.25,3.25\n",
          .needs_temperature = true, .understood = "signed by how the voltage moves" },
        { .text = "Date/Time;Potential (V);Current (A);Cell temp. (degC)\n01/02/2026 23:59:00;3,3;0;25\n02/02/2026 00:00:30;3,25;-2,25;26\n",
          .understood = "as dates" },
        { .text = "Timestamp,Voltage,Current,Temp_C\n01/02/2026 11:59:00 PM,3.3,0,25\n01/03/2026 12:00:30 AM,3.25,-2.25,26\n",
          .understood = "as dates", .warning = "\"Current\" has no unit, and was read as A" },
        { .text = ",timestamp,I (A),V,T (\xE2\x84\x83)\n0,2026-03-29T01:59:00+01:00,0,3.3,25\n1,2026-03-29T03:00:30+02:00,-2.25,3.25,26\n",
          .understood = "as dates" },
        { .text = "Zeit;Strom;Spannung;Grad\n0;0;3,3;77\n0,025;-2250;3,25;78,8\n",
          .columns = "time=Zeit:h,current=strom:mA,voltage=3:V,temperature=Grad:F", .understood = "from \"Zeit\" in h" },
        { .text = "0,3.3,0\n90,3.25,-2.25\n", .columns = "time=1:s,voltage=2:V,current=3:A",
          .needs_temperature = true, .understood = "from \"column 3\" in A" },
        { .text = "Time(s),I(A),U(V),T(C)\n0,0,3.3,\n10,,3.3,26\nTime(s),I(A),U(V),T(C)\n80,0,3.3,26\n90,-2.25,3.25,NaN\n",
          .understood = "read 3 rows", .warning = "log.csv:3: warning: rows that lack a time, a current or a voltage" },
        { .text = "Time(s),I(A),U(V),T(C)\n0,0,3.3,25\n80,0,3.3,25\n0,-2.25,3.26,25\n90,-2.25,3.25,26\n",
          .understood = "read 4 rows", .warning = "log.csv:4: warning: the time goes back for one row" },
        { .text = "Time(s),I(A),U(V),T(C)\n0,0,3.3,25\n80,0,3.3,25\n0,-2.25,3.26,25\n10,-2.25,3.25,26\n",
          .understood = "read 4 rows", .warning = "the time starts again" },
};
// clang-format on

TEST_ROWS(each_testers_export_reads_the_same, COUNT_OF(exports)) {
        const struct cell_log_options options = { .temperature_c = exports[_i].needs_temperature ? 26 : NAN,
                                                  .columns = exports[_i].columns };
        CLEANUP(cell_log_done) struct cell_log log;
        int r = cell_log_read_with(scratch_file("log.csv", exports[_i].text), &options, &log, &diagnostics);

        ck_assert_msg(r == 0, "%s", diagnostics.text);

        const struct cell_log_row *last = &log.rows[log.count - 1];
        assert_near(log.rows[0].voltage_v, 3.3, 1e-9);
        assert_near(last->time_s, 90, 1e-6);
        assert_near(last->current_a, -2.25, 1e-9);
        assert_near(last->voltage_v, 3.25, 1e-9);
        assert_near(last->temp_c, 26, 1e-9);
        ck_assert(!isnan(log.rows[0].temp_c));
        assert_contains(log.understood, exports[_i].understood);
        if (exports[_i].warning)
                assert_contains(diagnostics.text, exports[_i].warning);
}

TEST(a_stray_nul_among_the_titles_is_passed_over) {
        static const char text[] = "Tester\0 at 25 \xB0\n" HEADER "0,0,3.3,25\n1.5,-2.25,3.25,26\n";
        FILE *file = fopen(scratch_path("log.csv"), "we");

        fwrite(text, 1, sizeof(text) - 1, file);
        fclose(file);
        assert_reads_both_rows(scratch_path("log.csv"));
}

static const struct {
        const char *columns, *complaint;
} mappings[] = {
        { .columns = "amps=1", .complaint = "\"amps\" must be time, current" },
        { .columns = "current=2:mV", .complaint = "\"mV\" is not a unit of current" },
        { .columns = "current=Strom", .complaint = "log.csv:1: the header has no column \"Strom\"" },
};

TEST_ROWS(each_mistake_in_a_mapping_is_named, COUNT_OF(mappings)) {
        const struct cell_log_options options = { .temperature_c = NAN, .columns = mappings[_i].columns };
        struct cell_log log;

        ck_assert_int_lt(cell_log_read_with(scratch_file("log.csv", HEADER "0,0,3.3,25\n"), &options, &log,
                                            &diagnostics),
                         0);
        assert_contains(diagnostics.text, mappings[_i].complaint);
}

TEST(a_cycle_with_no_sign_is_refused_until_the_voltage_may_give_it_one) {
        const char *path =
                scratch_file("log.csv", HEADER "0,0,3.6,25\n10,1,3.7,25\n20,1,4.1,25\n30,0.2,4.1,25\n"
                                               "40,1,4.0,25\n50,1,3.6,25\n60,0,3.7,25\n");
        struct cell_log_options options = { .temperature_c = NAN, .sign = SIGN_BY_VOLTAGE };
        CLEANUP(cell_log_done) struct cell_log log;
        CLEANUP(cell_log_done) struct cell_log signed_log;

        ck_assert_int_eq(cell_log_read(path, &log, &diagnostics), 0);
        ck_assert_int_lt(cell_log_check_sign(path, &log, &diagnostics), 0);
        assert_contains(diagnostics.text, "seems to have no sign");

        ck_assert_int_eq(cell_log_read_with(path, &options, &signed_log, &diagnostics), 0);
        ck_assert_int_eq(cell_log_check_sign(path, &signed_log, &diagnostics), 0);
        ck_assert_double_eq(signed_log.rows[3].current_a, 0.2);
        ck_assert_double_eq(signed_log.rows[4].current_a, -1);
}
