#include "ctl/new_file.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/cleanup.h"

static int fill(int fd, const char *text, mode_t mode) {
        /* Whatever the umask. A file system that has no modes refuses, and that does no harm. */
        fchmod(fd, mode);
        if (dprintf(fd, "%s", text) < 0)
                return -errno;
        return fsync(fd) < 0 ? -errno : 0;
}

int file_create(const char *path, const char *text, mode_t mode) {
        int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode);

        if (fd < 0)
                return -errno;

        int r = fill(fd, text, mode);
        close(fd);
        if (r < 0)
                unlink(path);
        return r;
}

int file_replace(const char *path, const char *text, mode_t mode) {
        CLEANUP(freep) char *target = realpath(path, NULL);
        char draft[PATH_MAX + 16];
        struct stat status;

        if (!target)
                return -errno;
        if (stat(target, &status) < 0)
                return -errno;
        if (!S_ISREG(status.st_mode))
                return S_ISDIR(status.st_mode) ? -EISDIR : -EINVAL;
        snprintf(draft, sizeof(draft), "%s.%d~", target, (int) getpid());

        int r = file_create(draft, text, mode);
        if (r < 0)
                return r;
        if (rename(draft, target) == 0)
                return 0;
        r = -errno;
        unlink(draft);
        return r;
}
