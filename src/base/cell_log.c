#include "base/cell_log.h"

#include <csv.h>
#include <errno.h>
#include <math.h>
#include <string.h>
#include <strings.h>

#include "base/text_file.h"
#include "base/units.h"

#define MAX_TITLE_LINES 20
#define MAX_DIAGNOSTICS 10
#define REQUIRED_COLUMNS 4
#define SHORTEST_GAP_S 90.0
#define GAP_STEPS 20.0
#define MIN_SIGN_STEPS 5
#define MIN_SIGN_STEP_V 0.002
#define MIN_SIGN_SWING_V 0.1

// clang-format off
static const struct column {
        const char *name;
        size_t offset;
        double min, max;
        const char *hint;
} columns[] = {
        { "time_s",    offsetof(struct cell_log_row, time_s),    -1e10, 1e10, "it must be in seconds" },
        { "current_a", offsetof(struct cell_log_row, current_a), -1e4,  1e4,  "it must be in amperes" },
        { "voltage_v", offsetof(struct cell_log_row, voltage_v), 0,     6,    "it must be one cell's, in volts, not millivolts" },
        { "temp_c",    offsetof(struct cell_log_row, temp_c),    -100,  200,  "it must be in degrees Celsius" },
        { "soc_ref",   offsetof(struct cell_log_row, soc_ref),   -0.5,  1.5,  "it must run from 0 to 1, not in percent" },
};
// clang-format on

struct reader {
        const char *path;
        struct diagnostics *diagnostics;
        struct cell_log *log;
        size_t capacity;
        unsigned errors, line;
        char separator;
        unsigned position[COUNT_OF(columns)]; /* counted from 1; 0 if absent */
        unsigned header_fields;

        unsigned fields, filled_fields;
        bool rejected;
        struct cell_log_row row;
};

#define reject(reader, ...)                                                                                  \
        ((reader)->rejected = true, (reader)->errors++,                                                      \
         diagnostics_error((reader)->diagnostics, (reader)->path, (reader)->line, __VA_ARGS__))

/* Spreadsheets pad with no-break spaces as well as plain ones. */
static char *trim(char *field) {
        for (char *space; (space = strstr(field, "\xC2\xA0"));)
                space[0] = space[1] = ' ';
        field += strspn(field, " \t");
        for (size_t length = strlen(field); length > 0 && strchr(" \t", field[length - 1]);)
                field[--length] = '\0';
        return field;
}

static void on_header_field(void *field, size_t length, void *data) {
        struct reader *reader = data;
        char *name = field ? trim(field) : NULL;

        reader->fields++;
        for (char *gap; name && (gap = strpbrk(name, " -"));)
                *gap = '_';
        for (size_t i = 0; name && i < COUNT_OF(columns); i++) {
                if (strcasecmp(name, columns[i].name) != 0)
                        continue;
                if (reader->position[i])
                        reject(reader, "there are two columns named %s; remove one", columns[i].name);
                reader->position[i] = reader->fields;
        }
}

static double parse_number(char *text) {
        char *comma = strchr(text, ','), *end;

        if (strncmp(text, "\xE2\x88\x92", 3) == 0) { /* a typographic minus sign */
                text += 2;
                *text = '-';
        }
        if (text[strspn(text, "0123456789+-.,eE")])
                return NAN;
        if (comma)
                *comma = '.';

        double value = strtod(text, &end);
        if (comma)
                *comma = ',';
        return *end ? NAN : value;
}

static void on_field(void *field, size_t length, void *data) {
        struct reader *reader = data;
        char *text = field ? trim(field) : NULL;

        reader->fields++;
        if (!text || !*text)
                return;
        reader->filled_fields++;
        if (reader->fields > reader->header_fields && !reader->rejected)
                reject(reader, "this row has more fields than the header; with decimal commas, separate "
                               "fields by semicolons");
        for (size_t i = 0; !reader->rejected && i < COUNT_OF(columns); i++) {
                if (reader->position[i] != reader->fields)
                        continue;

                /* In a comma-separated file, a quoted "1,234" could be either of two numbers. */
                bool is_ambiguous = reader->separator == ',' && strchr(text, ',');
                double value = is_ambiguous ? NAN : parse_number(text);
                if (isnan(value))
                        reject(reader, "%s is \"%.40s\", which is not a plain number", columns[i].name, text);
                else if (value < columns[i].min || value > columns[i].max)
                        reject(reader, "%s is %g; %s", columns[i].name, value, columns[i].hint);
                memcpy((char *) &reader->row + columns[i].offset, &value, sizeof(value));
        }
}

static void split(struct reader *reader, const char *line, void (*on_each)(void *, size_t, void *)) {
        struct csv_parser parser;

        reader->fields = reader->filled_fields = 0;
        reader->rejected = false;
        csv_init(&parser, CSV_APPEND_NULL);
        csv_set_delim(&parser, (unsigned char) reader->separator);
        if (csv_parse(&parser, line, strlen(line), on_each, NULL, reader) != strlen(line))
                reject(reader, "%s", csv_strerror(csv_error(&parser)));
        csv_fini(&parser, on_each, NULL, reader);
        csv_free(&parser);
}

/* A line is the header if some separator brings out two of the column names. */
static bool read_header(struct reader *reader, const char *line) {
        for (const char *separator = ",;\t|"; *separator; separator++) {
                unsigned found = 0;

                reader->separator = *separator;
                memset(reader->position, 0, sizeof(reader->position));
                split(reader, line, on_header_field);
                for (size_t i = 0; i < COUNT_OF(columns); i++)
                        found += reader->position[i] > 0;
                if (found < 2)
                        continue;
                for (size_t i = 0; i < REQUIRED_COLUMNS; i++)
                        if (!reader->position[i])
                                reject(reader, "the header has no column named %s", columns[i].name);
                reader->header_fields = reader->fields;
                return true;
        }
        return false;
}

static void append_row(struct reader *reader) {
        struct cell_log *log = reader->log;

        if (log->count == reader->capacity) {
                size_t capacity = 2 * reader->capacity + 1024;
                struct cell_log_row *rows = reallocarray(log->rows, capacity, sizeof(*rows));

                if (!rows) {
                        reject(reader, "out of memory");
                        return;
                }
                log->rows = rows;
                reader->capacity = capacity;
        }
        log->rows[log->count++] = reader->row;
}

static void read_row(struct reader *reader, const char *line) {
        const struct cell_log *log = reader->log;

        reader->row = (struct cell_log_row){ NAN, NAN, NAN, NAN, NAN };
        split(reader, line, on_field);
        if (reader->filled_fields == 0)
                return;
        for (size_t i = 0; !reader->rejected && i < REQUIRED_COLUMNS; i++) {
                double value;

                memcpy(&value, (char *) &reader->row + columns[i].offset, sizeof(value));
                if (isnan(value))
                        reject(reader, "this row has no %s", columns[i].name);
        }
        if (reader->rejected)
                return;

        double previous_s = log->count > 0 ? log->rows[log->count - 1].time_s : -INFINITY;
        if (reader->row.time_s < previous_s)
                reject(reader, "time_s goes back from %.10g to %.10g; sort the rows by time", previous_s,
                       reader->row.time_s);
        else
                append_row(reader);
}

/* A spreadsheet's errors, such as #N/A and #DIV/0!, also start with #, but are rows gone wrong. */
static bool is_comment(const char *line) {
        if (line[0] != '#')
                return false;

        char after_name = line[1 + strspn(line + 1, "ABCDEFGHIJKLMNOPQRSTUVWXYZ")];
        return !(after_name == '!' || after_name == '?' || after_name == '/');
}

int cell_log_read(const char *path, struct cell_log *log, struct diagnostics *diagnostics) {
        struct reader reader = { .path = path, .diagnostics = diagnostics, .log = log };
        CLEANUP(freep) char *text = text_file_read(path, CELL_LOG_MAX_BYTES, diagnostics);
        bool has_header = false;

        *log = (struct cell_log){ 0 };
        if (!text)
                return -EINVAL;
        for (char *rest = text; rest && reader.errors < MAX_DIAGNOSTICS;) {
                const char *line = strsep(&rest, "\n");

                reader.line++;
                if (has_header) {
                        if (!is_comment(line))
                                read_row(&reader, line);
                        continue;
                }
                has_header = read_header(&reader, line);
                if (reader.errors > 0)
                        break;
                if (!has_header && reader.line > MAX_TITLE_LINES)
                        break;
        }
        if (reader.errors == 0 && log->count > 0)
                return 0;
        cell_log_done(log);
        if (reader.errors > 0)
                return -EINVAL;
        if (has_header)
                return diagnostics_error(diagnostics, path, 0, "the log has no rows");
        return diagnostics_error(diagnostics, path, 0,
                                 "found no header with the columns time_s, current_a, voltage_v and temp_c");
}

void cell_log_done(struct cell_log *log) {
        free(log->rows);
        *log = (struct cell_log){ 0 };
}

/* Steps of the current decide; a log without any is judged by where its voltage ends up. */
static bool sign_is_inverted(const struct cell_log *log) {
        const struct cell_log_row *first = log->rows, *last = log->rows + log->count - 1;
        double peak_a = 0, net_as = 0, gross_as = 0;
        size_t with = 0, against = 0;

        for (const struct cell_log_row *row = first; row <= last; row++)
                peak_a = fmax(peak_a, fabs(row->current_a));
        for (const struct cell_log_row *row = first + 1; row <= last; row++) {
                double step_a = row->current_a - row[-1].current_a,
                       step_v = row->voltage_v - row[-1].voltage_v;
                double moved_as = row->current_a * (row->time_s - row[-1].time_s);

                net_as += moved_as;
                gross_as += fabs(moved_as);

                bool is_step = fabs(step_a) > peak_a / 10 && fabs(step_v) > MIN_SIGN_STEP_V;
                if (!is_step)
                        continue;
                if (step_a * step_v > 0)
                        with++;
                else
                        against++;
        }
        if (with + against >= MIN_SIGN_STEPS)
                return against > 3 * with;
        if (with > against)
                return false;

        double swing_v = last->voltage_v - first->voltage_v;
        bool flows_one_way = fabs(net_as) > 0.9 * gross_as;
        bool swings_against_it = fabs(swing_v) > MIN_SIGN_SWING_V && swing_v * net_as < 0;
        return flows_one_way && swings_against_it;
}

int cell_log_check_sign(const char *path, const struct cell_log *log, struct diagnostics *diagnostics) {
        if (!sign_is_inverted(log))
                return 0;
        return diagnostics_error(diagnostics, path, 0,
                                 "the sign of current_a is inverted: the voltage falls when it rises; "
                                 "negate the column, so that charging is positive");
}

bool cell_log_is_gap(double step_s, double previous_step_s) {
        return step_s > SHORTEST_GAP_S && step_s > GAP_STEPS * previous_step_s;
}
