#include "config/calibration_file.h"

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "config/reader/reader.h"

#define FILE_NAME "calibration.conf"
#define FORMAT_VERSION 1

struct entry {
        unsigned channel;
        struct calibration_point point;
};

struct file {
        unsigned version, cells;
        char chain[64];
        struct setting_list points;
};

static const struct entry blank_entry;

static const struct setting point[] = {
        WHOLE("channel", struct entry, channel, 0, MAX_CELLS, REQUIRED),
        REAL("raw", struct entry, point.raw, -1e5, 1e5, REQUIRED),
        REAL("meter", struct entry, point.meter, -1e5, 1e5, REQUIRED),
        END,
};

static const struct setting members[] = {
        WHOLE("version", struct file, version, 1, FORMAT_VERSION, REQUIRED),
        TEXT("chain", struct file, chain, REQUIRED),
        WHOLE("cells", struct file, cells, MIN_CELLS, MAX_CELLS, REQUIRED),
        LIST("points", struct file, points, point, NULL, blank_entry, MAX_CHANNELS *MAX_POINTS),
        END,
};

static const struct setting root = SECTION("", members, 0);

struct calibration_bounds config_calibration_bounds(const struct config *config) {
        const struct fault_settings *faults = config->pack.protection.faults;
        const struct board_settings *board = &config->board;

        return (struct calibration_bounds){
                .low_v = faults[FAULT_CELL_UNDERVOLTAGE].trip,
                .high_v = faults[FAULT_CELL_OVERVOLTAGE].trip,
                .cell_error_pct =
                        board->frontend.present
                                ? frontend_capabilities(&board->frontend, config->pack.cells).max_error_pct
                                : protector_driver_at(board->protector.driver)
                                          ->capabilities(&board->protector, config->pack.cells)
                                          .max_error_pct,
                .full_current_a = faults[FAULT_DISCHARGE_OVERCURRENT].trip,
        };
}

static void name_chain(const struct board_settings *board, char *name, size_t size) {
        const struct adc_settings *adc = board_adc(board, ADC_FRONTEND);

        snprintf(name, size, "%s%s%s",
                 board->frontend.present ? frontend_driver_at(board->frontend.driver)->name
                                         : protector_driver_at(board->protector.driver)->name,
                 adc ? "+" : "", adc ? adc_driver_at(adc->driver)->name : "");
}

static void take_points(struct reader *reader, const struct file *file, const struct config *config,
                        struct calibration *calibration) {
        struct calibration_bounds bounds = config_calibration_bounds(config);
        const struct entry *entries = file->points.items;
        char chain[sizeof(file->chain)];

        name_chain(&config->board, chain, sizeof(chain));
        if (strcmp(chain, file->chain) != 0 || file->cells != config->pack.cells) {
                reader_error(reader, "chain", "this was made for %u cells on %s, and the config has %u on %s",
                             file->cells, file->chain, config->pack.cells, chain);
                return;
        }
        for (size_t i = 0; i < file->points.count; i++) {
                struct channel_calibration *channel = &calibration->channels[entries[i].channel];

                if (entries[i].channel > file->cells || channel->count == MAX_POINTS)
                        reader_error(reader, "points", "channel %u has too many points, or does not exist",
                                     entries[i].channel);
                else
                        channel->points[channel->count++] = entries[i].point;
        }
        for (unsigned number = 0; number <= file->cells; number++) {
                const char *problem = calibration_problem(&calibration->channels[number], number, &bounds);

                if (problem)
                        reader_error(reader, "points", "channel %u: %s", number, problem);
        }
}

int calibration_load(const char *directory, const struct config *config, struct calibration *calibration,
                     struct diagnostics *diagnostics) {
        CLEANUP(freep) char *path = NULL;
        unsigned errors = diagnostics->errors;
        struct file file = { 0 };
        struct reader reader;

        memset(calibration, 0, sizeof(*calibration));
        if (asprintf(&path, "%s/" FILE_NAME, directory) < 0)
                return -ENOMEM;
        if (access(path, F_OK) < 0)
                return 0;
        reader_read(&reader, path, "docs/calibration.md", &root, &file, diagnostics);
        if (diagnostics->errors == errors)
                take_points(&reader, &file, config, calibration);
        reader_done(&reader);
        free(file.points.items);
        if (diagnostics->errors == errors)
                return 0;
        memset(calibration, 0, sizeof(*calibration));
        return -EINVAL;
}

static void print(FILE *out, const struct config *config, const struct calibration *calibration) {
        char chain[64];

        name_chain(&config->board, chain, sizeof(chain));
        fprintf(out,
                "# Written by bmsd for bmsctl calibrate. Channel 0 is the current, and channel n is cell "
                "n.\nversion = %d;\nchain = \"%s\";\ncells = %u;\npoints = (\n",
                FORMAT_VERSION, chain, config->pack.cells);
        for (unsigned number = 0; number <= config->pack.cells; number++)
                for (unsigned i = 0; i < calibration->channels[number].count; i++)
                        fprintf(out, "  { channel = %u; raw = %.7f; meter = %.7f; },\n", number,
                                calibration->channels[number].points[i].raw,
                                calibration->channels[number].points[i].meter);
        fputs(");\n", out);
}

int calibration_save(const char *directory, const struct config *config,
                     const struct calibration *calibration) {
        int parent = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

        if (parent < 0)
                return -errno;

        int fd = openat(parent, FILE_NAME ".new", O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0644);
        FILE *out = fd < 0 ? NULL : fdopen(fd, "w");
        if (out)
                print(out, config, calibration);

        int r = out && fflush(out) == 0 && !ferror(out) && fsync(fd) == 0 &&
                                renameat(parent, FILE_NAME ".new", parent, FILE_NAME) == 0 &&
                                fsync(parent) == 0
                        ? 0
                        : -errno;
        if (out)
                fclose(out);
        else if (fd >= 0)
                close(fd);
        close(parent);
        return r;
}
