/* A text file of every operation on a board, with the config that describes it: bmsd-recording(5). */
#pragma once

#include <stdio.h>

#include "base/diagnostics.h"
#include "base/units.h"
#include "io/operation.h"

#define RECORDING_SIGNATURE "bmsd recording 1"
#define RECORDING_MAX_BYTES ((size_t) 64 * 1024 * 1024)
#define RECORDING_MAX_US (7200 * US_PER_S)
#define RECORDING_MAX_FRAME_BYTES 256
#define RECORDING_MAX_NOTE_BYTES 128

/* The texts at the head of the file. */
enum recording_part {
        RECORDING_COMMAND,
        RECORDING_CONFIG,
        RECORDING_CELL, /* the cell file that the config names, if it names one */
        RECORDING_PART_COUNT,
};

extern const char *const recording_part_names[RECORDING_PART_COUNT];
extern const char *const operation_names[OPERATION_KIND_COUNT];
extern const char *const device_kind_names[DEVICE_KIND_COUNT];

struct recorder {
        FILE *file;
        char *buffer;
        size_t size;
        int error;
        bool is_full; /* it has reached a limit, and leaves the rest out */
};

/* A part may be NULL. */
int recorder_open(struct recorder *recorder, const char *path, const char *const parts[RECORDING_PART_COUNT]);
void recorder_write(struct recorder *recorder, const struct operation *operation);
/* Call it where a slow disk does no harm. */
void recorder_flush(struct recorder *recorder);
/* Fails if any write did. */
int recorder_close(struct recorder *recorder);

/* What was asked, as in the file, for a message. */
void operation_describe(const struct operation *operation, char *text, size_t size);

struct recording_place {
        const char *text;
        unsigned line;
};

struct recording {
        char *text;
        char *parts[RECORDING_PART_COUNT]; /* NULL for one that is absent */
        struct recording_place start;      /* of the operations */
        size_t operation_count;
        unsigned device_count;
        struct io_device devices[MAX_OPEN_DEVICES];
};

/* An operation, with room for what it points to. It must not be copied. */
struct recorded {
        struct operation operation;
        unsigned line;
        uint8_t bytes[SPI_MAX_FRAMES][2][RECORDING_MAX_FRAME_BYTES];
        char note[RECORDING_MAX_NOTE_BYTES];
};

/* Checks the whole file. Call recording_done() either way. */
int recording_load(struct recording *recording, const char *path, struct diagnostics *diagnostics);
void recording_done(struct recording *recording);

/* Reads the operation at that place in a loaded recording, and moves on. False at the end. */
bool recording_next(struct recording_place *place, struct recorded *ret);
