#include "base/cell_log/fields.h"

#include <csv.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "base/units.h"

#define NO_BREAK_SPACE "\xC2\xA0"
#define MINUS_SIGN "\xE2\x88\x92"

/* Spreadsheets pad with no-break spaces as well as plain ones. */
static char *trim(char *field) {
        for (char *space; (space = strstr(field, NO_BREAK_SPACE));)
                space[0] = space[1] = ' ';
        field += strspn(field, " \t");
        for (size_t length = strlen(field); length > 0 && strchr(" \t", field[length - 1]);)
                field[--length] = '\0';
        return field;
}

static void on_field(void *field, size_t size, void *data) {
        struct fields *fields = data;
        const char *text = field ? trim(field) : "";
        size_t length = strlen(text);

        if (fields->count == MAX_FIELDS)
                return;

        char *kept = fields->text[fields->count++];
        if (length < FIELD_MAX)
                memcpy(kept, text, length + 1);
        else
                snprintf(kept, FIELD_MAX, "%.*s...", FIELD_MAX - 4, text);
        if (length > 0)
                fields->filled++;
}

void fields_split(struct fields *fields, const char *line, char separator) {
        struct csv_parser parser;

        fields->count = fields->filled = 0;
        csv_init(&parser, CSV_APPEND_NULL);
        csv_set_delim(&parser, (unsigned char) separator);
        csv_parse(&parser, line, strlen(line), on_field, NULL, fields);
        csv_fini(&parser, on_field, NULL, fields);
        csv_free(&parser);
}

const char *fields_at(const struct fields *fields, unsigned index) {
        return index < fields->count ? fields->text[index] : "";
}

double field_to_number(const char *text) {
        char plain[FIELD_MAX], *end;
        double sign = 1;

        if (strncmp(text, MINUS_SIGN, strlen(MINUS_SIGN)) == 0) {
                text += strlen(MINUS_SIGN);
                sign = -1;
        }

        size_t length = strspn(text, "0123456789+-.,eE");
        if (length == 0 || length >= sizeof(plain) || text[length])
                return NAN;
        memcpy(plain, text, length + 1);

        char *comma = strchr(plain, ',');
        if (comma)
                *comma = '.';

        double value = strtod(plain, &end);
        return *end ? NAN : sign * value;
}

bool field_is_blank(const char *text) {
        static const char *const blanks[] = { "", "-", "--", "nan", "na", "n/a", "#n/a", "null", "none" };

        for (size_t i = 0; i < COUNT_OF(blanks); i++)
                if (strcasecmp(text, blanks[i]) == 0)
                        return true;
        return false;
}
