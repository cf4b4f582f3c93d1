#include "config/reader/reader.h"

#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "base/text_file.h"
#include "base/utf8.h"
#include "config/reader/spelling.h"
#include "config/reader/units.h"

#define MAX_UNSOUND_BYTES 8192

static struct source_place place_of(const struct reader *reader, const config_setting_t *node) {
        return source_place_of(&reader->source, node ? config_setting_source_line(node) : 0);
}

/* Some versions of config_lookup() return the parent of a missing member, so this walks by itself. */
static const config_setting_t *find(const struct reader *reader, const char *path, bool *ret_exact) {
        const config_setting_t *node = config_root_setting(&reader->tree), *child = node;
        char copy[SETTING_PATH_MAX], *rest = copy;

        snprintf(copy, sizeof(copy), "%s", path);
        for (const char *name; child && (name = strsep(&rest, "."));) {
                child = name[0] == '[' ? config_setting_get_elem(node, (unsigned) strtoul(name + 1, NULL, 10))
                                       : config_setting_get_member(node, name);
                if (child)
                        node = child;
        }
        *ret_exact = child != NULL;
        return node;
}

bool reader_has(const struct reader *reader, const char *path) {
        bool exact;

        find(reader, path, &exact);
        return exact;
}

static void mark_unsound(struct reader *reader, const char *path) {
        const char *before = reader->unsound ? reader->unsound : "";
        char *joined;

        /* An empty path stands for the whole file. */
        if (strlen(before) > MAX_UNSOUND_BYTES)
                before = path = "";
        if (asprintf(&joined, "%s%s\n", before, path) < 0)
                return;
        free(reader->unsound);
        reader->unsound = joined;
}

bool reader_is_sound(const struct reader *reader, const char *path) {
        size_t length = strlen(path);

        for (const char *bad = reader->unsound; bad && *bad; bad = strchr(bad, '\n') + 1) {
                size_t bad_length = strcspn(bad, "\n");

                if (bad_length == 0)
                        return false;
                if (bad_length >= length && strncmp(bad, path, length) == 0 && strchr(".\n", bad[length]))
                        return false;
                if (bad_length < length && strncmp(bad, path, bad_length) == 0 && path[bad_length] == '.')
                        return false;
        }
        return true;
}

__attribute__((format(printf, 4, 0))) static void
report(struct reader *reader, bool is_error, const char *path, const char *format, va_list arguments) {
        bool exact;
        struct source_place place = place_of(reader, find(reader, path, &exact));

        diagnostics_add_v(reader->diagnostics, is_error, place.file, place.line, format, arguments);
        if (is_error)
                mark_unsound(reader, path);
}

void reader_error(struct reader *reader, const char *path, const char *format, ...) {
        va_list arguments;

        va_start(arguments, format);
        report(reader, true, path, format, arguments);
        va_end(arguments);
}

void reader_warning(struct reader *reader, const char *path, const char *format, ...) {
        va_list arguments;

        va_start(arguments, format);
        report(reader, false, path, format, arguments);
        va_end(arguments);
}

static void join(char path[SETTING_PATH_MAX], const char *parent, const char *name) {
        snprintf(path, SETTING_PATH_MAX, "%.96s%s%.60s", parent, parent[0] ? "." : "", name);
}

static void append_name(char *list, size_t size, const char *quote, const char *name) {
        size_t used = strlen(list);

        snprintf(list + used, size - used, "%s%s%s%s", used ? ", " : "", quote, name, quote);
}

static double read_number(struct reader *reader, const struct setting *setting, const config_setting_t *node,
                          const char *path) {
        double value = config_setting_get_float(node);

        if (config_setting_type(node) != CONFIG_TYPE_FLOAT)
                reader_error(reader, path, "%s must be a number, without quotes", path);
        else if (isinf(value))
                mark_unsound(reader, path);
        else if (value < setting->min || value > setting->max)
                reader_error(reader, path, "%s = %.12g is out of range; use %.12g to %.12g%s", path, value,
                             setting->min, setting->max, setting_unit(path));
        else if (setting->type != SETTING_REAL && value != floor(value))
                reader_error(reader, path, "%s = %.12g must be a whole number", path, value);
        else
                return value;
        return NAN;
}

static void read_choice(struct reader *reader, const struct setting *setting, const char *text,
                        const char *path, unsigned *field) {
        char names[256] = "";

        for (unsigned i = 0; setting->choice(i); i++) {
                if (strcasecmp(setting->choice(i), text) == 0) {
                        *field = i;
                        return;
                }
                append_name(names, sizeof(names), "\"", setting->choice(i));
        }
        reader_error(reader, path, "%s = \"%.40s\" is not known; use one of %s", path, text, names);
}

static void read_text(struct reader *reader, const struct setting *setting, const config_setting_t *node,
                      const char *path, void *field) {
        const char *text = config_setting_get_string(node);
        CLEANUP(freep) char *resolved = NULL;

        if (!text || !text[0]) {
                reader_error(reader, path, "%s must be text in double quotes, and not empty", path);
                return;
        }
        if (setting->type == SETTING_PATH && (resolved = path_beside(place_of(reader, node).file, text)))
                text = resolved;
        if (setting->type == SETTING_CHOICE)
                read_choice(reader, setting, text, path, field);
        else if (strlen(text) >= setting->size)
                reader_error(reader, path, "%s is longer than %zu bytes", path, setting->size - 1);
        else if (setting->type == SETTING_PATH)
                memcpy(field, text, strlen(text) + 1);
        else
                text_make_valid(memcpy(field, text, strlen(text) + 1));
}

static void read_inputs(struct reader *reader, const struct setting *setting, const config_setting_t *node,
                        const char *path, unsigned *field) {
        if (!config_setting_is_array(node) && !config_setting_is_list(node)) {
                reader_error(reader, path, "%s must be a list of input numbers, such as [1, 2]", path);
                return;
        }
        *field = 0;
        for (unsigned i = 0; i < (unsigned) config_setting_length(node); i++) {
                double number = read_number(reader, setting, config_setting_get_elem(node, i), path);

                if (isnan(number))
                        return;
                if (*field >> (unsigned) (number - setting->min)) {
                        reader_error(reader, path, "%s must list its inputs in rising order, each once",
                                     path);
                        return;
                }
                *field |= 1U << (unsigned) (number - setting->min);
        }
}

static void refuse_unknown(struct reader *reader, const struct setting *group, const config_setting_t *child,
                           const char *parent) {
        const char *name = config_setting_name(child), *in = parent[0] ? " in " : "";
        const struct setting *meant = spelling_suggest(group, name);
        struct source_place place = place_of(reader, child);
        char names[320] = "";

        if (meant) {
                diagnostics_error(reader->diagnostics, place.file, place.line,
                                  "unknown setting \"%.60s\"%s%s; did you mean \"%s\"?", name, in, parent,
                                  meant->name);
                return;
        }
        for (const struct setting *member = setting_next(group, NULL); member;
             member = setting_next(group, member))
                append_name(names, sizeof(names), "", member->name);
        diagnostics_error(reader->diagnostics, place.file, place.line,
                          "unknown setting \"%.60s\"%s%s; the choices are %s", name, in, parent, names);
}

static bool is_member(const struct setting *group, const char *name) {
        for (const struct setting *member = setting_next(group, NULL); member;
             member = setting_next(group, member))
                if (strcmp(member->name, name) == 0)
                        return true;
        return false;
}

/* A misspelt setting is one mistake, not an unknown one and a missing one. */
static bool was_misspelt(const struct setting *group, const config_setting_t *node,
                         const struct setting *member) {
        for (unsigned i = 0; i < (unsigned) config_setting_length(node); i++) {
                const char *name = config_setting_name(config_setting_get_elem(node, i));

                if (!is_member(group, name) && spelling_suggest(group, name) == member)
                        return true;
        }
        return false;
}

static void read_value(struct reader *reader, const struct setting *setting, const config_setting_t *node,
                       const char *path, void *field);

static void read_group(struct reader *reader, const struct setting *group, const config_setting_t *node,
                       const char *path, char *target) {
        if (!config_setting_is_group(node)) {
                reader_error(reader, path, "%s must be a group of settings in { }", path);
                return;
        }
        if (group->flags & NOTES_PRESENCE)
                *(bool *) target = true;
        for (unsigned i = 0; i < (unsigned) config_setting_length(node); i++)
                if (!is_member(group, config_setting_name(config_setting_get_elem(node, i))))
                        refuse_unknown(reader, group, config_setting_get_elem(node, i), path);

        for (const struct setting *member = setting_next(group, NULL); member;
             member = setting_next(group, member)) {
                const config_setting_t *child = config_setting_get_member(node, member->name);
                char child_path[SETTING_PATH_MAX];

                join(child_path, path, member->name);
                if (child)
                        read_value(reader, member, child, child_path, target + member->offset);
                else if (was_misspelt(group, node, member))
                        mark_unsound(reader, child_path);
                else if (member->flags & REQUIRED)
                        reader_error(reader, child_path, "%s is missing and has no default; add it as in %s",
                                     child_path, reader->manual);
        }
}

static void read_list(struct reader *reader, const struct setting *setting, const config_setting_t *node,
                      const char *path, void *field) {
        size_t count = (size_t) config_setting_length(node);
        struct setting_list *list = setting->type == SETTING_LIST ? field : NULL;

        if (!config_setting_is_list(node) || (double) count > setting->max) {
                reader_error(reader, path, "%s must be a list of at most %g groups: ( { ... }, { ... } )",
                             path, setting->max);
                return;
        }

        char *items = list ? calloc(count + 1, setting->size) : field;
        if (!items)
                reader_error(reader, path, "out of memory");
        else if (list)
                *list = (struct setting_list){ items, count };
        for (size_t i = 0; items && i < count; i++) {
                char item_path[SETTING_PATH_MAX];

                snprintf(item_path, sizeof(item_path), "%.96s.[%zu]", path, i);
                if (list)
                        memcpy(items + i * setting->size, setting->item_defaults, setting->size);
                read_group(reader, setting, config_setting_get_elem(node, (unsigned) i), item_path,
                           items + i * setting->size);
        }
}

static void read_value(struct reader *reader, const struct setting *setting, const config_setting_t *node,
                       const char *path, void *field) {
        switch (setting->type) {
        case SETTING_REAL:
                *(double *) field = read_number(reader, setting, node, path);
                break;
        case SETTING_WHOLE: {
                double value = read_number(reader, setting, node, path);

                if (!isnan(value))
                        *(unsigned *) field = (unsigned) value;
                break;
        }
        case SETTING_BOOL:
                if (config_setting_type(node) == CONFIG_TYPE_BOOL)
                        *(bool *) field = config_setting_get_bool(node);
                else
                        reader_error(reader, path, "%s must be true or false, without quotes", path);
                break;
        case SETTING_INPUTS:
                read_inputs(reader, setting, node, path, field);
                break;
        case SETTING_GROUP:
                read_group(reader, setting, node, path, field);
                break;
        case SETTING_LIST:
        case SETTING_ARRAY:
                read_list(reader, setting, node, path, field);
                break;
        default:
                read_text(reader, setting, node, path, field);
        }
}

int reader_read(struct reader *reader, const char *path, const char *manual, const struct setting *root,
                void *target, struct diagnostics *diagnostics) {
        *reader = (struct reader){ .diagnostics = diagnostics, .manual = manual };
        config_init(&reader->tree);

        int r = source_load(&reader->source, path, diagnostics);
        if (r < 0)
                return r;
        if (!config_read_string(&reader->tree, reader->source.text)) {
                struct source_place place =
                        source_place_of(&reader->source, (unsigned) config_error_line(&reader->tree));
                const char *cause = config_error_text(&reader->tree);

                return diagnostics_error(
                        diagnostics, place.file, place.line, "%s; %s", cause,
                        strstr(cause, "duplicate")
                                ? "keep only one of the two"
                                : "a setting reads name = value; with text in double quotes");
        }
        read_group(reader, root, config_root_setting(&reader->tree), "", target);
        return 0;
}

void reader_done(struct reader *reader) {
        config_destroy(&reader->tree);
        source_done(&reader->source);
        free(reader->unsound);
}

static bool differs(const struct setting *setting, const void *a, const void *b) {
        switch (setting->type) {
        case SETTING_REAL:
                return *(const double *) a != *(const double *) b &&
                       !(isnan(*(const double *) a) && isnan(*(const double *) b));
        case SETTING_BOOL:
                return *(const bool *) a != *(const bool *) b;
        case SETTING_GROUP:
                return (setting->flags & NOTES_PRESENCE) && *(const bool *) a != *(const bool *) b;
        case SETTING_TEXT:
        case SETTING_PATH:
                return strcmp(a, b) != 0;
        case SETTING_ARRAY:
                for (size_t at = 0; at < setting->size * (size_t) setting->max; at += setting->size)
                        for (const struct setting *member = setting->members; member->name; member++)
                                if (differs(member, (const char *) a + at + member->offset,
                                            (const char *) b + at + member->offset))
                                        return true;
                return false;
        default:
                return *(const unsigned *) a != *(const unsigned *) b;
        }
}

static void compare_group(struct reader *reader, const struct setting *group, const char *path, bool fixed,
                          const char *running, const char *wanted);

static void compare_items(struct reader *reader, const struct setting *array, const char *path, bool fixed,
                          const char *running, const char *wanted) {
        for (size_t i = 0; i < (size_t) array->max; i++) {
                char item_path[SETTING_PATH_MAX];

                snprintf(item_path, sizeof(item_path), "%.96s.[%zu]", path, i);
                compare_group(reader, array, item_path, fixed, running + i * array->size,
                              wanted + i * array->size);
        }
}

static void compare_group(struct reader *reader, const struct setting *group, const char *path, bool fixed,
                          const char *running, const char *wanted) {
        for (const struct setting *member = setting_next(group, NULL); member;
             member = setting_next(group, member)) {
                bool member_fixed = fixed || (member->flags & NEEDS_RESTART);
                /* A part that comes or goes changes what devices are open. */
                bool must_match = member_fixed || member->type == SETTING_GROUP;
                char member_path[SETTING_PATH_MAX];

                join(member_path, path, member->name);
                if (must_match && differs(member, running + member->offset, wanted + member->offset))
                        reader_error(reader, member_path,
                                     "changing %s needs a restart: systemctl restart bmsd", member_path);
                else if (member->type == SETTING_GROUP)
                        compare_group(reader, member, member_path, member_fixed, running + member->offset,
                                      wanted + member->offset);
                else if (member->type == SETTING_ARRAY)
                        compare_items(reader, member, member_path, member_fixed, running + member->offset,
                                      wanted + member->offset);
        }
}

void reader_refuse_restart_changes(struct reader *reader, const struct setting *root, const void *running,
                                   const void *wanted) {
        compare_group(reader, root, "", false, running, wanted);
}
