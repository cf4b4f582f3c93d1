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

/* The length of the character at text, or 0 if it is malformed or one that D-Bus refuses. */
static size_t utf8_length(const unsigned char *text) {
        static const uint32_t lowest[] = { 0, 0, 0x80, 0x800, 0x10000 };
        size_t length = (size_t) __builtin_clz(~((uint32_t) text[0] << 24));

        if (length == 0)
                return 1;
        if (length == 1 || length > 4)
                return 0;

        uint32_t code = text[0] & (0x7FU >> length);
        for (size_t i = 1; i < length; i++) {
                if ((text[i] & 0xC0) != 0x80)
                        return 0;
                code = code << 6 | (text[i] & 0x3FU);
        }
        bool reserved = (code >= 0xD800 && code <= 0xDFFF) || (code >= 0xFDD0 && code <= 0xFDEF) ||
                        (code & 0xFFFE) == 0xFFFE;
        return code < lowest[length] || code > 0x10FFFF || reserved ? 0 : length;
}

/* The first byte that is NUL or not valid. */
static char *utf8_end(char *text) {
        for (size_t length; *text && (length = utf8_length((unsigned char *) text)) > 0;)
                text += length;
        return text;
}

void text_make_valid(char *text) {
        while (*(text = utf8_end(text)))
                *text = '?';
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
        if (size >= 4 && bytes[0] && !bytes[1] && bytes[2] && !bytes[3])
                return "UTF-16LE";
        if (size >= 4 && !bytes[0] && bytes[1] && !bytes[2] && bytes[3])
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
                /* DOS editors end a file with Ctrl-Z. */
                if ((in[0] == '\r' && in[1] == '\n') || (in[0] == '\x1A' && !in[1]))
                        continue;
                *out++ = (char) (*in == '\r' ? '\n' : *in);
        }
        if (out == text || out[-1] != '\n')
                *out++ = '\n';
        *out = '\0';
}

static char *decode(const char *path, char *bytes, size_t size, struct complaints *complaints) {
        size_t mark_size;
        const char *encoding = detect_encoding(bytes, size, &mark_size);
        size_t in_left = size - mark_size, out_left = 3 * size;
        char *text = malloc(out_left + 2), *in = bytes + mark_size, *out = text;
        iconv_t converter = iconv_open("UTF-8", encoding);
        bool usable = (intptr_t) converter != -1;
        int r = 0;

        if (!text || !usable)
                r = complain(complaints, path, 0, "cannot decode %s: %s", encoding, strerror(errno));
        else if (iconv(converter, &in, &in_left, &out, &out_left) == (size_t) -1)
                r = complain(complaints, path, line_at(text, out),
                             "this is not valid %s text; save the file as UTF-8", encoding);
        else if (memchr(text, 0, (size_t) (out - text)))
                r = complain(complaints, path, line_at(text, text + strlen(text)),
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

static char *read_open_file(const char *path, int fd, size_t max_bytes, struct complaints *complaints) {
        struct stat status;

        if (fstat(fd, &status) < 0 || !S_ISREG(status.st_mode)) {
                complain(complaints, path, 0, "this is not a regular file");
                return NULL;
        }
        if ((uintmax_t) status.st_size > max_bytes) {
                complain(complaints, path, 0, "the file has %jd bytes, and the limit is %zu",
                         (intmax_t) status.st_size, max_bytes);
                return NULL;
        }

        size_t size = 0, expected = (size_t) status.st_size;
        CLEANUP(freep) char *bytes = calloc(1, expected + 1);
        ssize_t got = bytes ? 1 : -1;
        while (got > 0 && size < expected && (got = read(fd, bytes + size, expected - size)) > 0)
                size += (size_t) got;
        if (got < 0) {
                complain(complaints, path, 0, "cannot read: %s", strerror(errno));
                return NULL;
        }
        return decode(path, bytes, size, complaints);
}

char *text_file_read(const char *path, size_t max_bytes, struct complaints *complaints) {
        /* Without O_NONBLOCK, a FIFO would hang here. */
        int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);

        if (fd < 0) {
                complain(complaints, path, 0, "cannot open: %s", strerror(errno));
                return NULL;
        }

        char *text = read_open_file(path, fd, max_bytes, complaints);
        close(fd);
        return text;
}

char *path_beside(const char *base, const char *path) {
        const char *slash = path[0] == '/' ? NULL : strrchr(base, '/');
        char *joined;

        return asprintf(&joined, "%.*s%s", slash ? (int) (slash - base + 1) : 0, base, path) < 0 ? NULL
                                                                                                 : joined;
}
