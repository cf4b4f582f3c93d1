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
        ck_assert_int_eq(
                cell_log_check_sign("log.csv", &(struct cell_log){ rows, COUNT_OF(rows) }, &diagnostics) < 0,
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
        { HEADER "0,0,3.3,25\n1,0,nan,25\n", "log.csv:3: voltage_v is \"nan\"" },
        { HEADER "# note\n#DIV/0!,0,3.3,25\n", "log.csv:3: time_s is \"#DIV/0!\"" },
        { HEADER "#REF!,0,3.3,25\n", "log.csv:2: time_s is \"#REF!\"" },
        { HEADER "0,0,3.3\n", "no temp_c" },
        { HEADER "0,0,3,3,25\n", "more fields than the header" },
        { HEADER "\"1,234\",0,3.3,25\n", "not a plain number" },
        { HEADER "5,0,3.3,25\n4,0,3.3,25\n", "log.csv:3: time_s goes back" },
};

TEST_ROWS(each_mistake_is_refused_with_its_line, COUNT_OF(mistakes)) {
        struct cell_log log;

        ck_assert_int_lt(cell_log_read(scratch_file("log.csv", mistakes[_i].text), &log, &diagnostics), 0);
        assert_contains(diagnostics.text, mistakes[_i].complaint);
}
