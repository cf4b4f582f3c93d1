#include "sim/comparison.h"

#include <errno.h>
#include <string.h>

#include "sim/chips/reply_form.h"

/* The slowest of the chips' loops, with a scan to see its result. */
#define OUT_OF_STEP_US (1200 * US_PER_MS)
#define MAX_TOPICS 256
#define TOPIC_BYTES 4
#define MAX_PENDING 64

/* A request that is made again and again, and what the emulator has lately answered. */
struct topic {
        unsigned device;
        uint8_t start[TOPIC_BYTES];
        size_t rx_length;
        char latest[ANSWER_TEXT_MAX], earlier[ANSWER_TEXT_MAX];
        int64_t changed_at_us;
};

/* A difference that the emulator may yet catch up with. */
struct pending {
        struct difference difference;
        const struct topic *topic;
        int64_t at_us;
};

struct wired_device {
        const char *driver;
        union {
                void *any; /* NULL if the emulated board has no such device */
                struct spi *spi;
                struct i2c *i2c;
                struct gpio *gpio;
                struct iio *iio;
                struct pwm *pwm;
                struct w1 *w1;
        };
};

struct comparison_run {
        struct simulator *simulator;
        struct differences *differences;
        struct recorded recorded;
        struct wired_device devices[MAX_OPEN_DEVICES];
        unsigned topic_count, pending_count;
        struct topic topics[MAX_TOPICS];
        struct pending pending[MAX_PENDING];
        uint8_t replies[SPI_MAX_FRAMES][RECORDING_MAX_FRAME_BYTES];
};

static bool is_alike(const struct difference *a, const struct difference *b) {
        if (a->device != b->device || strcmp(a->request, b->request) != 0)
                return false;
        return strcmp(a->recorded, b->recorded) == 0 && strcmp(a->emulated, b->emulated) == 0;
}

static void list(struct differences *differences, const struct difference *difference) {
        for (unsigned i = 0; i < differences->count; i++)
                if (is_alike(&differences->items[i], difference)) {
                        differences->items[i].count++;
                        return;
                }
        if (differences->count == MAX_DIFFERENCES)
                differences->left_out++;
        else
                differences->items[differences->count++] = *difference;
}

static void drop_pending(struct comparison_run *run, unsigned index) {
        run->pending_count--;
        memmove(&run->pending[index], &run->pending[index + 1],
                (run->pending_count - index) * sizeof(run->pending[0]));
}

static void list_oldest_pending(struct comparison_run *run) {
        list(run->differences, &run->pending[0].difference);
        drop_pending(run, 0);
}

/* NULL once there is no room for another. */
static struct topic *topic_of(struct comparison_run *run, const struct operation *operation) {
        const struct io_frame *frame = &operation->frames[0];
        struct topic wanted = { .device = operation->device, .rx_length = frame->rx_length };

        if (operation->frame_count > 0)
                memcpy(wanted.start, frame->tx,
                       frame->tx_length < TOPIC_BYTES ? frame->tx_length : TOPIC_BYTES);
        for (struct topic *topic = run->topics; topic < run->topics + run->topic_count; topic++) {
                bool same_shape = topic->device == wanted.device && topic->rx_length == wanted.rx_length;

                if (same_shape && memcmp(topic->start, wanted.start, TOPIC_BYTES) == 0)
                        return topic;
        }
        if (run->topic_count == MAX_TOPICS)
                return NULL;
        run->topics[run->topic_count] = wanted;
        return &run->topics[run->topic_count++];
}

static void note_emulated(struct comparison_run *run, struct topic *topic, const char *emulated,
                          int64_t at_us) {
        if (strcmp(topic->latest, emulated) == 0)
                return;
        memcpy(topic->earlier, topic->latest, sizeof(topic->earlier));
        snprintf(topic->latest, sizeof(topic->latest), "%s", emulated);
        topic->changed_at_us = at_us;
        for (unsigned i = run->pending_count; i-- > 0;)
                if (run->pending[i].topic == topic &&
                    strcmp(run->pending[i].difference.recorded, emulated) == 0)
                        drop_pending(run, i);
}

static bool was_just_emulated(const struct topic *topic, const char *recorded, int64_t at_us) {
        return at_us - topic->changed_at_us <= OUT_OF_STEP_US && strcmp(topic->earlier, recorded) == 0;
}

static void judge_answers(struct comparison_run *run, const struct difference *difference) {
        const struct operation *operation = &run->recorded.operation;
        struct topic *topic = topic_of(run, operation);

        while (run->pending_count > 0 && operation->at_us - run->pending[0].at_us > OUT_OF_STEP_US)
                list_oldest_pending(run);
        if (topic)
                note_emulated(run, topic, difference->emulated, operation->at_us);
        if (strcmp(difference->recorded, difference->emulated) == 0)
                return;
        if (topic && was_just_emulated(topic, difference->recorded, operation->at_us))
                return;
        if (run->pending_count == MAX_PENDING)
                list_oldest_pending(run);
        run->pending[run->pending_count++] = (struct pending){ *difference, topic, operation->at_us };
}

static void append(char text[ANSWER_TEXT_MAX], const char *more) {
        size_t length = strlen(text);

        snprintf(text + length, ANSWER_TEXT_MAX - length, "%s", more);
}

static void describe_reply(char text[ANSWER_TEXT_MAX], const struct io_frame *frame, const uint8_t *mask,
                           bool intact) {
        size_t length = frame->rx_length;

        while (length > 0 && mask[length - 1] == 0)
                length--;
        if (!intact)
                append(text, "wrong checksum ");
        for (size_t i = 0; i < length; i++) {
                char byte[3] = ".";

                if (mask[i])
                        snprintf(byte, sizeof(byte), "%02X", frame->rx[i] & mask[i]);
                append(text, byte);
        }
}

static void describe_replies(struct comparison_run *run, struct difference *difference) {
        const struct operation *operation = &run->recorded.operation;
        const char *driver = run->devices[operation->device].driver;
        const struct board_settings *board = &run->simulator->board;

        for (unsigned i = 0; i < operation->frame_count; i++) {
                struct io_frame recorded = operation->frames[i], emulated = recorded;
                uint8_t mask[RECORDING_MAX_FRAME_BYTES] = { 0 };

                emulated.rx = run->replies[i];

                bool recorded_intact = reply_form(driver, board, &recorded, mask);
                bool emulated_intact = reply_form(driver, board, &emulated, mask);
                describe_reply(difference->recorded, &recorded, mask, recorded_intact);
                describe_reply(difference->emulated, &emulated, mask, emulated_intact);
        }
}

/* I2C controllers have several numbers for a missing acknowledge. */
static void describe_result(char text[ANSWER_TEXT_MAX], enum operation_kind kind, int result) {
        bool is_nack = kind == OPERATION_I2C && (result == -EREMOTEIO || result == -ENXIO);

        if (is_nack)
                append(text, "no acknowledge");
        else if (result < 0)
                append(text, strerror(-result));
        else if (kind == OPERATION_GET)
                append(text, result ? "active" : "inactive");
        else if (!text[0])
                append(text, "success");
}

static const char *driver_on(const struct board_settings *board, const struct io_device *device) {
        bool is_protector = device->kind == DEVICE_I2C && device->unit == board->protector.address;

        if (device->kind == DEVICE_W1)
                return "ds18b20";
        if (is_protector && strcmp(device->name, board->protector.device) == 0)
                return protector_driver_at(board->protector.driver)->name;
        for (enum adc_use use = 0; use < ADC_USES; use++) {
                const struct adc_settings *adc = board_adc(board, use);
                bool has_the_address = adc && (device->kind != DEVICE_I2C || device->unit == adc->address);

                if (has_the_address && strcmp(device->name, adc_label(adc)) == 0)
                        return adc_driver_at(adc->driver)->name;
        }
        return frontend_driver_at(board->frontend.driver)->name;
}

static int open_line(struct simulator *simulator, const struct io_device *device, enum gpio_use use,
                     struct gpio **ret) {
        for (unsigned pin = 0; pin < simulator->pin_count; pin++) {
                const struct gpio_settings *settings = simulator->gpio[pin].settings;
                bool has_the_name = settings->present && strcmp(gpio_label(settings), device->name) == 0;

                if (has_the_name && settings->offset == device->unit)
                        return gpio_open(&simulator->io, settings, use, ret);
        }
        return -ENODEV;
}

static int open_device(struct simulator *simulator, const struct io_device *device,
                       struct wired_device *wired) {
        struct io *io = &simulator->io;

        wired->driver = driver_on(&simulator->board, device);
        switch (device->kind) {
        case DEVICE_SPI:
                return io->ops->open_spi(io, device->name, device->unit, device->speed_hz, &wired->spi);
        case DEVICE_I2C:
                return io->ops->open_i2c(io, device->name, device->unit, &wired->i2c);
        case DEVICE_OUTPUT:
                return open_line(simulator, device, GPIO_OUTPUT, &wired->gpio);
        case DEVICE_INPUT:
        case DEVICE_EDGE:
                return open_line(simulator, device, GPIO_INPUT, &wired->gpio);
        case DEVICE_IIO:
                return io->ops->open_iio(io, device->name, &wired->iio);
        case DEVICE_W1:
                return io->ops->open_w1(io, device->name, &wired->w1);
        default:
                return io->ops->open_pwm(io, &simulator->board.balancer.pwm,
                                         device->kind == DEVICE_INVERTED_PWM, &wired->pwm);
        }
}

static int transfer_spi(struct comparison_run *run, struct spi *spi) {
        const struct operation *operation = &run->recorded.operation;
        struct spi_frame frames[SPI_MAX_FRAMES];

        for (unsigned i = 0; i < operation->frame_count; i++)
                frames[i] = (struct spi_frame){ operation->frames[i].tx, run->replies[i],
                                                operation->frames[i].tx_length };
        return spi->ops->transfer(spi, frames, operation->frame_count);
}

static int emulate(struct comparison_run *run) {
        const struct operation *operation = &run->recorded.operation;
        const struct io_frame *frame = &operation->frames[0];
        struct wired_device *device = &run->devices[operation->device];
        struct iio_sample sample;

        if (operation->kind == OPERATION_OPEN)
                return open_device(run->simulator, &operation->opened, device);
        if (!device->any)
                return -ENODEV;
        switch (operation->kind) {
        case OPERATION_SPI:
                return transfer_spi(run, device->spi);
        case OPERATION_I2C:
                return device->i2c->ops->transfer(device->i2c, frame->tx, frame->tx_length, run->replies[0],
                                                  frame->rx_length);
        case OPERATION_SET:
                return gpio_set(device->gpio, operation->argument);
        case OPERATION_GET:
                return device->gpio->ops->get(device->gpio);
        case OPERATION_IIO:
                return device->iio->ops->read(device->iio, operation->argument, &sample);
        case OPERATION_W1:
                if (frame->rx_length == 0)
                        return device->w1->ops->convert(device->w1);
                return device->w1->ops->fetch(device->w1, run->replies[0]);
        case OPERATION_PWM:
                return device->pwm->ops->set(device->pwm, operation->argument);
        default:
                return device->pwm->ops->unexport(device->pwm);
        }
}

/* Its level is the owner's doing, and says nothing of the emulators. */
static bool reads_alarm_input(const struct comparison_run *run) {
        const struct operation *operation = &run->recorded.operation;

        if (operation->kind != OPERATION_GET || operation->result < 0 || !run->devices[operation->device].any)
                return false;

        unsigned pin = ((const struct sim_gpio *) run->devices[operation->device].gpio)->pin;
        return pin >= PIN_FIRST_INPUT && pin < PIN_FIRST_OF_CHIPS;
}

static void compare_operation(struct comparison_run *run) {
        const struct operation *operation = &run->recorded.operation;
        struct difference difference = { .line = run->recorded.line,
                                         .count = 1,
                                         .device = operation->device };
        struct plant *plant = &run->simulator->plant;
        int result = emulate(run);

        operation_describe(operation, difference.request, sizeof(difference.request));
        if (result == 0 && operation->result == 0)
                describe_replies(run, &difference);
        describe_result(difference.recorded, operation->kind, operation->result);
        describe_result(difference.emulated, operation->kind, result);
        judge_answers(run, &difference);
        if (plant->violations == 0)
                return;
        snprintf(difference.emulated, sizeof(difference.emulated), "objects: %s", plant->first_violation);
        list(run->differences, &difference);
        plant->violations = 0;
}

static bool reaches_a_chip(enum operation_kind kind) {
        return kind != OPERATION_CLOCK && kind != OPERATION_NOTE && kind != OPERATION_WAIT;
}

int simulator_compare(struct simulator *simulator, const struct recording *recording,
                      struct differences *ret) {
        CLEANUP(freep) struct comparison_run *run = calloc(1, sizeof(*run));
        struct recording_place place = recording->start;
        int64_t origin_us = simulator->plant.now_us, ended_us = 0;

        if (!run)
                return -ENOMEM;
        run->simulator = simulator;
        run->differences = ret;
        ret->count = ret->left_out = 0;
        while (recording_next(&place, &run->recorded)) {
                const struct operation *operation = &run->recorded.operation;

                if (!reaches_a_chip(operation->kind) || reads_alarm_input(run))
                        continue;

                /* No pause is cut short, even if the emulated bus was the slower one. */
                int64_t pause_us = operation->at_us - ended_us;
                int64_t behind_us = origin_us + operation->at_us - simulator->plant.now_us;
                simulator_advance(simulator, behind_us > pause_us ? behind_us : pause_us);
                compare_operation(run);
                ended_us = operation->at_us + operation->took_us;
        }
        while (run->pending_count > 0)
                list_oldest_pending(run);
        return 0;
}
