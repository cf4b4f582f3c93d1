#include <errno.h>
#include <linux/spi/spidev.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "io/kernel.h"

struct spidev {
        struct spi spi;
        char device[DEVICE_PATH_MAX];
        uint8_t mode;
        uint32_t speed_hz;
        int fd;
        bool configured;
};

/* The node keeps whatever its last user left. */
static int configure(struct spidev *spidev) {
        const uint8_t bits = 8;

        if (ioctl(spidev->fd, SPI_IOC_WR_MODE, &spidev->mode) < 0)
                return -errno;
        if (ioctl(spidev->fd, SPI_IOC_WR_BITS_PER_WORD, &bits) < 0)
                return -errno;
        if (ioctl(spidev->fd, SPI_IOC_WR_MAX_SPEED_HZ, &spidev->speed_hz) < 0)
                return -errno;
        spidev->configured = true;
        return 0;
}

static int attach(struct spidev *spidev) {
        if (spidev->fd < 0)
                spidev->fd = kernel_claim(spidev->device, 0);
        if (spidev->fd < 0)
                return spidev->fd;
        if (spidev->configured)
                return 0;
        return configure(spidev);
}

static void detach(struct spidev *spidev) {
        if (spidev->fd >= 0)
                close(spidev->fd);
        spidev->fd = -1;
        spidev->configured = false;
}

static int transfer(struct spi *spi, const struct spi_frame *frames, unsigned count) {
        struct spidev *spidev = (struct spidev *) spi;
        struct spi_ioc_transfer message[SPI_MAX_FRAMES] = { 0 };

        if (count > SPI_MAX_FRAMES)
                return -EMSGSIZE;
        for (unsigned i = 0; i < count; i++) {
                message[i].tx_buf = (uintptr_t) frames[i].tx;
                message[i].rx_buf = (uintptr_t) frames[i].rx;
                message[i].len = (uint32_t) frames[i].length;
                message[i].speed_hz = spidev->speed_hz;
                /* On the last frame this flag would keep the chip selected instead. */
                message[i].cs_change = i + 1 < count;
        }

        int r = attach(spidev);
        if (r == 0 &&
            ioctl(spidev->fd, _IOC(_IOC_WRITE, SPI_IOC_MAGIC, 0, count * sizeof(message[0])), message) < 0)
                r = -errno;
        if (kernel_device_is_gone(r))
                detach(spidev);
        return r;
}

static void close_spidev(struct spi *spi) {
        detach((struct spidev *) spi);
        free(spi);
}

int spidev_open(struct io *io, const char *device, unsigned mode, unsigned speed_hz, struct spi **ret) {
        static const struct spi_ops ops = { .transfer = transfer, .close = close_spidev };
        struct spidev *spidev = malloc(sizeof(*spidev));

        if (!spidev)
                return -ENOMEM;
        *spidev = (struct spidev){ .spi.ops = &ops, .mode = (uint8_t) mode, .speed_hz = speed_hz, .fd = -1 };
        snprintf(spidev->device, sizeof(spidev->device), "%s", device);
        if (attach(spidev) == -EADDRINUSE) {
                free(spidev);
                return -EADDRINUSE;
        }
        *ret = &spidev->spi;
        return 0;
}
