#include "config/reader/source.h"

#include <ctype.h>
#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "base/text_file.h"

#define MAX_DEPTH 16
/* libconfig compares each name with all the others of its group. */
#define MAX_SETTINGS_IN_GROUP 500
#define DIGITS "0123456789"
#define LETTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
#define NO_BREAK_SPACE "\xC2\xA0"

struct file {
        char *text;
        const char *at;
        struct source_place place;
};

struct scanner {
        struct source *source;
        struct diagnostics *diagnostics;
        FILE *out, *places;
        size_t bytes_left;
        struct file stack[SOURCE_MAX_FILES], *file;
        unsigned depth;
        unsigned settings[MAX_DEPTH + 1];
        struct source_place opened_at[MAX_DEPTH + 1];
        bool comma_pending;
};

#define refuse(scanner, ...)                                                                                 \
        diagnostics_error((scanner)->diagnostics, (scanner)->file->place.file, (scanner)->file->place.line,  \
                          __VA_ARGS__)

static void end_line(struct scanner *scanner) {
        fputc('\n', scanner->out);
        fwrite(&scanner->file->place, sizeof(struct source_place), 1, scanner->places);
}

static void skip(struct scanner *scanner, size_t length) {
        for (; length > 0; length--)
                if (*scanner->file->at++ == '\n') {
                        end_line(scanner);
                        scanner->file->place.line++;
                }
}

static void copy(struct scanner *scanner, size_t length) {
        fwrite(scanner->file->at, 1, length, scanner->out);
        scanner->file->at += length;
}

/* Takes over path. */
static int enter_file(struct scanner *scanner, char *path) {
        struct source *source = scanner->source;

        if (!path)
                return -ENOMEM;
        source->files[source->file_count++] = path;

        char *text = text_file_read(path, scanner->bytes_left, scanner->diagnostics);
        if (!text)
                return -EINVAL;
        scanner->bytes_left -= strnlen(text, scanner->bytes_left);
        scanner->file = scanner->file ? scanner->file + 1 : scanner->stack;
        *scanner->file = (struct file){ .text = text, .at = text, .place = { path, 1 } };
        return 0;
}

static void leave_file(struct scanner *scanner) {
        free(scanner->file->text);
        scanner->file = scanner->file == scanner->stack ? NULL : scanner->file - 1;
}

static int scan_include(struct scanner *scanner) {
        const char *name = scanner->file->at + strlen("@include");

        name += strspn(name, " \t");

        size_t length = *name == '"' ? strcspn(++name, "\"\n") : 0;
        if (length == 0 || name[length] != '"')
                return refuse(scanner, "write an include as @include \"FILE\"");
        if (scanner->source->file_count == SOURCE_MAX_FILES)
                return refuse(scanner, "more than %d files are included; does one include itself?",
                              SOURCE_MAX_FILES);

        CLEANUP(freep) char *relative = strndup(name, length);
        scanner->file->at = name + length + 1;
        end_line(scanner);
        if (!relative || enter_file(scanner, path_beside(scanner->file->place.file, relative)) < 0)
                return refuse(scanner, "cannot include \"%.*s\"", (int) length, name);
        return 0;
}

static int scan_string(struct scanner *scanner) {
        const char *start = scanner->file->at, *end = start + 1;

        while (*end != '"' && *end != '\n') {
                bool escapes = end[0] == '\\' && end[1] != '\n';

                end += escapes ? 2 : 1;
        }
        if (*end != '"')
                return refuse(scanner, "this text has no closing quote");
        copy(scanner, (size_t) (end + 1 - start));
        return 0;
}

static const char *number_problem(const char *token, double *ret) {
        const char *digits = token + (*token == '-' || *token == '+');
        bool binary = digits[0] == '0' && tolower((unsigned char) digits[1]) == 'b' &&
                      isdigit((unsigned char) digits[2]);
        char *end;

        if (binary && digits == token)
                *ret = (double) strtoull(digits + 2, &end, 2);
        else
                *ret = strtod(token, &end);
        if (end == token || !strpbrk(token, DIGITS))
                return "is not a number";
        if (*end == ',')
                return "has a decimal comma; write a point";
        if (*end && strcmp(end, "L") != 0 && strcmp(end, "LL") != 0)
                return "is not a plain number; the unit is in the setting's name";
        if (digits[0] == '0' && isdigit((unsigned char) digits[1]))
                return "could be octal or decimal; leave out the leading zero";
        return isfinite(*ret) ? NULL : "is too large";
}

/* Mistakes such as a unit or a decimal comma count as part of the number, so that they can be named. */
static bool continues_number(const char *at, bool in_group) {
        if (*at == ',')
                return in_group && isdigit((unsigned char) at[1]);
        if (*at == '-' || *at == '+')
                return tolower((unsigned char) at[-1]) == 'e';
        return isalnum((unsigned char) *at) || *at == '.' || *at == '%';
}

static size_t number_length(const char *start, bool in_group) {
        const char *end = start + 1;

        while (continues_number(end, in_group))
                end++;
        return (size_t) (end - start);
}

static int scan_number(struct scanner *scanner) {
        size_t length = number_length(scanner->file->at,
                                      scanner->depth == 0 || scanner->settings[scanner->depth] > 0);
        CLEANUP(freep) char *token = strndup(scanner->file->at, length);
        double value;

        if (!token)
                return -ENOMEM;

        const char *problem = number_problem(token, &value);
        if (problem) {
                refuse(scanner, "%.40s %s", token, problem);
                fputs(" 1e999 ", scanner->out);
        } else {
                fprintf(scanner->out, " %.17e ", value);
        }
        scanner->file->at += length;
        return 0;
}

/* A few characters of the line, none of them cut in two. */
static int excerpt_length(const char *text) {
        int length = 0;

        for (; text[length] && text[length] != '\n'; length++) {
                bool starts_character = (text[length] & 0xC0) != 0x80;

                if (length >= 12 && starts_character)
                        break;
        }
        return length;
}

static int scan_punctuation(struct scanner *scanner, char c) {
        if (strchr("{[(", c)) {
                if (scanner->depth == MAX_DEPTH)
                        return refuse(scanner, "brackets are nested more than %d deep", MAX_DEPTH);
                scanner->settings[++scanner->depth] = 0;
                scanner->opened_at[scanner->depth] = scanner->file->place;
        } else if (strchr("}])", c)) {
                if (scanner->depth == 0)
                        return refuse(scanner, "this %c closes nothing", c);
                scanner->depth--;
        } else if (strchr("=:", c)) {
                if (++scanner->settings[scanner->depth] > MAX_SETTINGS_IN_GROUP)
                        return refuse(scanner, "a group has more than %d settings", MAX_SETTINGS_IN_GROUP);
        } else if (c != ';') {
                bool may_be_a_quote = c == '\'' || (unsigned char) c >= 0x80;

                return refuse(scanner, "unexpected character at \"%.*s\"%s",
                              excerpt_length(scanner->file->at), scanner->file->at,
                              may_be_a_quote ? "; text goes in straight double quotes" : "");
        }
        copy(scanner, 1);
        return 0;
}

static int scan_token(struct scanner *scanner) {
        const char *at = scanner->file->at;

        /* Older versions refuse a comma before a closing bracket. */
        if (scanner->comma_pending && !strchr("])", *at))
                fputc(',', scanner->out);
        scanner->comma_pending = *at == ',';
        if (*at == ',') {
                skip(scanner, 1);
                return 0;
        }
        if (*at == '"')
                return scan_string(scanner);
        if (strncmp(at, "@include", strlen("@include")) == 0)
                return scan_include(scanner);
        if (strchr(DIGITS "+-.", *at))
                return scan_number(scanner);
        if (!strchr(LETTERS, *at))
                return scan_punctuation(scanner, *at);
        copy(scanner, strspn(at, LETTERS DIGITS "_-"));
        return 0;
}

static int scan_next(struct scanner *scanner) {
        const char *at = scanner->file->at;
        size_t blank = strspn(at, " \t\f\v\n");

        if (*at == '#' || strncmp(at, "//", 2) == 0) {
                blank = strcspn(at, "\n");
        } else if (strncmp(at, NO_BREAK_SPACE, 2) == 0) {
                blank = 2;
        } else if (strncmp(at, "/*", 2) == 0) {
                const char *end = strstr(at + 2, "*/");

                if (!end)
                        return refuse(scanner, "this comment is never closed, which would hide the rest of "
                                               "the file; add */");
                blank = (size_t) (end + 2 - at);
        }
        if (blank == 0)
                return scan_token(scanner);
        fputc(' ', scanner->out);
        skip(scanner, blank);
        return 0;
}

int source_load(struct source *source, const char *path, struct diagnostics *diagnostics) {
        struct scanner scanner = { .source = source,
                                   .diagnostics = diagnostics,
                                   .bytes_left = SOURCE_MAX_BYTES };
        char *places = NULL;
        size_t places_size = 0;

        *source = (struct source){ 0 };
        scanner.out = open_memstream(&source->text, &source->size);
        scanner.places = open_memstream(&places, &places_size);

        int r = -ENOMEM;
        if (scanner.out && scanner.places)
                r = enter_file(&scanner, strdup(path));
        while (scanner.file) {
                if (r == 0 && *scanner.file->at)
                        r = scan_next(&scanner);
                else
                        leave_file(&scanner);
        }
        if (r == 0 && scanner.depth > 0)
                r = diagnostics_error(diagnostics, scanner.opened_at[scanner.depth].file,
                                      scanner.opened_at[scanner.depth].line,
                                      "the bracket that opens here is never closed");
        if (scanner.out && fclose(scanner.out) != 0)
                r = -ENOMEM;
        if (scanner.places && fclose(scanner.places) != 0)
                r = -ENOMEM;
        source->places = (void *) places;
        source->lines = places_size / sizeof(struct source_place);
        return r == -ENOMEM ? diagnostics_error(diagnostics, path, 0, "out of memory") : r;
}

void source_done(struct source *source) {
        for (unsigned i = 0; i < source->file_count; i++)
                free(source->files[i]);
        free(source->places);
        free(source->text);
}

struct source_place source_place_of(const struct source *source, unsigned line) {
        if (line == 0 || source->lines == 0)
                return (struct source_place){ source->files[0], 0 };
        return source->places[(line < source->lines ? line : source->lines) - 1];
}
