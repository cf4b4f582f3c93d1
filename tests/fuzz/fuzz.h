#pragma once

#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "rig.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* The input as a file. */
static inline const char *fuzz_file(const uint8_t *data, size_t size) {
        static char path[64];
        static int fd = -1;

        if (fd < 0)
                fd = memfd_create("input", MFD_CLOEXEC);
        if (ftruncate(fd, 0) < 0 || pwrite(fd, data, size, 0) < 0)
                abort();
        snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);
        return path;
}

/* A refusal must always say why. */
static inline void fuzz_check_result(int result, const struct diagnostics *diagnostics) {
        if ((result < 0) != (diagnostics->errors > 0) || (result < 0 && !diagnostics->text))
                abort();
}
