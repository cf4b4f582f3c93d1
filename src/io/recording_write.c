#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "io/recording.h"

/* Larger than any scan, so that none waits for the disk. */
#define BUFFER_BYTES ((size_t) 1024 * 1024)
#define MAX_LINE_BYTES (SPI_MAX_FRAMES * (4 * RECORDING_MAX_FRAME_BYTES + 2) + 256)

const char *const recording_part_names[RECORDING_PART_COUNT] = { "command", "config", "cell" };

const char *const operation_names[OPERATION_KIND_COUNT] = {
        [OPERATION_CLOCK] = "clock", [OPERATION_NOTE] = "note",         [OPERATION_OPEN] = "open",
        [OPERATION_SPI] = "spi",     [OPERATION_I2C] = "i2c",           [OPERATION_SET] = "set",
        [OPERATION_GET] = "get",     [OPERATION_WAIT] = "wait",         [OPERATION_IIO] = "iio",
        [OPERATION_PWM] = "pwm",     [OPERATION_UNEXPORT] = "unexport", [OPERATION_W1] = "w1",
};

const char *const device_kind_names[DEVICE_KIND_COUNT] = {
        [DEVICE_SPI] = "spi",       [DEVICE_I2C] = "i2c",
        [DEVICE_OUTPUT] = "output", [DEVICE_INPUT] = "input",
        [DEVICE_EDGE] = "edge",     [DEVICE_IIO] = "iio",
        [DEVICE_PWM] = "pwm",       [DEVICE_INVERTED_PWM] = "inverted-pwm",
        [DEVICE_W1] = "w1",
};

/* bytes may be NULL for zeros. */
static char *put_hex(char *out, const uint8_t *bytes, size_t length) {
        static const char digits[] = "0123456789ABCDEF";

        for (size_t i = 0; i < length && i < RECORDING_MAX_FRAME_BYTES; i++) {
                unsigned byte = bytes ? bytes[i] : 0;

                *out++ = digits[byte / 16];
                *out++ = digits[byte % 16];
        }
        return out;
}

static char *put_frames(char *out, const struct operation *operation, bool with_replies) {
        for (unsigned i = 0; i < operation->frame_count; i++) {
                const struct io_frame *frame = &operation->frames[i];

                *out++ = ' ';
                out = put_hex(out, frame->tx, frame->tx_length);
                if (!with_replies)
                        continue;
                *out++ = '/';
                /* A failed call leaves the buffer as it was. */
                out = put_hex(out, operation->result < 0 ? NULL : frame->rx, frame->rx_length);
        }
        return out;
}

static char *put_arguments(char *out, const struct operation *operation) {
        const struct io_device *opened = &operation->opened;

        switch (operation->kind) {
        case OPERATION_OPEN:
                return out + sprintf(out, " %s %u %u %s", device_kind_names[opened->kind], opened->unit,
                                     opened->speed_hz, opened->name);
        case OPERATION_SET:
        case OPERATION_IIO:
        case OPERATION_PWM:
                return out + sprintf(out, " %" PRIu32, operation->argument);
        default:
                return out;
        }
}

void operation_describe(const struct operation *operation, char *text, size_t size) {
        char line[MAX_LINE_BYTES];
        char *end = put_frames(put_arguments(line, operation), operation, false);

        snprintf(text, size, "%s%.*s", operation_names[operation->kind], (int) (end - line), line);
}

static char *put_operation(char *out, const struct operation *operation) {
        const struct iio_sample *sample = &operation->sample;

        out += sprintf(out, "%" PRId64 " %s", operation->at_us, operation_names[operation->kind]);
        if (operation->kind == OPERATION_CLOCK)
                return out;
        if (operation->kind == OPERATION_NOTE)
                return out + sprintf(out, " %.*s", RECORDING_MAX_NOTE_BYTES - 1, operation->note);
        out += sprintf(out, " %u %" PRId64 " %d", operation->device, operation->took_us, operation->result);
        out = put_frames(put_arguments(out, operation), operation, true);
        if (operation->kind == OPERATION_IIO)
                out += sprintf(out, " %.17g %.17g %.17g", sample->raw, sample->offset, sample->scale_mv);
        return out;
}

static void put(struct recorder *recorder, const char *text, size_t length) {
        if (recorder->size + length > RECORDING_MAX_BYTES)
                recorder->is_full = true;
        if (!recorder->is_full)
                recorder->size += fwrite(text, 1, length, recorder->file);
}

void recorder_write(struct recorder *recorder, const struct operation *operation) {
        char line[MAX_LINE_BYTES];
        char *end = put_operation(line, operation);

        *end++ = '\n';
        if (operation->at_us + operation->took_us > RECORDING_MAX_US)
                recorder->is_full = true;
        put(recorder, line, (size_t) (end - line));
}

static void put_text(struct recorder *recorder, const char *text) {
        put(recorder, text, strlen(text));
}

static void put_part(struct recorder *recorder, const char *name, const char *text) {
        while (text && *text) {
                size_t length = strcspn(text, "\n");

                put_text(recorder, name);
                put_text(recorder, " ");
                put(recorder, text, length);
                put_text(recorder, "\n");
                text += length + (text[length] == '\n');
        }
}

int recorder_open(struct recorder *recorder, const char *path,
                  const char *const parts[RECORDING_PART_COUNT]) {
        *recorder = (struct recorder){ .file = fopen(path, "we") };
        if (!recorder->file)
                return -errno;
        recorder->buffer = malloc(BUFFER_BYTES);
        if (recorder->buffer)
                setvbuf(recorder->file, recorder->buffer, _IOFBF, BUFFER_BYTES);
        put_text(recorder,
                 RECORDING_SIGNATURE "\n# Written by bmsctl " PACKAGE_VERSION ". See bmsd-recording(5).\n");
        for (enum recording_part part = 0; part < RECORDING_PART_COUNT; part++)
                put_part(recorder, recording_part_names[part], parts[part]);
        put_text(recorder, "# time_us operation device took_us result sent/received\n");
        recorder_flush(recorder);
        return 0;
}

void recorder_flush(struct recorder *recorder) {
        if (recorder->file && fflush(recorder->file) != 0)
                recorder->error = -errno;
}

int recorder_close(struct recorder *recorder) {
        if (!recorder->file)
                return 0;
        recorder_flush(recorder);
        if (ferror(recorder->file) && recorder->error == 0)
                recorder->error = -EIO;
        if (fclose(recorder->file) != 0)
                recorder->error = -errno;
        free(recorder->buffer);
        recorder->file = NULL;
        return recorder->error;
}
