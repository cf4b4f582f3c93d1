#include "io/sysfs.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define MAX_DEVICES 32
#define TEXT_MAX 96

static int open_directory(const char *path) {
        int fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

        return fd < 0 ? -errno : fd;
}

int sysfs_find(const char *prefix, const char *wanted, bool (*matches)(int directory, const char *wanted)) {
        if (strchr(wanted, '/'))
                return open_directory(wanted);
        for (unsigned number = 0; number < MAX_DEVICES; number++) {
                char path[TEXT_MAX];

                snprintf(path, sizeof(path), "%s%u", prefix, number);

                int directory = open_directory(path);
                if (directory >= 0 && matches(directory, wanted))
                        return directory;
                if (directory >= 0)
                        close(directory);
        }
        return -ENOENT;
}

static int read_text(int fd, char text[TEXT_MAX]) {
        ssize_t length = pread(fd, text, TEXT_MAX - 1, 0);

        text[length < 0 ? 0 : length] = '\0';
        return length < 0 ? -errno : 0;
}

bool sysfs_starts_with(int directory, const char *attribute, const char *text) {
        char found[TEXT_MAX];
        int fd = openat(directory, attribute, O_RDONLY | O_CLOEXEC);

        if (fd < 0)
                return false;

        int r = read_text(fd, found);
        close(fd);
        if (r < 0)
                return false;
        return strncmp(found, text, strlen(text)) == 0;
}

int sysfs_read_number(int fd, double *ret) {
        char text[TEXT_MAX], *end;
        int r = read_text(fd, text);

        *ret = strtod(text, &end);
        if (r < 0)
                return r;
        if (end == text || !isfinite(*ret))
                return -EBADMSG;
        return 0;
}

double sysfs_number(int directory, const char *attribute) {
        int fd = openat(directory, attribute, O_RDONLY | O_CLOEXEC);
        double value = NAN;

        if (fd < 0)
                return NAN;
        if (sysfs_read_number(fd, &value) < 0)
                value = NAN;
        close(fd);
        return value;
}

int sysfs_write(int directory, const char *attribute, const char *text) {
        int fd = openat(directory, attribute, O_WRONLY | O_TRUNC | O_CLOEXEC);
        int r = 0;

        if (fd < 0)
                return -errno;
        if (write(fd, text, strlen(text)) < 0)
                r = -errno;
        close(fd);
        return r;
}

int sysfs_write_number(int directory, const char *attribute, uint64_t value) {
        char text[24];

        snprintf(text, sizeof(text), "%" PRIu64 "\n", value);
        return sysfs_write(directory, attribute, text);
}
