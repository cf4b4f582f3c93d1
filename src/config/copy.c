#include "config/copy.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "config/cell_file.h"
#include "config/config.h"
#include "config/reader/source.h"

/* Where the text gives that value to cell_model, or NULL. */
static const char *find_cell_source(const char *text, const char *source) {
        for (const char *at = text; (at = strstr(at, "cell_model"));) {
                at += strlen("cell_model");
                at += strspn(at, " \t\n=:");
                if (at[0] == '"' && strncmp(at + 1, source, strlen(source)) == 0 &&
                    at[1 + strlen(source)] == '"')
                        return at + 1;
        }
        return NULL;
}

/* A cell file is copied too, since the original may change or lie out of the copy's reach. */
static int write_copy(FILE *copy, const char *copy_path, const char *text, const struct pack_settings *pack) {
        CLEANUP(freep) char *cell_path = NULL;
        const char *source = pack->cell_model_source;

        if (source[0] && !cell_model_named(source)) {
                int r = asprintf(&cell_path, "%s.cell", copy_path) < 0
                                ? -ENOMEM
                                : cell_file_write(cell_path, &pack->cell_model, NULL);
                if (r < 0)
                        return r;
                for (const char *at; (at = find_cell_source(text, source)); text = at + strlen(source))
                        fprintf(copy, "%.*s%s", (int) (at - text), text, basename(cell_path));
        }
        fputs(text, copy);
        return 0;
}

static int write_draft(const char *draft_path, const char *copy_path, const char *text,
                       const struct pack_settings *pack) {
        FILE *draft = fopen(draft_path, "we");

        if (!draft)
                return -errno;

        int r = write_copy(draft, copy_path, text, pack);
        if (r == 0 && (fflush(draft) != 0 || fsync(fileno(draft)) < 0))
                r = -errno;
        fclose(draft);
        return r;
}

int config_copy(const char *path, const char *copy_path) {
        CLEANUP(complaints_done) struct complaints complaints = { 0 };
        CLEANUP(source_done) struct source source;
        char draft_path[PATH_MAX];
        struct config config;
        int r = source_load(&source, path, &complaints);

        if (r == 0)
                r = config_load(path, NULL, &config, &complaints);
        if (r < 0)
                return r;
        snprintf(draft_path, sizeof(draft_path), "%s.new", copy_path);
        r = write_draft(draft_path, copy_path, source.text, &config.pack);
        if (r == 0 && rename(draft_path, copy_path) < 0)
                r = -errno;
        if (r < 0)
                unlink(draft_path);
        return r;
}

void config_remove_copy(const char *copy_path) {
        char cell_path[PATH_MAX];

        snprintf(cell_path, sizeof(cell_path), "%s.cell", copy_path);
        unlink(copy_path);
        unlink(cell_path);
}
