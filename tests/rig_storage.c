/* Keeps a rig's state in a real state directory, through the real store. */
#include <fcntl.h>
#include <glob.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "rig.h"

static void ignore_event(const struct event *event, void *context) {
}

void rig_use_storage(struct rig *rig) {
        /* In memory where that can be had, since every commit waits for the disk. */
        snprintf(rig->state_dir, sizeof(rig->state_dir), "%s/bmsd-rig-XXXXXX",
                 access("/dev/shm", W_OK) == 0 ? "/dev/shm" : "/tmp");
        rig_require(mkdtemp(rig->state_dir) != NULL, "cannot make a state directory");
}

void rig_load_state(struct rig *rig) {
        const struct config *config = &rig->config;
        const struct store_settings settings = {
                .directory = rig->state_dir,
                .shape = { config->pack.cells, board_sensor_count(&config->board, config->pack.cells) },
                .scan_interval_ms = 2000,
                .history = config->history,
        };
        static struct saved_state saved;

        rig_require(store_open(&settings, &rig->store) == 0, "cannot open the store");
        store_load(rig->store, &saved, ignore_event, NULL);
        rig_require(store_start(rig->store) == 0, "cannot start the store");
        rig->memory = saved.pack;
}

void rig_save_state(struct rig *rig) {
        struct saved_state *state = store_draft_state(rig->store);

        *state = (struct saved_state){ .time_ms = rig->scanner.measured_at_ms, .pack = rig->memory };
        store_post_state(rig->store);
        store_close(rig->store);
        rig->store = NULL;
}

static void for_each_file(const struct rig *rig, const char *pattern, int (*action)(const char *path)) {
        char full[sizeof(rig->state_dir) + 32];
        glob_t found;

        snprintf(full, sizeof(full), "%s/%s", rig->state_dir, pattern);
        if (glob(full, 0, NULL, &found) != 0)
                return;
        for (size_t i = 0; i < found.gl_pathc; i++)
                rig_require(action(found.gl_pathv[i]) == 0, found.gl_pathv[i]);
        globfree(&found);
}

static int damage(const char *path) {
        static const char garbage[16] = "sixteen bad byte";
        int fd = open(path, O_WRONLY | O_CLOEXEC);

        if (fd < 0)
                return -1;

        ssize_t written = write(fd, garbage, sizeof(garbage));
        close(fd);
        return written == sizeof(garbage) ? 0 : -1;
}

void rig_damage_files(const struct rig *rig, const char *pattern) {
        for_each_file(rig, pattern, damage);
}

void rig_delete_files(const struct rig *rig, const char *pattern) {
        for_each_file(rig, pattern, unlink);
}
