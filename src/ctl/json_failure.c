#include "ctl/json_failure.h"

#include <stdio.h>
#include <string.h>
#include <wchar.h>

#include "base/utf8.h"
#include "ctl/ctl.h"

#define MAX_KEPT_BYTES 65536
#define OWN_PREFIX "bmsctl: "
#define HELP_HINT "Try '"

static struct {
        FILE *real_stderr;
        char text[MAX_KEPT_BYTES + 1];
        size_t size;
} copy;

static ssize_t write_and_keep(void *unused, const char *bytes, size_t size) {
        size_t room = MAX_KEPT_BYTES - copy.size;
        size_t kept = size < room ? size : room;

        memcpy(copy.text + copy.size, bytes, kept);
        copy.size += kept;
        fwrite(bytes, 1, size, copy.real_stderr);
        return (ssize_t) size;
}

void json_failure_begin(void) {
        FILE *both = fopencookie(NULL, "w", (cookie_io_functions_t){ .write = write_and_keep });

        if (!both)
                return;
        setvbuf(both, NULL, _IONBF, 0);
        copy.real_stderr = stderr;
        stderr = both;
}

static bool starts_with(const char *text, const char *start) {
        return strncmp(text, start, strlen(start)) == 0;
}

/* Leaves out what only a reader at a terminal needs. The caller frees it. */
static char *error_text(void) {
        const char *separator = "";
        char *text = NULL, *rest = NULL;
        size_t size = 0;
        FILE *out = open_memstream(&text, &size);

        if (!out)
                return NULL;
        text_make_valid(copy.text);
        for (char *line = strtok_r(copy.text, "\n", &rest); line; line = strtok_r(NULL, "\n", &rest)) {
                if (starts_with(line, HELP_HINT))
                        continue;
                if (starts_with(line, OWN_PREFIX))
                        line += strlen(OWN_PREFIX);
                fprintf(out, "%s%s", separator, line);
                separator = "\n";
        }
        fclose(out);
        return text;
}

void json_failure_end(int exit_status) {
        /* A stream gets its orientation from its first use. */
        bool has_answered = fwide(stdout, 0) != 0;

        if (exit_status == EXIT_SUCCESS || has_answered)
                return;

        CLEANUP(freep) char *text = error_text();
        json_auto_t *answer =
                json_pack("{sb si ss?}", "ok", false, "exit_status", exit_status, "error", text);
        print_json(answer);
}
