#include "store/latch_file.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/cleanup.h"

#define HEADING "bmsd latches 1: written by bmsd, and not to be edited\n"
#define SPARE_FILE LATCH_FILE ".spare"
#define MAX_SET_ASIDE 100
#define MAX_LINE 96

_Static_assert((FAULT_COUNT + 5) * MAX_LINE <= LATCH_FILE_MAX, "every fault fits");

static const char *const path_names[PATH_COUNT] = {
        [PATH_CHARGE] = "charge", [PATH_DISCHARGE] = "discharge"
};
static const char *const latch_names[] = {
        [LATCH_NONE] = "raised", [LATCH_ALWAYS] = "latched", [LATCH_REPEATED] = "repeated"
};

/* FNV-1a. */
static uint32_t checksum(const char *text, size_t length) {
        uint32_t sum = UINT32_C(2166136261);

        for (size_t i = 0; i < length; i++)
                sum = (sum ^ (unsigned char) text[i]) * UINT32_C(16777619);
        return sum;
}

size_t latch_file_format(const struct latch_record *record, char text[LATCH_FILE_MAX]) {
        char *end = text + snprintf(text, MAX_LINE, HEADING);

        if (record->simulated)
                end += snprintf(end, MAX_LINE, "simulated\n");
        for (enum path path = 0; path < PATH_COUNT; path++)
                if (record->latches.forbidden[path])
                        end += snprintf(end, MAX_LINE, "forbidden %s\n", path_names[path]);
        for (enum fault fault = 0; fault < FAULT_COUNT; fault++) {
                const struct fault_memory *memory = &record->latches.faults[fault];

                if (memory->raised)
                        end += snprintf(end, MAX_LINE, "%s %s %u %u\n", latch_names[memory->latch],
                                        fault_rules[fault].name, memory->trips, memory->number);
        }
        end += snprintf(end, MAX_LINE, "checksum %08" PRIx32 "\n", checksum(text, (size_t) (end - text)));
        return (size_t) (end - text);
}

static int parse_count(const char *word, unsigned max, unsigned *ret) {
        char *end = NULL;

        if (!word)
                return -EBADMSG;

        unsigned long value = strtoul(word, &end, 10);
        bool is_number = end != word && *end == '\0';
        if (!is_number || value > max)
                return -EBADMSG;
        *ret = (unsigned) value;
        return 0;
}

/* A fault that this version does not know could be any, so it is not passed over. */
static int parse_fault(enum latch latch, char *rest, struct latches *latches) {
        const char *name = strsep(&rest, " "), *trips = strsep(&rest, " ");
        enum fault fault = name ? fault_from_name(name) : FAULT_COUNT;

        if (fault == FAULT_COUNT)
                return -EBADMSG;

        struct fault_memory *memory = &latches->faults[fault];
        *memory = (struct fault_memory){ .raised = true, .latch = latch };
        if (parse_count(trips, MAX_COUNTED_TRIPS, &memory->trips) < 0)
                return -EBADMSG;
        return parse_count(rest, MAX_CELLS, &memory->number);
}

static int parse_line(char *line, struct latch_record *record) {
        const char *word = strsep(&line, " ");

        if (strcmp(word, "simulated") == 0) {
                record->simulated = true;
                return 0;
        }
        for (enum path path = 0; line && path < PATH_COUNT; path++)
                if (strcmp(word, "forbidden") == 0 && strcmp(line, path_names[path]) == 0) {
                        record->latches.forbidden[path] = true;
                        return 0;
                }
        for (enum latch latch = 0; latch < COUNT_OF(latch_names); latch++)
                if (strcmp(word, latch_names[latch]) == 0)
                        return parse_fault(latch, line, &record->latches);
        return -EBADMSG;
}

/* Returns the length of what the last line vouches for, or 0. */
static size_t checked_length(const char *text, size_t length) {
        char expected[MAX_LINE];
        size_t last_length = strlen("checksum 01234567\n");

        if (length < strlen(HEADING) + last_length || length >= LATCH_FILE_MAX || memchr(text, '\0', length))
                return 0;
        length -= last_length;
        snprintf(expected, sizeof(expected), "checksum %08" PRIx32 "\n", checksum(text, length));
        return memcmp(text + length, expected, last_length) == 0 ? length : 0;
}

int latch_file_parse(const char *text, size_t length, struct latch_record *ret) {
        struct latch_record record = { 0 };
        char copy[LATCH_FILE_MAX] = "", *rest = copy + strlen(HEADING);
        size_t checked = checked_length(text, length);

        if (checked == 0 || memcmp(text, HEADING, strlen(HEADING)) != 0)
                return -EBADMSG;
        memcpy(copy, text, checked);
        while (rest && *rest)
                if (parse_line(strsep(&rest, "\n"), &record) < 0)
                        return -EBADMSG;
        *ret = record;
        return 0;
}

static void closep(const int *fd) {
        if (*fd >= 0)
                close(*fd);
}

static int open_directory(const char *directory) {
        int fd = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

        if (fd >= 0)
                return fd;
        return errno == ENOTDIR ? -ENOENT : -errno;
}

int latch_file_read(const char *directory, struct latch_record *ret) {
        CLEANUP(closep) int parent = open_directory(directory);
        char text[LATCH_FILE_MAX];

        if (parent < 0)
                return parent;

        CLEANUP(closep) int fd = openat(parent, LATCH_FILE, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
        if (fd < 0)
                return -errno;

        ssize_t length = read(fd, text, sizeof(text));
        return length < 0 ? -errno : latch_file_parse(text, (size_t) length, ret);
}

/* Over the spare's old block, so that a disk which the history has filled does not matter. */
static int write_spare(int parent, const char *text, size_t length) {
        CLEANUP(closep)
        int fd = openat(parent, SPARE_FILE, O_WRONLY | O_CREAT | O_NONBLOCK | O_CLOEXEC, 0644);

        if (fd < 0)
                return -errno;

        ssize_t written = write(fd, text, length);
        if (written < 0)
                return -errno;
        if ((size_t) written < length)
                return -ENOSPC;
        if (ftruncate(fd, written) < 0 || fsync(fd) < 0)
                return -errno;
        return 0;
}

int latch_file_write(const char *directory, const struct latch_record *record) {
        CLEANUP(closep) int parent = open_directory(directory);
        char text[LATCH_FILE_MAX];
        size_t length = latch_file_format(record, text);
        int r = parent < 0 ? parent : write_spare(parent, text, length);

        if (r < 0)
                return r;
        if (renameat2(parent, SPARE_FILE, parent, LATCH_FILE, RENAME_EXCHANGE) == 0)
                return fsync(parent) < 0 ? -errno : 0;
        /* There was no file yet, or the file system cannot exchange two. */
        if (renameat(parent, SPARE_FILE, parent, LATCH_FILE) < 0 || fsync(parent) < 0)
                return -errno;
        /* Only to take up the room that the next write needs. */
        write_spare(parent, text, length);
        return 0;
}

int latch_file_set_aside(const char *directory) {
        CLEANUP(closep) int parent = open_directory(directory);
        char name[64];

        if (parent < 0)
                return parent;
        for (int number = 1; number <= MAX_SET_ASIDE; number++) {
                snprintf(name, sizeof(name), LATCH_FILE ".unreadable-%d", number);
                if (faccessat(parent, name, F_OK, AT_SYMLINK_NOFOLLOW) == 0)
                        continue;
                return renameat(parent, LATCH_FILE, parent, name) < 0 ? -errno : number;
        }
        return -EEXIST;
}
