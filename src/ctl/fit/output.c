#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/text_file.h"
#include "base/utf8.h"
#include "config/cell_file.h"
#include "ctl/fit/fit.h"

#define MAX_CELL_FILE_BYTES ((size_t) 1 << 20)

/* One that does not load counts too, so that it can be made again. */
static bool is_cell_file(const char *path) {
        CLEANUP(diagnostics_done) struct diagnostics ignored = { 0 };
        CLEANUP(freep) char *text = text_file_read(path, MAX_CELL_FILE_BYTES, &ignored);

        return text && strstr(text, "ocv_v") && strstr(text, "lowest_trip_v");
}

int fit_output_check(struct fit_request *request) {
        struct stat status;

        if (stat(request->output, &status) < 0 || !S_ISREG(status.st_mode))
                return 0;
        if (status.st_size == 0 || is_cell_file(request->output))
                return 0;
        return diagnostics_error(
                &request->diagnostics, request->output, 0,
                "--output would overwrite this file, which is not a cell file; name a new one, as in "
                "--output mine.conf");
}

static void name_model(const struct fit_request *request, struct cell_model *model) {
        const char *base = basename(request->output);
        size_t stem = strcspn(base, ".");

        if (request->name)
                snprintf(model->name, sizeof(model->name), "%s", request->name);
        else
                snprintf(model->name, sizeof(model->name), "%.*s", (int) stem, base);
        if (!model->name[0])
                strcpy(model->name, "cell");
        text_make_valid(model->name);
}

static int cannot_write(struct fit_request *request, int error) {
        return diagnostics_error(&request->diagnostics, request->output, 0, "cannot write it: %s",
                                 strerror(error));
}

static int check_draft(struct fit_request *request, const char *draft) {
        CLEANUP(diagnostics_done) struct diagnostics found = { 0 };
        struct cell_model loaded;

        if (cell_file_read(draft, &loaded, &found) == 0)
                return 0;

        const char *cause = found.text ? found.text + strlen(draft) : "";
        return diagnostics_error(
                &request->diagnostics, request->output, 0,
                "not written, as the logs give a model that no cell could have (line%.*s); check their units "
                "and capacity",
                (int) strcspn(cause, "\n"), cause);
}

static int replace_with_draft(struct fit_request *request, const char *target, const char *draft,
                              const struct cell_model *model, const char *comment) {
        struct stat status;
        int r = cell_file_write(draft, model, comment);

        if (r < 0)
                return cannot_write(request, -r);
        if (check_draft(request, draft) < 0)
                return -EINVAL;
        /* bmsd must still be able to read it. Only root may give a file away, and needs to. */
        if (stat(target, &status) == 0) {
                chmod(draft, status.st_mode & 0777);
                if (chown(draft, status.st_uid, status.st_gid) < 0 && errno != EPERM)
                        return cannot_write(request, errno);
        }
        if (rename(draft, target) < 0)
                return cannot_write(request, errno);
        return 0;
}

int fit_output_write(struct fit_request *request, struct cell_model *model, const char *comment) {
        CLEANUP(freep) char *resolved = realpath(request->output, NULL);
        const char *target = resolved ? resolved : request->output;
        struct stat status;
        char draft[4096];

        name_model(request, model);
        /* A device or a pipe must not be replaced. */
        if (stat(request->output, &status) == 0 && !S_ISREG(status.st_mode)) {
                int r = cell_file_write(request->output, model, comment);

                return r < 0 ? cannot_write(request, -r) : 0;
        }
        snprintf(draft, sizeof(draft), "%s.%d~", target, (int) getpid());

        int r = replace_with_draft(request, target, draft, model, comment);
        if (r < 0)
                unlink(draft);
        return r;
}
