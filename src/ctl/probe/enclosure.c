#include "ctl/probe/enclosure.h"

#include <errno.h>
#include <limits.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/text_file.h"
#include "config/copy.h"
#include "config/reader/source.h"

#define CONFIG_NAME "recorded.conf"

/* The config's reader and copier work on files. */
struct workspace {
        char directory[PATH_MAX / 2], config[PATH_MAX], cell[PATH_MAX];
};

static int workspace_make(struct workspace *workspace) {
        const char *parent = getenv("TMPDIR");

        snprintf(workspace->directory, sizeof(workspace->directory), "%s/bmsctl-XXXXXX",
                 parent ? parent : "/tmp");
        if (!mkdtemp(workspace->directory))
                return -errno;
        snprintf(workspace->config, sizeof(workspace->config), "%s/" CONFIG_NAME, workspace->directory);
        snprintf(workspace->cell, sizeof(workspace->cell), "%s/" CONFIG_NAME ".cell", workspace->directory);
        return 0;
}

static void workspace_remove(struct workspace *workspace) {
        if (!workspace->config[0])
                return;
        config_remove_copy(workspace->config);
        rmdir(workspace->directory);
}

static bool is_same_file(const char *one, const char *other) {
        struct stat a, b;

        if (stat(one, &a) < 0 || stat(other, &b) < 0)
                return false;
        return a.st_dev == b.st_dev && a.st_ino == b.st_ino;
}

static int refuse_to_record(const char *path, const char *cause) {
        fprintf(stderr, "bmsctl: cannot record to %s: %s\n", path, cause);
        return -EIO;
}

int enclosure_record(struct recorder *recorder, const char *path, const char *command,
                     const char *config_path) {
        CLEANUP(workspace_remove) struct workspace workspace = { 0 };
        CLEANUP(diagnostics_done) struct diagnostics diagnostics = { 0 };

        if (is_same_file(path, config_path))
                return refuse_to_record(path, "that is the config");
        if (workspace_make(&workspace) < 0 || config_copy(config_path, workspace.config) < 0)
                return refuse_to_record(path,
                                        "the config cannot be copied to a temporary directory; check TMPDIR");

        CLEANUP(freep) char *config = text_file_read(workspace.config, RECORDING_MAX_BYTES, &diagnostics);
        /* There is none for a built-in model. */
        CLEANUP(freep) char *cell = text_file_read(workspace.cell, SOURCE_MAX_BYTES, &diagnostics);
        const char *const parts[] = {
                [RECORDING_COMMAND] = command, [RECORDING_CONFIG] = config, [RECORDING_CELL] = cell
        };
        int r = recorder_open(recorder, path, parts);
        return r < 0 ? refuse_to_record(path, strerror(-r)) : 0;
}

static int write_file(const char *path, const char *text) {
        FILE *file = fopen(path, "we");

        if (!file)
                return -errno;

        bool written = fputs(text, file) >= 0;
        if (fclose(file) != 0 || !written)
                return -errno;
        return 0;
}

/* A recording comes from another machine, whose files are not here. */
static bool names_other_files(const char *text) {
        return text && strstr(text, "@include");
}

int enclosure_load(const struct recording *recording, const char *path, struct config *config,
                   struct diagnostics *diagnostics) {
        CLEANUP(workspace_remove) struct workspace workspace = { 0 };
        const char *text = recording->parts[RECORDING_CONFIG], *cell = recording->parts[RECORDING_CELL];

        if (!text)
                return diagnostics_error(diagnostics, path, 0,
                                         "this recording holds no config; give one with --config");
        if (names_other_files(text) || names_other_files(cell))
                return diagnostics_error(diagnostics, path, 0,
                                         "the config in a recording cannot use @include");

        int r = workspace_make(&workspace);
        if (r == 0)
                r = write_file(workspace.config, text);
        if (r == 0 && cell)
                r = write_file(workspace.cell, cell);
        if (r < 0)
                return diagnostics_error(diagnostics, workspace.directory, 0, "cannot unpack the config: %s",
                                         strerror(-r));
        if (config_load(workspace.config, NULL, config, diagnostics) < 0)
                return diagnostics_error(
                        diagnostics, path, 0,
                        "the config in this recording is refused; give another with --config");
        return 0;
}
