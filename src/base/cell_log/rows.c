#include "base/cell_log/rows.h"

#include <errno.h>
#include <math.h>
#include <string.h>

#include "base/cell_log/times.h"

#define MAX_DIAGNOSTICS 10

// clang-format off
static const struct range {
        double min, max;
        const char *hint;
} ranges[LOG_MODE] = {
        [LOG_TIME] =        { -1e10, 1e10, "it must be in seconds" },
        [LOG_CURRENT] =     { -1e4,  1e4,  "it must be in amperes" },
        [LOG_VOLTAGE] =     { 0,     6,    "it must be one cell's, in volts, not millivolts" },
        [LOG_TEMPERATURE] = { -100,  200,  "it must be in degrees Celsius" },
        [LOG_SOC] =         { -0.5,  1.5,  "it must run from 0 to 1, not in percent" },
};
// clang-format on

struct reader {
        const struct rough_log *rough;
        const struct log_header *header;
        struct rows_found *found;
        unsigned line, errors;
        struct fields fields;
};

#define reject(reader, ...)                                                                                  \
        ((reader)->errors++, diagnostics_error((reader)->rough->diagnostics, (reader)->rough->path,          \
                                               (reader)->line, __VA_ARGS__))

/* A spreadsheet's errors, such as #N/A and #DIV/0!, also start with #, but are rows gone wrong. */
static bool is_comment(const char *line) {
        if (line[0] != '#')
                return false;

        char after_name = line[1 + strspn(line + 1, "ABCDEFGHIJKLMNOPQRSTUVWXYZ")];
        return !(after_name == '!' || after_name == '?' || after_name == '/');
}

/* Hobby testers list their steps on lines such as "*1-1,D-CC,2.00A". */
static void note_step_title(struct rows_found *found, const char *line) {
        const char *second = line + strcspn(line, ",;\t");

        if (!*second)
                return;
        if (strncmp(second + 1, "C-C", 3) == 0)
                found->titled_charge = true;
        if (strncmp(second + 1, "D-C", 3) == 0)
                found->titled_discharge = true;
}

/* Returns whether the text is a clock or a date, and then sets both readings of it. */
static bool read_written_time(struct reader *reader, const char *text, double *time_s,
                              struct row_note *note) {
        *time_s = time_parse_duration_s(text);
        if (!isnan(*time_s)) {
                reader->found->clocked = true;
                return true;
        }
        *time_s = time_parse_date_s(text, false);
        note->day_first_s = time_parse_date_s(text, true);
        if (isnan(*time_s) && isnan(note->day_first_s))
                return false;
        reader->found->dated = true;
        return true;
}

/* A blank is NaN. */
static int read_value(struct reader *reader, enum log_quantity quantity, double *value,
                      struct row_note *note) {
        const struct log_column *column = &reader->header->columns[quantity];
        const struct log_unit *unit = column->match.unit ? column->match.unit : log_default_unit(quantity);
        const char *text = fields_at(&reader->fields, column->index);

        *value = NAN;
        if (!column->present)
                return 0;

        /* In a comma-separated file, a quoted "1,234" could be either of two numbers. */
        bool is_ambiguous = reader->header->separator == ',' && strchr(text, ',');
        if (!is_ambiguous)
                *value = field_to_number(text) * unit->scale + unit->offset;
        if (*value < ranges[quantity].min || *value > ranges[quantity].max)
                return reject(reader, "%s is %.40s; %s, unless its name or --columns gives the unit",
                              column->name, text, ranges[quantity].hint);
        if (!isnan(*value) || field_is_blank(text))
                return 0;
        if (quantity == LOG_TIME && read_written_time(reader, text, value, note))
                return 0;
        return reject(reader, "%s is \"%.40s\", which is not a plain number", column->name, text);
}

/* Some exports nest their rows within tables of cycles and steps, which begin further left. */
static bool is_of_outer_table(const struct reader *reader) {
        /* One unnamed column is an index, as pandas writes it. */
        if (reader->header->indent < 2)
                return false;
        for (unsigned i = 0; i < reader->header->indent; i++)
                if (*fields_at(&reader->fields, i))
                        return true;
        return false;
}

static bool overflows_header(const struct reader *reader) {
        for (unsigned i = reader->header->fields; i < reader->fields.count; i++)
                if (reader->fields.text[i][0])
                        return true;
        return false;
}

static bool lacks_a_value(const struct cell_log_row *row, const struct row_note *note) {
        if (isnan(row->time_s) && isnan(note->day_first_s))
                return true;
        return isnan(row->current_a) || isnan(row->voltage_v);
}

static void read_row(struct reader *reader) {
        const struct log_column *mode = &reader->header->columns[LOG_MODE];
        struct cell_log *log = reader->rough->log;
        struct cell_log_row row;
        struct row_note note = { .line = reader->line, .day_first_s = NAN };
        double *values[LOG_MODE] = { &row.time_s, &row.current_a, &row.voltage_v, &row.temp_c, &row.soc_ref };

        if (overflows_header(reader)) {
                reject(reader, "this row has more fields than the header; with decimal commas, separate "
                               "fields by semicolons");
                return;
        }
        for (enum log_quantity quantity = 0; quantity < LOG_MODE; quantity++)
                if (read_value(reader, quantity, values[quantity], &note) < 0)
                        return;
        if (lacks_a_value(&row, &note)) {
                if (reader->found->blanks++ == 0)
                        reader->found->first_blank_line = reader->line;
                return;
        }
        if (mode->present)
                note.direction = log_mode_direction(fields_at(&reader->fields, mode->index));
        reader->rough->notes[log->count] = note;
        log->rows[log->count++] = row;
}

/* Joined exports repeat the header, and its row of units. */
static bool repeats_header(const struct log_header *header, char *const *lines, const char *line) {
        for (unsigned i = header->line; i > 0 && i < header->first_row_line; i++)
                if (strcmp(line, lines[i - 1]) == 0)
                        return true;
        return false;
}

int rows_read(const struct rough_log *rough, const struct log_header *header, char *const *lines,
              size_t count, struct rows_found *found) {
        struct reader reader = { .rough = rough, .header = header, .found = found };

        *found = (struct rows_found){ 0 };
        for (reader.line = 1; reader.line <= count && reader.errors < MAX_DIAGNOSTICS; reader.line++) {
                const char *line = lines[reader.line - 1];

                if (line[0] == '*') {
                        note_step_title(found, line);
                        continue;
                }
                if (reader.line < header->first_row_line || is_comment(line))
                        continue;
                if (repeats_header(header, lines, line))
                        continue;
                fields_split(&reader.fields, line, header->separator);
                if (reader.fields.filled > 0 && !is_of_outer_table(&reader))
                        read_row(&reader);
        }
        return reader.errors > 0 ? -EINVAL : 0;
}
