#include "daemon/config_in_force.h"

#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/log.h"
#include "config/copy.h"

struct file_name {
        char path[PATH_MAX];
};

static struct file_name file_in(const char *directory, const char *name) {
        struct file_name file = { "" };

        if (directory)
                snprintf(file.path, sizeof(file.path), "%s/%s", directory, name);
        return file;
}

/* systemd's runtime directory lasts through ExecStopPost and a restart, but not through a reboot. */
static struct file_name runtime_copy(void) {
        return file_in(getenv("RUNTIME_DIRECTORY"), "in-force.conf");
}

static struct file_name lasting_copy(const struct options *options) {
        return file_in(options->state_dir, options->simulate ? "in-force-simulated.conf" : "in-force.conf");
}

/* After a reboot, a file that only needed a restart is what the owner wants. */
static struct file_name refusal_mark(const struct options *options) {
        const char *runtime = getenv("RUNTIME_DIRECTORY");

        return file_in(runtime ? runtime : options->state_dir, "reload-refused");
}

void config_origin_done(struct config_origin *origin) {
        free(origin->path);
        free(origin->warnings);
        *origin = (struct config_origin){ 0 };
}

static bool loads(const char *path, const struct config *running, struct config *config) {
        CLEANUP(diagnostics_done) struct diagnostics ignored = { 0 };

        return config_load(path, running, config, &ignored) == 0;
}

/* Whether the last run died, and its config is to go on in place of the file. */
static bool must_fall_back(const struct options *options, bool file_is_valid) {
        struct config copy, file;

        if (!loads(lasting_copy(options).path, NULL, &copy))
                return false;
        if (!file_is_valid)
                return true;
        return access(refusal_mark(options).path, F_OK) == 0 && !loads(options->config, &copy, &file);
}

static int load_from(const char *path, struct config *config, struct config_origin *origin,
                     struct diagnostics *diagnostics) {
        int r = config_load(path, NULL, config, diagnostics);

        config_origin_done(origin);
        origin->path = strdup(path);
        origin->warnings = diagnostics->text ? strdup(diagnostics->text) : NULL;
        return origin->path ? r : diagnostics_error(diagnostics, path, 0, "out of memory");
}

static int fall_back(const struct options *options, struct config *config, struct config_origin *origin,
                     struct diagnostics *diagnostics) {
        if (diagnostics->errors > 0)
                log_error("%s", diagnostics->text);
        diagnostics_done(diagnostics);
        diagnostics_warning(
                diagnostics, options->config,
                "this cannot be used, so after a crash bmsd goes on with the settings that were in force; "
                "correct it, and reload or restart");

        int r = load_from(lasting_copy(options).path, config, origin, diagnostics);
        origin->is_fallback = true;
        return r;
}

int config_in_force_load(const struct options *options, struct config *config, struct config_origin *origin,
                         struct diagnostics *diagnostics) {
        if (options->safe_state && loads(runtime_copy().path, NULL, config))
                return 0;
        if (options->safe_state && loads(lasting_copy(options).path, NULL, config))
                return 0;

        int r = load_from(options->config, config, origin, diagnostics);
        if (options->check_config || options->safe_state)
                return r;
        if (access(lasting_copy(options).path, F_OK) < 0 || !must_fall_back(options, r == 0))
                return r;
        return fall_back(options, config, origin, diagnostics);
}

static void copy_to(const char *path, const char *copy_path, const char *consequence) {
        if (!copy_path[0] || strcmp(path, copy_path) == 0)
                return;

        int r = config_copy(path, copy_path);
        if (r < 0)
                log_warning("%s: %s; %s will need a valid %s", copy_path, strerror(-r), consequence, path);
}

void config_in_force_remember(const struct options *options, const char *path) {
        copy_to(path, runtime_copy().path, "--safe-state");
        copy_to(path, lasting_copy(options).path, "a restart after a crash");
        if (strcmp(path, options->config) == 0)
                unlink(refusal_mark(options).path);
}

void config_in_force_note_refusal(const struct options *options) {
        int fd = open(refusal_mark(options).path, O_WRONLY | O_CREAT | O_CLOEXEC, 0644);

        if (fd >= 0)
                close(fd);
}

void config_in_force_forget(const struct options *options) {
        config_remove_copy(lasting_copy(options).path);
        unlink(refusal_mark(options).path);
}
