#include <ctype.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/text_file.h"
#include "io/recording.h"

#define BLANKS " \t"
#define MAX_ERRNO 4095
#define MAX_SPEED_HZ 1000000000
#define MIN_SPI_HZ 1000
#define MAX_UNIT 65535

/* Takes the words of one line. After a problem it takes no more, and gives zeros. */
struct words {
        const char *at;
        const char *problem;
};

struct word {
        const char *text;
        size_t length;
};

static void refuse(struct words *words, const char *problem) {
        if (!words->problem)
                words->problem = problem;
}

static bool has_more(struct words *words) {
        words->at += strspn(words->at, BLANKS);
        return !words->problem && *words->at != '\n';
}

static struct word take_word(struct words *words) {
        if (!has_more(words))
                return (struct word){ "", 0 };

        struct word word = { words->at, strcspn(words->at, BLANKS "\n") };
        words->at += word.length;
        return word;
}

/* count if it is none of them. */
static unsigned index_of(struct word word, const char *const *names, unsigned count) {
        for (unsigned i = 0; i < count; i++)
                if (strlen(names[i]) == word.length && strncmp(names[i], word.text, word.length) == 0)
                        return i;
        return count;
}

static unsigned take_name(struct words *words, const char *const *names, unsigned count,
                          const char *problem) {
        unsigned index = index_of(take_word(words), names, count);

        if (index < count)
                return index;
        refuse(words, problem);
        return 0;
}

static int64_t take_whole(struct words *words, int64_t min, int64_t max, const char *problem) {
        struct word word = take_word(words);
        char *end;
        long long value = strtoll(word.text, &end, 10);
        bool is_number = word.length > 0 && end == word.text + word.length;

        if (is_number && value >= min && value <= max)
                return value;
        refuse(words, problem);
        return 0;
}

static double take_real(struct words *words) {
        struct word word = take_word(words);
        char *end;
        double value = strtod(word.text, &end);

        if (word.length == 0 || end != word.text + word.length)
                refuse(words, "an IIO reading needs its raw value, offset and scale as numbers");
        return value;
}

static void take_rest(struct words *words, char *text, size_t size) {
        size_t length = has_more(words) ? strcspn(words->at, "\n") : 0;

        if (length >= size)
                refuse(words, "the text at the end of the line is too long");
        snprintf(text, size, "%.*s", (int) (length < size ? length : 0), words->at);
        words->at += length;
}

static int hex_digit(char digit) {
        return isdigit((unsigned char) digit) ? digit - '0' : toupper((unsigned char) digit) - 'A' + 10;
}

static size_t decode_hex(struct words *words, struct word hex, uint8_t *bytes) {
        bool is_hex = strspn(hex.text, "0123456789ABCDEFabcdef") == hex.length;

        if (!is_hex || hex.length % 2 != 0)
                refuse(words, "each byte of a frame is two hexadecimal digits");
        if (hex.length / 2 > RECORDING_MAX_FRAME_BYTES)
                refuse(words, "a frame has more than 256 bytes");
        if (words->problem)
                return 0;
        for (size_t i = 0; i < hex.length / 2; i++)
                bytes[i] = (uint8_t) (16 * hex_digit(hex.text[2 * i]) + hex_digit(hex.text[2 * i + 1]));
        return hex.length / 2;
}

static void take_frame(struct words *words, struct recorded *recorded) {
        unsigned index = recorded->operation.frame_count++;
        struct io_frame *frame = &recorded->operation.frames[index];
        struct word word = take_word(words);
        const char *slash = memchr(word.text, '/', word.length);

        if (!slash) {
                refuse(words, "a frame is the bytes sent, a slash, and the bytes received");
                return;
        }

        struct word sent = { word.text, (size_t) (slash - word.text) };
        struct word received = { slash + 1, word.length - sent.length - 1 };
        frame->tx = recorded->bytes[index][0];
        frame->rx = recorded->bytes[index][1];
        frame->tx_length = decode_hex(words, sent, recorded->bytes[index][0]);
        frame->rx_length = decode_hex(words, received, recorded->bytes[index][1]);
        if (frame->tx_length == 0)
                refuse(words, "a frame sends at least one byte");
        if (recorded->operation.kind == OPERATION_SPI && frame->tx_length != frame->rx_length)
                refuse(words, "an SPI frame receives as many bytes as it sends");
}

static void take_device(struct words *words, struct io_device *device) {
        device->kind =
                take_name(words, device_kind_names, DEVICE_KIND_COUNT, "this kind of device is not known");
        device->unit = (unsigned) take_whole(words, 0, device->kind == DEVICE_SPI ? 3 : MAX_UNIT,
                                             "the mode, address, offset or channel is out of range");
        device->speed_hz = (unsigned) take_whole(words, device->kind == DEVICE_SPI ? MIN_SPI_HZ : 0,
                                                 MAX_SPEED_HZ, "the speed is out of range");
        take_rest(words, device->name, sizeof(device->name));
}

static void take_arguments(struct words *words, struct recorded *recorded) {
        struct operation *operation = &recorded->operation;

        switch (operation->kind) {
        case OPERATION_OPEN:
                take_device(words, &operation->opened);
                break;
        case OPERATION_SPI:
                do
                        take_frame(words, recorded);
                while (has_more(words) && operation->frame_count < SPI_MAX_FRAMES);
                break;
        case OPERATION_I2C:
        case OPERATION_W1:
                take_frame(words, recorded);
                break;
        case OPERATION_SET:
                operation->argument = (uint32_t) take_whole(words, 0, 1, "a line is set to 0 or 1");
                break;
        case OPERATION_PWM:
                operation->argument =
                        (uint32_t) take_whole(words, 0, UINT32_MAX, "the period is out of range");
                break;
        case OPERATION_IIO:
                operation->argument =
                        (uint32_t) take_whole(words, 0, IIO_MAX_CHANNELS - 1, "the channel is out of range");
                operation->sample.raw = take_real(words);
                operation->sample.offset = take_real(words);
                operation->sample.scale_mv = take_real(words);
                break;
        default:
                break;
        }
}

static void take_call(struct words *words, struct recorded *recorded) {
        struct operation *operation = &recorded->operation;
        bool gives_level = operation->kind == OPERATION_GET || operation->kind == OPERATION_WAIT;

        operation->device = (unsigned) take_whole(words, 0, MAX_OPEN_DEVICES - 1,
                                                  "the device must be a number below 128");
        operation->took_us =
                take_whole(words, 0, RECORDING_MAX_US - operation->at_us,
                           "the duration must be in microseconds, and end within two hours of the start");
        operation->result = (int) take_whole(words, -MAX_ERRNO, gives_level,
                                             "the result is not one that this operation can have");
        take_arguments(words, recorded);
}

/* Returns what is wrong with the line, or NULL. */
static const char *parse_operation(struct recording_place place, struct recorded *recorded) {
        struct operation *operation = &recorded->operation;
        struct words words = { .at = place.text };

        *operation = (struct operation){ .note = recorded->note };
        recorded->line = place.line;
        operation->at_us = take_whole(&words, 0, RECORDING_MAX_US,
                                      "a line starts with its time in microseconds, of at most two hours");
        operation->kind =
                take_name(&words, operation_names, OPERATION_KIND_COUNT, "this operation is not known");
        if (operation->kind == OPERATION_NOTE)
                take_rest(&words, recorded->note, sizeof(recorded->note));
        else if (operation->kind != OPERATION_CLOCK)
                take_call(&words, recorded);
        if (has_more(&words))
                refuse(&words, "the line goes on after its last field");
        return words.problem;
}

static void next_line(struct recording_place *place) {
        place->text = strchr(place->text, '\n') + 1;
        place->line++;
}

/* Passes over blank lines and comments. False at the end. */
static bool find_content(struct recording_place *place) {
        for (; *place->text; next_line(place)) {
                char first = place->text[strspn(place->text, BLANKS)];

                if (first != '#' && first != '\n')
                        return true;
        }
        return false;
}

bool recording_next(struct recording_place *place, struct recorded *ret) {
        if (!find_content(place))
                return false;
        parse_operation(*place, ret);
        next_line(place);
        return true;
}

static bool suits(enum operation_kind operation, enum device_kind device) {
        static const unsigned devices[OPERATION_KIND_COUNT] = {
                [OPERATION_SPI] = 1U << DEVICE_SPI,
                [OPERATION_I2C] = 1U << DEVICE_I2C,
                [OPERATION_W1] = 1U << DEVICE_W1,
                [OPERATION_SET] = 1U << DEVICE_OUTPUT,
                [OPERATION_GET] = 1U << DEVICE_OUTPUT | 1U << DEVICE_INPUT | 1U << DEVICE_EDGE,
                [OPERATION_WAIT] = 1U << DEVICE_EDGE,
                [OPERATION_IIO] = 1U << DEVICE_IIO,
                [OPERATION_PWM] = 1U << DEVICE_PWM | 1U << DEVICE_INVERTED_PWM,
                [OPERATION_UNEXPORT] = 1U << DEVICE_PWM | 1U << DEVICE_INVERTED_PWM,
        };

        return devices[operation] >> device & 1;
}

/* Returns why the operation cannot follow those before it, or NULL. */
static const char *admit(struct recording *recording, const struct operation *operation, int64_t ended_us) {
        if (operation->at_us < ended_us)
                return "the time goes backwards";
        if (operation->kind == OPERATION_CLOCK || operation->kind == OPERATION_NOTE)
                return NULL;
        recording->operation_count++;
        if (operation->kind == OPERATION_OPEN) {
                if (operation->device != recording->device_count)
                        return "devices are numbered from 0, in the order in which they are opened";
                recording->devices[recording->device_count++] = operation->opened;
                return NULL;
        }
        if (operation->device >= recording->device_count)
                return "that device has not been opened";
        if (!suits(operation->kind, recording->devices[operation->device].kind))
                return "that kind of device has no such operation";
        return NULL;
}

static int check_operations(struct recording *recording, const char *path, struct diagnostics *diagnostics) {
        struct recorded recorded;
        int64_t ended_us = 0;

        for (struct recording_place place = recording->start; find_content(&place); next_line(&place)) {
                const char *problem = parse_operation(place, &recorded);

                if (!problem)
                        problem = admit(recording, &recorded.operation, ended_us);
                if (problem)
                        return diagnostics_error(diagnostics, path, place.line, "%s; see bmsd-recording(5)",
                                                 problem);
                ended_us = recorded.operation.at_us + recorded.operation.took_us;
        }
        return 0;
}

/* Leaves the start at the first line that belongs to no part. */
static int read_parts(struct recording *recording) {
        FILE *streams[RECORDING_PART_COUNT] = { 0 };
        size_t sizes[RECORDING_PART_COUNT];
        int r = 0;

        for (; find_content(&recording->start); next_line(&recording->start)) {
                struct words words = { .at = recording->start.text };
                unsigned part = index_of(take_word(&words), recording_part_names, RECORDING_PART_COUNT);

                if (part == RECORDING_PART_COUNT)
                        break;
                if (!streams[part])
                        streams[part] = open_memstream(&recording->parts[part], &sizes[part]);
                if (!streams[part]) {
                        r = -ENOMEM;
                        break;
                }
                words.at += *words.at != '\n';
                fwrite(words.at, 1, strcspn(words.at, "\n") + 1, streams[part]);
        }
        for (enum recording_part part = 0; part < RECORDING_PART_COUNT; part++)
                if (streams[part] && fclose(streams[part]) != 0)
                        r = -ENOMEM;
        return r;
}

int recording_load(struct recording *recording, const char *path, struct diagnostics *diagnostics) {
        *recording = (struct recording){ .text = text_file_read(path, RECORDING_MAX_BYTES, diagnostics) };
        if (!recording->text)
                return -EINVAL;
        if (strncmp(recording->text, RECORDING_SIGNATURE "\n", sizeof(RECORDING_SIGNATURE)) != 0)
                return diagnostics_error(diagnostics, path, 1,
                                         "a recording that this bmsctl can read starts with \"%s\"",
                                         RECORDING_SIGNATURE);
        recording->start = (struct recording_place){ recording->text, 1 };
        next_line(&recording->start);
        if (read_parts(recording) < 0)
                return diagnostics_error(diagnostics, path, 0, "out of memory");
        return check_operations(recording, path, diagnostics);
}

void recording_done(struct recording *recording) {
        free(recording->text);
        for (enum recording_part part = 0; part < RECORDING_PART_COUNT; part++)
                free(recording->parts[part]);
}
