#include "config/draft/draft.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "config/draft/example.h"
#include "config/draft/write.h"

#define WARNING_PREFIX "warning: "

static int fail(struct plan *plan, int error) {
        snprintf(plan->problem, sizeof(plan->problem), "%s", strerror(error));
        return -error;
}

/* Keeps the first cause. Its place and its cure belong to a file that the owner never sees. */
static int refuse(struct plan *plan, const char *diagnostics) {
        const char *cause = diagnostics + strcspn(diagnostics, " ") + 1;

        if (strncmp(cause, WARNING_PREFIX, strlen(WARNING_PREFIX)) == 0)
                cause += strlen(WARNING_PREFIX);
        snprintf(plan->problem, sizeof(plan->problem), "%.*s", (int) strcspn(cause, ";\n"), cause);
        return -EINVAL;
}

/* As bmsd --check-config --strict would. */
static int load_strictly(struct plan *plan, const char *text, struct config *config) {
        CLEANUP(diagnostics_done) struct diagnostics diagnostics = { 0 };
        int fd = memfd_create("bmsd.conf", MFD_CLOEXEC);
        char path[64];

        if (fd < 0)
                return fail(plan, errno);
        if (dprintf(fd, "%s", text) < 0) {
                close(fd);
                return fail(plan, ENOMEM);
        }
        snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);

        int r = config_load(path, NULL, config, &diagnostics);
        close(fd);
        if (diagnostics.text)
                return refuse(plan, diagnostics.text);
        return r < 0 ? fail(plan, ENOMEM) : 0;
}

int draft_make(struct draft *draft) {
        struct plan *plan = &draft->plan;
        const char *example = example_text(plan->board);

        if (!example)
                return fail(plan, ENOENT);

        int r = load_strictly(plan, example, &draft->config);
        if (r == 0)
                r = plan_make(plan, &draft->config);
        if (r < 0)
                return r;
        draft->text = plan_to_text(plan, example);
        if (!draft->text)
                return fail(plan, ENOMEM);
        return load_strictly(plan, draft->text, &draft->config);
}

void draft_done(struct draft *draft) {
        free(draft->text);
        draft->text = NULL;
}
