/* An IIO device's voltage channels, through sysfs. */
#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <unistd.h>

#include "io/kernel.h"
#include "io/sysfs.h"

#define DEVICES "/sys/bus/iio/devices"

struct channel {
        int fd;
        double scale_mv, offset;
};

struct iiodev {
        struct iio iio;
        char device[DEVICE_PATH_MAX];
        int directory;
        struct channel channels[IIO_MAX_CHANNELS];
};

static bool has_name(int directory, const char *name) {
        return sysfs_starts_with(directory, "name", name);
}

static int attach(struct iiodev *iiodev) {
        if (iiodev->directory >= 0)
                return 0;

        int directory = sysfs_find(DEVICES "/iio:device", iiodev->device, has_name);
        if (directory < 0)
                return directory;
        if (flock(directory, LOCK_EX | LOCK_NB) < 0 && errno == EWOULDBLOCK) {
                close(directory);
                return -EADDRINUSE;
        }
        iiodev->directory = directory;
        return 0;
}

static void detach(struct iiodev *iiodev) {
        for (unsigned i = 0; i < IIO_MAX_CHANNELS; i++) {
                if (iiodev->directory >= 0 && iiodev->channels[i].fd >= 0)
                        close(iiodev->channels[i].fd);
                iiodev->channels[i].fd = -1;
        }
        if (iiodev->directory >= 0)
                close(iiodev->directory);
        iiodev->directory = -1;
}

/* A channel's own attribute, or else the one that all share; NaN if there is neither. */
static double attribute(int directory, unsigned channel, const char *what) {
        char name[48];

        snprintf(name, sizeof(name), "in_voltage%u_%s", channel, what);

        double value = sysfs_number(directory, name);
        snprintf(name, sizeof(name), "in_voltage_%s", what);
        return isnan(value) ? sysfs_number(directory, name) : value;
}

static int open_channel(struct iiodev *iiodev, unsigned number) {
        struct channel *channel = &iiodev->channels[number];
        char name[48];

        if (channel->fd >= 0)
                return 0;
        snprintf(name, sizeof(name), "in_voltage%u_raw", number);
        channel->fd = openat(iiodev->directory, name, O_RDONLY | O_CLOEXEC);
        if (channel->fd < 0)
                return -errno;
        channel->scale_mv = attribute(iiodev->directory, number, "scale");
        channel->offset = attribute(iiodev->directory, number, "offset");
        return 0;
}

static int read_channel(struct iio *iio, unsigned number, struct iio_sample *ret) {
        struct iiodev *iiodev = (struct iiodev *) iio;
        const struct channel *channel = &iiodev->channels[number];
        int r = attach(iiodev);

        if (r == 0)
                r = open_channel(iiodev, number);
        if (r == 0)
                r = sysfs_read_number(channel->fd, &ret->raw);
        if (r == -ENOENT || kernel_device_is_gone(r))
                detach(iiodev);
        ret->scale_mv = channel->scale_mv;
        ret->offset = isnan(channel->offset) ? 0 : channel->offset;
        return r;
}

static void close_iiodev(struct iio *iio) {
        detach((struct iiodev *) iio);
        free(iio);
}

int iiodev_open(struct io *io, const char *device, struct iio **ret) {
        static const struct iio_ops ops = { .read = read_channel, .close = close_iiodev };
        struct iiodev *iiodev = malloc(sizeof(*iiodev));

        if (!iiodev)
                return -ENOMEM;
        *iiodev = (struct iiodev){ .iio.ops = &ops, .directory = -1 };
        snprintf(iiodev->device, sizeof(iiodev->device), "%s", device);
        detach(iiodev);
        if (attach(iiodev) == -EADDRINUSE) {
                free(iiodev);
                return -EADDRINUSE;
        }
        *ret = &iiodev->iio;
        return 0;
}
