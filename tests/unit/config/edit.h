/* Loads a shipped config with one edit. */
#pragma once

#include "base/text_file.h"
#include "unit.h"

static struct diagnostics diagnostics;
static struct config config;

static inline const char *edited(const char *board, const char *old, const char *new) {
        CLEANUP(freep) char *result = NULL;
        char path[4096];

        snprintf(path, sizeof(path), "%s/%s", SOURCE_DIR, board);

        CLEANUP(freep) char *text = text_file_read(path, 1 << 20, &diagnostics);
        const char *at = strstr(text, old);
        ck_assert_msg(at, "%s does not contain %s", board, old);
        ck_assert_int_ge(asprintf(&result, "%.*s%s%s", (int) (at - text), text, new, at + strlen(old)), 0);
        return scratch_file("bmsd.conf", result);
}

static inline int load(const char *path, const struct config *running) {
        diagnostics_done(&diagnostics);
        return config_load(path, running, &config, &diagnostics);
}
