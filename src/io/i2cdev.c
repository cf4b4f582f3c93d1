#include <errno.h>
#include <linux/i2c-dev.h>
#include <linux/i2c.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "io/kernel.h"

struct i2cdev {
        struct i2c i2c;
        char device[DEVICE_PATH_MAX];
        uint16_t address;
        int fd;
        bool address_is_ours;
};

static int attach(struct i2cdev *i2cdev) {
        if (i2cdev->fd < 0)
                i2cdev->fd = kernel_claim(i2cdev->device, i2cdev->address);
        if (i2cdev->fd < 0)
                return i2cdev->fd;
        /* I2C_RDWR would talk past a kernel driver that owns the address; this call notices it. */
        if (!i2cdev->address_is_ours && ioctl(i2cdev->fd, I2C_SLAVE, (unsigned long) i2cdev->address) < 0)
                return -errno;
        i2cdev->address_is_ours = true;
        return 0;
}

static void detach(struct i2cdev *i2cdev) {
        if (i2cdev->fd >= 0)
                close(i2cdev->fd);
        i2cdev->fd = -1;
        i2cdev->address_is_ours = false;
}

static int transfer(struct i2c *i2c, const uint8_t *tx, size_t tx_length, uint8_t *rx, size_t rx_length) {
        struct i2cdev *i2cdev = (struct i2cdev *) i2c;
        struct i2c_msg messages[] = {
                { .addr = i2cdev->address, .len = (uint16_t) tx_length, .buf = (uint8_t *) tx },
                { .addr = i2cdev->address, .flags = I2C_M_RD, .len = (uint16_t) rx_length, .buf = rx },
        };
        struct i2c_rdwr_ioctl_data request = { .msgs = messages, .nmsgs = rx_length > 0 ? 2 : 1 };

        int r = attach(i2cdev);
        if (r == 0) {
                int done = ioctl(i2cdev->fd, I2C_RDWR, &request);

                if (done != (int) request.nmsgs)
                        r = done < 0 ? -errno : -EIO;
        }
        if (kernel_device_is_gone(r))
                detach(i2cdev);
        return r;
}

static void close_i2cdev(struct i2c *i2c) {
        detach((struct i2cdev *) i2c);
        free(i2c);
}

int i2cdev_open(struct io *io, const char *device, unsigned address, struct i2c **ret) {
        static const struct i2c_ops ops = { .transfer = transfer, .close = close_i2cdev };
        struct i2cdev *i2cdev = malloc(sizeof(*i2cdev));

        if (!i2cdev)
                return -ENOMEM;
        *i2cdev = (struct i2cdev){ .i2c.ops = &ops, .address = (uint16_t) address, .fd = -1 };
        snprintf(i2cdev->device, sizeof(i2cdev->device), "%s", device);
        if (attach(i2cdev) == -EADDRINUSE) {
                free(i2cdev);
                return -EADDRINUSE;
        }
        *ret = &i2cdev->i2c;
        return 0;
}
