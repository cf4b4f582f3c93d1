#include "base/cell_log.h"

#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "base/cell_log/rows.h"
#include "base/cell_log/sign.h"
#include "base/text_file.h"
#include "base/units.h"

#define SHORTEST_GAP_S 90.0
#define GAP_STEPS 20.0
#define MAX_UNITLESS_C 60.0 /* a temperature with no unit that starts above this is more likely in °F */

struct reading {
        struct rough_log rough;
        const struct cell_log_options *options;
        struct log_header header;
        struct rows_found found;
        const char *signed_by; /* how the current got its sign, if not from the log's numbers */
};

/* The caller frees the list, whose lines stay in the text. */
static char **split_lines(char *text, size_t *ret_count) {
        size_t count = 1;

        for (const char *end = text; (end = strchr(end, '\n')); end++)
                count++;

        char **lines = calloc(count, sizeof(*lines));
        for (size_t i = 0; lines && i < count; i++)
                lines[i] = strsep(&text, "\n");
        *ret_count = count;
        return lines;
}

static int check_blanks(const struct reading *reading) {
        const struct rough_log *rough = &reading->rough;
        const struct rows_found *found = &reading->found;

        if (found->blanks > rough->log->count)
                return diagnostics_error(rough->diagnostics, rough->path, found->first_blank_line,
                                         "most rows, like this one, lack a time, a current or a voltage");
        if (rough->log->count == 0)
                return diagnostics_error(rough->diagnostics, rough->path, 0, "the log has no rows");
        if (found->blanks > 0)
                warn_at(rough->diagnostics, rough->path, found->first_blank_line,
                        "rows that lack a time, a current or a voltage were left out: this one and %u more",
                        found->blanks - 1);
        return 0;
}

static bool is_zero_throughout(const struct cell_log *log) {
        for (size_t i = 0; i < log->count; i++)
                if (log->rows[i].temp_c != 0)
                        return false;
        return true;
}

static int settle_temperatures(const struct reading *reading) {
        const struct rough_log *rough = &reading->rough;
        const struct log_column *column = &reading->header.columns[LOG_TEMPERATURE];
        struct cell_log *log = rough->log;

        if (!isnan(reading->options->temperature_c))
                log->rows[0].temp_c = reading->options->temperature_c;
        if (!repair_temperatures(log))
                return diagnostics_error(
                        rough->diagnostics, rough->path, 0,
                        "the log has no temperature; add a column temp_c, or give bmsctl --temperature-c");

        bool guessed = column->present && !column->mapped && column->match.rank != OWN_NAME_RANK;
        if (guessed && is_zero_throughout(log))
                return diagnostics_error(rough->diagnostics, rough->path, 0,
                                         "%s is 0 throughout, as with no sensor; give bmsctl --temperature-c",
                                         column->name);
        if (column->present && !column->match.unit && log->rows[0].temp_c > MAX_UNITLESS_C)
                return diagnostics_error(
                        rough->diagnostics, rough->path, 0,
                        "%s is %g and has no unit; give bmsctl --columns \"temperature=%s:F\", or :C",
                        column->name, log->rows[0].temp_c, column->name);
        return 0;
}

static bool mode_shows_discharge(const struct rough_log *rough) {
        for (size_t i = 0; i < rough->log->count; i++)
                if (rough->notes[i].direction < 0 && rough->log->rows[i].current_a > 0)
                        return true;
        return false;
}

static void negate_current(struct cell_log *log) {
        for (size_t i = 0; i < log->count; i++)
                log->rows[i].current_a *= -1;
}

/* Returns how, or NULL if it was left alone. */
static const char *settle_sign(const struct reading *reading) {
        const struct rough_log *rough = &reading->rough;
        struct cell_log *log = rough->log;

        if (reading->options->sign == SIGN_INVERTED) {
                negate_current(log);
                return "inverted";
        }
        if (reading->options->sign == SIGN_BY_VOLTAGE) {
                sign_by_voltage(log);
                return "signed by how the voltage moves";
        }
        if (!sign_is_absent(log))
                return NULL;
        if (mode_shows_discharge(rough)) {
                for (size_t i = 0; i < log->count; i++)
                        if (rough->notes[i].direction < 0)
                                log->rows[i].current_a *= -1;
                return "signed by the mode";
        }
        if (!reading->found.titled_discharge)
                return NULL;
        if (reading->found.titled_charge) {
                sign_by_voltage(log);
                return "signed by how the voltage moves, as the titles name both a charge and a discharge";
        }
        negate_current(log);
        return "made negative, as the titles name only a discharge";
}

static bool is_written_time(const struct reading *reading, enum log_quantity quantity) {
        return quantity == LOG_TIME && (reading->found.dated || reading->found.clocked);
}

static void warn_of_missing_units(const struct reading *reading) {
        for (enum log_quantity quantity = 0; quantity < LOG_MODE; quantity++) {
                const struct log_column *column = &reading->header.columns[quantity];

                if (!column->present || column->match.unit || is_written_time(reading, quantity))
                        continue;
                warn_at(reading->rough.diagnostics, reading->rough.path, reading->header.line,
                        "\"%s\" has no unit, and was read as %s; for another, give bmsctl --columns "
                        "\"%s=%s:UNIT\"",
                        column->name, log_default_unit(quantity)->name, log_quantity_name(quantity),
                        column->name);
        }
}

static double value_of(const struct cell_log_row *row, enum log_quantity quantity) {
        const double values[LOG_MODE] = { row->time_s, row->current_a, row->voltage_v, row->temp_c,
                                          row->soc_ref };

        return values[quantity];
}

static void describe_column(FILE *out, const struct reading *reading, enum log_quantity quantity) {
        const struct log_column *column = &reading->header.columns[quantity];
        const struct cell_log *log = reading->rough.log;
        double lowest = INFINITY, highest = -INFINITY;

        for (size_t i = 0; i < log->count; i++) {
                lowest = fmin(lowest, value_of(&log->rows[i], quantity));
                highest = fmax(highest, value_of(&log->rows[i], quantity));
        }
        fprintf(out, "\n  %-9s = %.6g to %.6g, from ", log_quantity_column(quantity), lowest + 0.0,
                highest + 0.0);
        if (!column->present)
                fputs("--temperature-c", out);
        else if (is_written_time(reading, quantity))
                fprintf(out, "\"%s\" as %s", column->name, reading->found.dated ? "dates" : "h:mm:ss");
        else if (column->match.unit)
                fprintf(out, "\"%s\" in %s", column->name, column->match.unit->name);
        else
                fprintf(out, "\"%s\"", column->name);
        if (quantity == LOG_CURRENT && reading->signed_by)
                fprintf(out, ", %s", reading->signed_by);
}

static void describe(const struct reading *reading) {
        struct cell_log *log = reading->rough.log;
        size_t size;
        FILE *out = open_memstream(&log->understood, &size);

        if (!out)
                return;
        fprintf(out, "%s: read %zu rows, from line %u on", reading->rough.path, log->count,
                reading->rough.notes[0].line);
        for (enum log_quantity quantity = 0; quantity < LOG_SOC; quantity++)
                describe_column(out, reading, quantity);
        if (reading->header.columns[LOG_SOC].present)
                describe_column(out, reading, LOG_SOC);
        fclose(out);
}

static bool needs_describing(const struct reading *reading) {
        const struct log_column *temperature = &reading->header.columns[LOG_TEMPERATURE];

        if (!log_header_is_own(&reading->header) || reading->signed_by)
                return true;
        return temperature->match.rank != OWN_NAME_RANK || !temperature->present;
}

static int read_lines(struct reading *reading, char *const *lines, size_t count) {
        const struct rough_log *rough = &reading->rough;

        if (log_header_find(rough->path, lines, count, reading->options->columns, &reading->header,
                            rough->diagnostics) < 0)
                return -EINVAL;
        if (!isnan(reading->options->temperature_c))
                reading->header.columns[LOG_TEMPERATURE].present = false;
        if (rows_read(rough, &reading->header, lines, count, &reading->found) < 0)
                return -EINVAL;
        if (check_blanks(reading) < 0)
                return -EINVAL;
        if (reading->found.dated && repair_dates(rough) < 0)
                return -EINVAL;
        /* A log in bmsd's own columns was made by hand, and its time can be mended by hand. */
        if (repair_times(rough, !log_header_is_own(&reading->header)) < 0)
                return -EINVAL;
        if (settle_temperatures(reading) < 0)
                return -EINVAL;
        reading->signed_by = settle_sign(reading);
        warn_of_missing_units(reading);
        if (needs_describing(reading))
                describe(reading);
        return 0;
}

int cell_log_read_with(const char *path, const struct cell_log_options *options, struct cell_log *log,
                       struct diagnostics *diagnostics) {
        CLEANUP(freep) char *text = text_file_read_export(path, CELL_LOG_MAX_BYTES, diagnostics);
        size_t count;

        *log = (struct cell_log){ 0 };
        if (!text)
                return -EINVAL;

        CLEANUP(freep) char **lines = split_lines(text, &count);
        CLEANUP(freep) struct row_note *notes = calloc(count, sizeof(*notes));
        struct reading reading = { .rough = { path, log, notes, diagnostics }, .options = options };
        int r;

        log->rows = calloc(count, sizeof(*log->rows));
        if (lines && notes && log->rows)
                r = read_lines(&reading, lines, count);
        else
                r = diagnostics_error(diagnostics, path, 0, "out of memory");
        if (r < 0)
                cell_log_done(log);
        return r;
}

int cell_log_read(const char *path, struct cell_log *log, struct diagnostics *diagnostics) {
        return cell_log_read_with(path, &(struct cell_log_options){ .temperature_c = NAN }, log, diagnostics);
}

int cell_log_check_sign(const char *path, const struct cell_log *log, struct diagnostics *diagnostics) {
        return sign_check(path, log, diagnostics);
}

void cell_log_done(struct cell_log *log) {
        free(log->rows);
        free(log->understood);
        *log = (struct cell_log){ 0 };
}

bool cell_log_is_gap(double step_s, double previous_step_s) {
        return step_s > SHORTEST_GAP_S && step_s > GAP_STEPS * previous_step_s;
}
