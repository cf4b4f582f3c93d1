#include "config/copy.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "config/cell_file.h"
#include "config/config.h"
#include "config/reader/source.h"

/* The value that follows that key at the start of the text, or NULL. */
static const char *value_after(const char *text, const char *key) {
        if (strncmp(text, key, strlen(key)) != 0)
                return NULL;
        text += strlen(key);
        text += strspn(text, " \t\n=:");
        return text[0] == '"' ? text + 1 : NULL;
}

static bool ends_with(const char *path, const char *end, size_t length) {
        size_t start = strlen(path) - length;

        if (strlen(path) < length || strncmp(path + start, end, length) != 0)
                return false;
        return start == 0 || path[start - 1] == '/';
}

/* What the config made of a device's relative path, or NULL. */
static const char *resolved_device(const struct board_settings *board, const char *value, size_t length) {
        const char *devices[ADC_USES + 2] = { [ADC_USES] = board->frontend.device, board->protector.device };

        for (enum adc_use use = 0; use < ADC_USES; use++)
                devices[use] = board_adc_settings(board, use)->device;
        if (length == 0 || value[0] == '/')
                return NULL;
        for (size_t i = 0; i < COUNT_OF(devices); i++)
                if (ends_with(devices[i], value, length))
                        return devices[i];
        return NULL;
}

static void write_escaped(FILE *copy, const char *text) {
        for (; *text; text++) {
                if (*text == '"' || *text == '\\')
                        fputc('\\', copy);
                fputc(*text, copy);
        }
}

/* The copy lies in another directory, so every relative path has to change. */
static void write_text(FILE *copy, const char *text, const struct board_settings *board,
                       const char *cell_name) {
        while (*text) {
                const char *cell = cell_name ? value_after(text, "cell_model") : NULL;
                const char *value = cell ? cell : value_after(text, "device");
                size_t length = value ? strcspn(value, "\"") : 0;
                const char *replacement = cell ? cell_name : resolved_device(board, value, length);

                if (!replacement) {
                        fputc(*text++, copy);
                        continue;
                }
                fprintf(copy, "%.*s", (int) (value - text), text);
                write_escaped(copy, replacement);
                text = value + length;
        }
}

/* A cell file is copied too, since the original may change or lie out of the copy's reach. */
static int write_copy(FILE *copy, const char *copy_path, const char *text, const struct config *config) {
        CLEANUP(freep) char *cell_path = NULL;

        if (cell_model_named(config->pack.cell_model_source)) {
                write_text(copy, text, &config->board, NULL);
                return 0;
        }
        if (asprintf(&cell_path, "%s.cell", copy_path) < 0)
                return -ENOMEM;
        write_text(copy, text, &config->board, basename(cell_path));
        return cell_file_write(cell_path, &config->pack.cell_model, NULL);
}

static int write_draft(const char *draft_path, const char *copy_path, const char *text,
                       const struct config *config) {
        FILE *draft = fopen(draft_path, "we");

        if (!draft)
                return -errno;

        int r = write_copy(draft, copy_path, text, config);
        if (r == 0 && (fflush(draft) != 0 || fsync(fileno(draft)) < 0))
                r = -errno;
        fclose(draft);
        return r;
}

int config_copy(const char *path, const char *copy_path) {
        CLEANUP(diagnostics_done) struct diagnostics diagnostics = { 0 };
        CLEANUP(source_done) struct source source;
        char draft_path[PATH_MAX];
        struct config config;
        CLEANUP(freep) char *here = get_current_dir_name();
        CLEANUP(freep) char *absolute = NULL;
        int r = source_load(&source, path, &diagnostics);

        if (r == 0 && path[0] != '/' && (!here || asprintf(&absolute, "%s/%s", here, path) < 0))
                return -ENOMEM;
        if (r == 0)
                r = config_load(absolute ? absolute : path, NULL, &config, &diagnostics);
        if (r != 0)
                return r;
        snprintf(draft_path, sizeof(draft_path), "%s.new", copy_path);
        r = write_draft(draft_path, copy_path, source.text, &config);
        if (r == 0 && rename(draft_path, copy_path) < 0)
                r = -errno;
        if (r < 0)
                unlink(draft_path);
        return r;
}

void config_remove_copy(const char *copy_path) {
        char cell_path[PATH_MAX];

        snprintf(cell_path, sizeof(cell_path), "%s.cell", copy_path);
        unlink(copy_path);
        unlink(cell_path);
}
