#include "base/text_file.h"

#include <errno.h>
#include <fcntl.h>
#include <iconv.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/units.h"
#include "base/utf8.h"

/* Whether the first two characters look like ASCII in 16 bits, with the low byte at that offset. */
static bool starts_as_utf16(const char *bytes, size_t size, size_t low_byte) {
        if (size < 4)
                return false;
        for (size_t i = 0; i < 4; i++) {
                bool is_low = i % 2 == low_byte;

                if (is_low != (bytes[i] != 0))
                        return false;
        }
        return true;
}

static const char *detect_encoding(char *bytes, size_t size, size_t *ret_mark_size) {
        static const struct {
                const char *mark;
                size_t size;
                const char *encoding;
        } marks[] = {
                { "\xFF\xFE\0\0", 4, "UTF-32LE" }, { "\0\0\xFE\xFF", 4, "UTF-32BE" },
                { "\xFF\xFE", 2, "UTF-16LE" },     { "\xFE\xFF", 2, "UTF-16BE" },
                { "\xEF\xBB\xBF", 3, "UTF-8" },
        };

        for (size_t i = 0; i < COUNT_OF(marks); i++)
                if (size >= marks[i].size && memcmp(bytes, marks[i].mark, marks[i].size) == 0) {
                        *ret_mark_size = marks[i].size;
                        return marks[i].encoding;
                }
        *ret_mark_size = 0;
        if (starts_as_utf16(bytes, size, 0))
                return "UTF-16LE";
        if (starts_as_utf16(bytes, size, 1))
                return "UTF-16BE";
        return *utf8_end(bytes) ? "WINDOWS-1252" : "UTF-8";
}

static unsigned line_at(const char *text, const char *position) {
        unsigned line = 1;

        for (; text < position; text++)
                line += *text == '\n';
        return line;
}

static void unify_line_ends(char *text) {
        char *out = text;

        for (const char *in = text; *in; in++) {
                if (in[0] == '\r' && in[1] == '\n')
                        continue;
                /* DOS editors end a file with Ctrl-Z. */
                if (in[0] == '\x1A' && !in[1])
                        continue;
                *out++ = (char) (*in == '\r' ? '\n' : *in);
        }
        if (out == text || out[-1] != '\n')
                *out++ = '\n';
        *out = '\0';
}

static char *decode(const char *path, char *bytes, size_t size, struct diagnostics *diagnostics) {
        size_t mark_size;
        const char *encoding = detect_encoding(bytes, size, &mark_size);
        size_t in_left = size - mark_size, out_left = 3 * size;
        char *text = malloc(out_left + 2), *in = bytes + mark_size, *out = text;
        iconv_t converter = iconv_open("UTF-8", encoding);
        bool usable = (intptr_t) converter != -1;
        int r = 0;

        if (!text || !usable)
                r = diagnostics_error(diagnostics, path, 0, "cannot decode %s: %s", encoding,
                                      strerror(errno));
        else if (iconv(converter, &in, &in_left, &out, &out_left) == (size_t) -1)
                r = diagnostics_error(diagnostics, path, line_at(text, out),
                                      "this is not valid %s text; save the file as UTF-8", encoding);
        else if (memchr(text, 0, (size_t) (out - text)))
                r = diagnostics_error(diagnostics, path, line_at(text, text + strlen(text)),
                                      "there is a NUL byte here, so this is not a text file");
        if (usable)
                iconv_close(converter);
        if (r < 0 || !text) {
                free(text);
                return NULL;
        }
        *out = '\0';
        unify_line_ends(text);
        return text;
}

/* Returns how many bytes there were, at most the given number, or -1. */
static ssize_t read_up_to(int fd, char *bytes, size_t wanted) {
        size_t size = 0;

        while (size < wanted) {
                ssize_t got = read(fd, bytes + size, wanted - size);

                if (got < 0)
                        return -1;
                if (got == 0)
                        break;
                size += (size_t) got;
        }
        return (ssize_t) size;
}

static void blank_nul_bytes(char *bytes, size_t size) {
        size_t mark_size;
        const char *encoding = detect_encoding(bytes, size, &mark_size);

        /* In these, NUL bytes are parts of characters. */
        if (strstr(encoding, "16") || strstr(encoding, "32"))
                return;
        for (char *nul = bytes; (nul = memchr(nul, 0, size - (size_t) (nul - bytes)));)
                *nul = ' ';
}

static char *read_open_file(const char *path, int fd, size_t max_bytes, bool allows_nul,
                            struct diagnostics *diagnostics) {
        struct stat status;

        if (fstat(fd, &status) < 0 || !S_ISREG(status.st_mode)) {
                diagnostics_error(diagnostics, path, 0, "this is not a regular file");
                return NULL;
        }
        if ((uintmax_t) status.st_size > max_bytes) {
                diagnostics_error(diagnostics, path, 0, "the file has %jd bytes, and the limit is %zu",
                                  (intmax_t) status.st_size, max_bytes);
                return NULL;
        }

        size_t expected = (size_t) status.st_size;
        CLEANUP(freep) char *bytes = calloc(1, expected + 1);
        ssize_t size = bytes ? read_up_to(fd, bytes, expected) : -1;
        if (size < 0) {
                diagnostics_error(diagnostics, path, 0, "cannot read: %s", strerror(errno));
                return NULL;
        }
        if (allows_nul)
                blank_nul_bytes(bytes, (size_t) size);
        return decode(path, bytes, (size_t) size, diagnostics);
}

static char *read_file(const char *path, size_t max_bytes, bool allows_nul, struct diagnostics *diagnostics) {
        /* Without O_NONBLOCK, a FIFO would hang here. */
        int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);

        if (fd < 0) {
                diagnostics_error(diagnostics, path, 0, "cannot open: %s", strerror(errno));
                return NULL;
        }

        char *text = read_open_file(path, fd, max_bytes, allows_nul, diagnostics);
        close(fd);
        return text;
}

char *text_file_read(const char *path, size_t max_bytes, struct diagnostics *diagnostics) {
        return read_file(path, max_bytes, false, diagnostics);
}

char *text_file_read_export(const char *path, size_t max_bytes, struct diagnostics *diagnostics) {
        return read_file(path, max_bytes, true, diagnostics);
}

char *path_beside(const char *base, const char *path) {
        const char *slash = strrchr(base, '/');
        int folder_length = 0;
        char *joined;

        if (slash && path[0] != '/')
                folder_length = (int) (slash - base + 1);
        if (asprintf(&joined, "%.*s%s", folder_length, base, path) < 0)
                return NULL;
        return joined;
}
