#include "base/cell_log/header.h"

#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#define MAX_TITLE_LINES 1000
#define SEPARATORS ",;\t|"

/* The time, the current and the voltage. */
#define NEEDED_COLUMNS (LOG_VOLTAGE + 1)

/* What --columns says of one quantity. */
struct wish {
        char name[FIELD_MAX];        /* empty if it says nothing */
        unsigned number;             /* from 1, if the name is one */
        const struct log_unit *unit; /* or NULL */
};

struct search {
        struct wish wishes[LOG_QUANTITIES];
        struct fields names, units;
};

static enum log_quantity quantity_named(const char *name) {
        enum log_quantity quantity = 0;

        while (quantity < LOG_QUANTITIES && strcmp(name, log_quantity_name(quantity)) != 0)
                quantity++;
        return quantity;
}

static int read_wish(char *text, struct wish wishes[LOG_QUANTITIES], struct diagnostics *diagnostics) {
        const char *key = strsep(&text, "=");
        enum log_quantity quantity = quantity_named(key);

        if (quantity == LOG_QUANTITIES || !text || !*text)
                return diagnostics_error(
                        diagnostics, "--columns", 0,
                        "\"%.40s\" must be time, current, voltage, temperature, soc or mode, then = and "
                        "a column's name or number",
                        key);

        struct wish *wish = &wishes[quantity];
        char *colon = strrchr(text, ':');
        /* A name may have colons of its own, as "Time(h:mm:ss)" does. */
        if (colon && !strpbrk(colon, ")]")) {
                *colon = '\0';
                wish->unit = log_unit_find(quantity, colon + 1);
                if (!wish->unit)
                        return diagnostics_error(diagnostics, "--columns", 0, "\"%.40s\" is not a unit of %s",
                                                 colon + 1, key);
        }
        snprintf(wish->name, sizeof(wish->name), "%s", text);

        double number = field_to_number(text);
        if (number >= 1 && number <= MAX_FIELDS)
                wish->number = (unsigned) number;
        return 0;
}

static int read_wishes(const char *mapping, struct search *search, struct diagnostics *diagnostics) {
        if (!mapping)
                return 0;
        fields_split(&search->names, mapping, ',');
        for (unsigned i = 0; i < search->names.count; i++)
                if (read_wish(search->names.text[i], search->wishes, diagnostics) < 0)
                        return -EINVAL;
        return 0;
}

static bool is_wished(const struct wish *wish, const char *name, unsigned index) {
        if (wish->number > 0)
                return wish->number == index + 1;
        return strcasecmp(wish->name, name) == 0;
}

static struct log_column choose_column(const struct search *search, enum log_quantity quantity) {
        const struct wish *wish = &search->wishes[quantity];
        struct log_column best = { .mapped = wish->name[0] != '\0' };

        for (unsigned i = 0; i < search->names.count; i++) {
                const char *name = search->names.text[i];
                struct column_match match = column_match(quantity, name, fields_at(&search->units, i));

                if (best.mapped)
                        match.rank = is_wished(wish, name, i);
                if (match.rank <= best.match.rank)
                        continue;
                best.present = true;
                best.index = i;
                best.match = match;
                snprintf(best.name, sizeof(best.name), "%s", name);
        }
        if (wish->unit)
                best.match.unit = wish->unit;
        return best;
}

static bool has_numbers(const struct fields *fields) {
        for (unsigned i = 0; i < fields->count; i++)
                if (!isnan(field_to_number(fields->text[i])))
                        return true;
        return false;
}

static bool is_row_of_units(const struct fields *fields) {
        unsigned found = 0;

        for (unsigned i = 0; i < fields->count; i++)
                if (log_unit_find(LOG_CURRENT, fields->text[i]) ||
                    log_unit_find(LOG_VOLTAGE, fields->text[i]))
                        found++;
        return found >= 2 && !has_numbers(fields);
}

/* With every column given by its number, a log needs no header. */
static void take_as_first_row(struct log_header *header) {
        header->first_row_line = header->line;
        header->line = 0;
        for (enum log_quantity quantity = 0; quantity < LOG_QUANTITIES; quantity++) {
                struct log_column *column = &header->columns[quantity];

                snprintf(column->name, sizeof(column->name), "column %u", column->index + 1);
        }
}

/* Returns how many of the needed columns the line would have. */
static unsigned try_line(struct search *search, char *const *lines, size_t count, struct log_header *header) {
        unsigned found = 0;

        fields_split(&search->names, lines[header->line - 1], header->separator);
        if (search->names.count < 2)
                return 0;
        fields_split(&search->units, header->line < count ? lines[header->line] : "", header->separator);
        header->first_row_line = header->line + 1;
        if (is_row_of_units(&search->units))
                header->first_row_line++;
        else
                search->units.count = 0;
        header->fields = search->names.count;
        while (header->indent < header->fields && !search->names.text[header->indent][0])
                header->indent++;
        for (enum log_quantity quantity = 0; quantity < LOG_QUANTITIES; quantity++) {
                header->columns[quantity] = choose_column(search, quantity);
                if (quantity < NEEDED_COLUMNS && header->columns[quantity].present)
                        found++;
        }
        return found;
}

static int check_columns(const char *path, const struct search *search, const struct log_header *header,
                         struct diagnostics *diagnostics) {
        int r = 0;

        for (enum log_quantity quantity = 0; quantity < LOG_QUANTITIES; quantity++) {
                const struct log_column *column = &header->columns[quantity];

                if (column->present)
                        continue;
                if (column->mapped)
                        r = diagnostics_error(diagnostics, path, header->line,
                                              "the header has no column \"%s\"",
                                              search->wishes[quantity].name);
                else if (quantity < NEEDED_COLUMNS)
                        r = diagnostics_error(
                                diagnostics, path, header->line,
                                "the header has no column named %s, or like it; rename one, or give bmsctl "
                                "--columns %s=NAME",
                                log_quantity_column(quantity), log_quantity_name(quantity));
        }
        return r;
}

static int check_twins(const char *path, const struct fields *names, const struct log_header *header,
                       struct diagnostics *diagnostics) {
        for (enum log_quantity quantity = 0; quantity < LOG_QUANTITIES; quantity++) {
                const struct log_column *column = &header->columns[quantity];

                if (column->match.rank != OWN_NAME_RANK)
                        continue;
                for (unsigned i = column->index + 1; i < names->count; i++)
                        if (column_match(quantity, names->text[i], "").rank == OWN_NAME_RANK)
                                return diagnostics_error(diagnostics, path, header->line,
                                                         "there are two columns named %s; remove one",
                                                         log_quantity_column(quantity));
        }
        return 0;
}

static int accept_header(const char *path, const struct search *search, struct log_header *header,
                         struct diagnostics *diagnostics) {
        if (check_columns(path, search, header, diagnostics) < 0)
                return -EINVAL;
        if (check_twins(path, &search->names, header, diagnostics) < 0)
                return -EINVAL;
        if (!isnan(field_to_number(header->columns[LOG_VOLTAGE].name)))
                take_as_first_row(header);
        return 0;
}

int log_header_find(const char *path, char *const *lines, size_t count, const char *mapping,
                    struct log_header *header, struct diagnostics *diagnostics) {
        CLEANUP(freep) struct search *search = calloc(1, sizeof(*search));
        struct log_header nearest = { 0 };

        if (!search)
                return diagnostics_error(diagnostics, path, 0, "out of memory");
        if (read_wishes(mapping, search, diagnostics) < 0)
                return -EINVAL;
        for (unsigned line = 1; line <= count && line <= MAX_TITLE_LINES; line++)
                for (const char *separator = SEPARATORS; *separator; separator++) {
                        *header = (struct log_header){ .separator = *separator, .line = line };

                        unsigned found = try_line(search, lines, count, header);
                        if (found == NEEDED_COLUMNS)
                                return accept_header(path, search, header, diagnostics);
                        if (found == NEEDED_COLUMNS - 1 && nearest.line == 0)
                                nearest = *header;
                }
        if (nearest.line > 0)
                return check_columns(path, search, &nearest, diagnostics);
        return diagnostics_error(
                diagnostics, path, 0,
                "found no header with a time, a current and a voltage; name the columns time_s, current_a, "
                "voltage_v and temp_c, or give bmsctl --columns");
}

bool log_header_is_own(const struct log_header *header) {
        for (enum log_quantity quantity = 0; quantity < NEEDED_COLUMNS; quantity++)
                if (header->columns[quantity].match.rank != OWN_NAME_RANK)
                        return false;
        return true;
}
