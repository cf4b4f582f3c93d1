/* Learns a board's devices by listening to what its drivers open, so that a new chip needs nothing here. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "ctl/probe/probe.h"
#include "daemon/describe.h"

#define MAX_ERRNO 4095
#define UDEV_TRIES 50
#define UDEV_PAUSE_US (100 * US_PER_MS)

/* Its table stands in for the io's own, and leads back to the rest. */
struct listener {
        struct io_ops ops;
        const struct io_ops *real;
        struct probe *probe;
};

static const struct listener *listener_of(const struct io *io) {
        return (const struct listener *) io->ops;
}

static void note_device(struct probe *probe, const char *device, int error, const char *success) {
        const char *hint = io_hint(device, error);

        if (error >= 0)
                probe_note(probe, FINDING_OK, device, "%s", success);
        else if (error == -EADDRINUSE)
                probe_note(probe, FINDING_FAILED, device,
                           "bmsd is using it; ask bmsctl status instead, or run systemctl stop bmsd first");
        else if (hint)
                probe_note(probe, FINDING_FAILED, device, "%s; %s", strerror(-error), hint);
        else
                probe_note(probe, FINDING_FAILED, device, "%s", strerror(-error));
}

static int node_error(const char *device) {
        struct stat status;

        if (stat(device, &status) < 0 || access(device, R_OK | W_OK) < 0)
                return -errno;
        return S_ISCHR(status.st_mode) ? 0 : -ENOTTY;
}

/* An absent node can be opened, so a recording notes what was wrong with it. */
static int check_node(struct probe *probe, const char *device) {
        char note[32];

        if (probe->replay) {
                const char *noted = replay_take_note(probe->replay, "node");

                return noted ? (int) clamp((double) strtol(noted, NULL, 10), -MAX_ERRNO, 0) : 0;
        }

        int r = probe->simulator ? 0 : node_error(device);
        if (r < 0) {
                snprintf(note, sizeof(note), "node %d", r);
                tap_note(&probe->tap, note);
        }
        return r;
}

static int note_node(struct probe *probe, const char *device, int opened) {
        note_device(probe, device, opened < 0 ? opened : check_node(probe, device), "present and accessible");
        return opened;
}

static int open_spi(struct io *io, const char *device, unsigned mode, unsigned speed_hz, struct spi **ret) {
        const struct listener *listener = listener_of(io);

        return note_node(listener->probe, device, listener->real->open_spi(io, device, mode, speed_hz, ret));
}

static int open_i2c(struct io *io, const char *device, unsigned address, struct i2c **ret) {
        const struct listener *listener = listener_of(io);

        return note_node(listener->probe, device, listener->real->open_i2c(io, device, address, ret));
}

static const char *describe_line(enum gpio_use use, bool active) {
        if (use == GPIO_OUTPUT)
                return "output";
        return active ? "input, active" : "input, inactive";
}

static int open_gpio(struct io *io, const struct gpio_settings *settings, enum gpio_use use,
                     struct gpio **ret) {
        const struct listener *listener = listener_of(io);
        char name[GPIO_NAME_MAX + 16] = "";
        int r = listener->real->open_gpio(io, settings, use, ret);
        int active = r < 0 ? r : (*ret)->ops->get(*ret);

        if (r == 0 && gpio_same_line(settings, &listener->probe->config.board.protector.boot_gpio))
                listener->probe->boot = *ret;
        text_append(name, sizeof(name), "%s", gpio_label(settings));
        if (!settings->line[0])
                text_append(name, sizeof(name), ":%u", settings->offset);
        note_device(listener->probe, name, active, describe_line(use, active > 0));
        return r;
}

/* An absent IIO device can be opened, and one behind a front end must not be read out of turn. So it is
 * judged by the first reading that its driver takes. */
struct watched_iio {
        struct iio iio, *real;
        struct probe *probe;
        const char *device; /* NULL once it has been noted */
};

static int read_watched(struct iio *iio, unsigned channel, struct iio_sample *ret) {
        struct watched_iio *watched = (struct watched_iio *) iio;
        int r = watched->real->ops->read(watched->real, channel, ret);

        if (watched->device)
                note_device(watched->probe, watched->device, r, "IIO device, readable");
        watched->device = NULL;
        return r;
}

static void close_watched(struct iio *iio) {
        struct watched_iio *watched = (struct watched_iio *) iio;

        watched->real->ops->close(watched->real);
        free(watched);
}

static int open_iio(struct io *io, const char *device, struct iio **ret) {
        static const struct iio_ops ops = { .read = read_watched, .close = close_watched };
        const struct listener *listener = listener_of(io);
        struct watched_iio *watched = malloc(sizeof(*watched));

        if (!watched)
                return -ENOMEM;
        *watched = (struct watched_iio){ .iio.ops = &ops, .probe = listener->probe, .device = device };

        int r = listener->real->open_iio(io, device, &watched->real);
        if (r < 0) {
                free(watched);
                return r;
        }
        *ret = &watched->iio;
        return 0;
}

/* Stopping a channel exports it, and udev grants access to its files a moment later. */
static int try_pwm(struct io *io, struct pwm *pwm) {
        int r = pwm->ops->set(pwm, 0);

        for (unsigned tries = 0; r == -EACCES && tries < UDEV_TRIES; tries++) {
                io_delay_us(io, UDEV_PAUSE_US);
                r = pwm->ops->set(pwm, 0);
        }
        return r;
}

static int open_pwm(struct io *io, const struct pwm_settings *settings, bool inverted, struct pwm **ret) {
        const struct listener *listener = listener_of(io);
        char name[DEVICE_PATH_MAX + 16] = "";
        int r = listener->real->open_pwm(io, settings, inverted, ret);

        text_append(name, sizeof(name), "%s:%u", settings->device, settings->channel);

        int stopped = r;
        if (r >= 0)
                stopped = try_pwm(io, *ret);
        note_device(listener->probe, name, stopped, "PWM channel, stopped");
        return r;
}

struct board *probe_open(struct probe *probe) {
        struct io *io = probe->io;
        struct listener listener = { .ops = *io->ops, .real = io->ops, .probe = probe };
        unsigned earlier_failures = probe->failures;
        struct chip_problem problem;
        struct board *board = NULL;

        listener.ops.open_spi = open_spi;
        listener.ops.open_i2c = open_i2c;
        listener.ops.open_gpio = open_gpio;
        listener.ops.open_iio = open_iio;
        listener.ops.open_pwm = open_pwm;
        io->ops = &listener.ops;
        int r = board_open(io, &probe->config.board, probe->config.pack.cells, &board, &problem);
        io->ops = listener.real;

        if (r < 0 && probe->failures == earlier_failures)
                note_device(probe, problem.device, r, "");
        if (probe->failures > earlier_failures || !board) {
                board_close(board);
                return NULL;
        }
        board_set_interval(board, probe->config.scan_interval_ms * US_PER_MS);
        return board;
}
