#include "config/show.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "config/config.h"
#include "config/reader/reader.h"

struct listing {
        FILE *out;
        unsigned left_out;
};

static const struct setting *member_named(const struct setting *group, const char *name) {
        if (!group->members)
                return NULL;
        for (const struct setting *member = setting_next(group, NULL); member;
             member = setting_next(group, member))
                if (strcmp(member->name, name) == 0)
                        return member;
        return NULL;
}

static void write_text(FILE *out, const char *text) {
        fputc('"', out);
        for (const unsigned char *byte = (const unsigned char *) text; *byte; byte++)
                if (*byte < ' ' || *byte > '~' || *byte == '"' || *byte == '\\')
                        fprintf(out, "\\x%02x", *byte);
                else
                        fputc(*byte, out);
        fputc('"', out);
}

static void write_value(struct listing *listing, const struct setting *setting, const config_setting_t *node,
                        int indent);

static void write_members(struct listing *listing, const struct setting *group, const config_setting_t *node,
                          int indent) {
        for (unsigned i = 0; i < (unsigned) config_setting_length(node); i++) {
                const config_setting_t *child = config_setting_get_elem(node, i);
                const struct setting *member = member_named(group, config_setting_name(child));

                if (!member) {
                        fprintf(listing->out, "%*s# A setting that bmsd does not know is left out.\n", indent,
                                "");
                        listing->left_out++;
                        continue;
                }
                fprintf(listing->out, "%*s%s = ", indent, "", member->name);
                write_value(listing, member, child, indent);
                fputs(";\n", listing->out);
        }
}

static void write_items(struct listing *listing, const struct setting *setting, const config_setting_t *node,
                        int indent) {
        const char *brackets = config_setting_is_array(node) ? "[]" : "()";

        fputc(brackets[0], listing->out);
        for (unsigned i = 0; i < (unsigned) config_setting_length(node); i++) {
                if (i > 0)
                        fputs(", ", listing->out);
                write_value(listing, setting, config_setting_get_elem(node, i), indent);
        }
        fputc(brackets[1], listing->out);
}

static void write_value(struct listing *listing, const struct setting *setting, const config_setting_t *node,
                        int indent) {
        switch (config_setting_type(node)) {
        case CONFIG_TYPE_GROUP:
                fputs("{\n", listing->out);
                write_members(listing, setting, node, indent + 2);
                fprintf(listing->out, "%*s}", indent, "");
                break;
        case CONFIG_TYPE_ARRAY:
        case CONFIG_TYPE_LIST:
                write_items(listing, setting, node, indent);
                break;
        case CONFIG_TYPE_STRING:
                write_text(listing->out, config_setting_get_string(node));
                break;
        case CONFIG_TYPE_BOOL:
                fputs(config_setting_get_bool(node) ? "true" : "false", listing->out);
                break;
        default:
                fprintf(listing->out, "%.12g", config_setting_get_float(node));
        }
}

/* The length of the "file:line" that a diagnostic starts with. */
static int place_length(const char *line) {
        const char *end = strstr(line, ": ");

        return end ? (int) (end - line) : 0;
}

/* A message may quote what was left out, or a file that the config names, so then only places are given. */
static void write_verdict(FILE *out, const char *path, bool may_quote) {
        CLEANUP(diagnostics_done) struct diagnostics found = { 0 };
        struct config config;
        int r = config_load(path, NULL, &config, &found);
        char *rest = found.text;

        fprintf(out, "# bmsd %s it.\n", r == 0 ? "accepts" : "refuses");
        for (const char *line; (line = strsep(&rest, "\n"));) {
                bool is_about_this_file = strncmp(line, path, strlen(path)) == 0;

                if (r == 0 || (may_quote && is_about_this_file))
                        fprintf(out, "# %s\n", line);
                else
                        fprintf(out, "# %.*s: see bmsd --check-config\n", place_length(line), line);
        }
}

int config_show(FILE *out, const char *path, struct diagnostics *diagnostics) {
        CLEANUP(diagnostics_done) struct diagnostics found = { 0 };
        CLEANUP(reader_done) struct reader reader = { 0 };
        struct listing listing = { .out = out };
        struct config unused;

        config_set_defaults(&unused);
        if (reader_read(&reader, path, "bmsd.conf(5)", &config_root, &unused, &found) < 0) {
                const char *first = found.text ? found.text : "";

                if (access(path, R_OK) < 0)
                        return diagnostics_error(diagnostics, path, 0, "%s", strerror(errno));
                return diagnostics_error(diagnostics, path, 0,
                                         "it cannot be parsed, at %.*s; see bmsd --check-config",
                                         place_length(first), first);
        }
        write_members(&listing, &config_root, config_root_setting(&reader.tree), 0);
        write_verdict(out, path, listing.left_out == 0);
        return 0;
}
