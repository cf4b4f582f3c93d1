#include "store/directory.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/cleanup.h"

static void make_directories(const char *directory) {
        CLEANUP(freep) char *path = strdup(directory);

        for (char *slash = path; path && (slash = strchr(slash + 1, '/')); *slash = '/') {
                *slash = '\0';
                mkdir(path, 0755);
        }
        mkdir(directory, 0750);
}

int directory_claim(const char *directory) {
        make_directories(directory);

        int fd = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
        if (fd < 0)
                return -errno;
        if (flock(fd, LOCK_EX | LOCK_NB) < 0 && errno == EWOULDBLOCK) {
                close(fd);
                return -EADDRINUSE;
        }
        return fd;
}
